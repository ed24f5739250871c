"""`ddlpv learn` and `ddlpv move` on the MuJoCo arm, in simulated time."""

import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.nodes import (
    DDLPV,
    PATIENCE,
    client_in,
    needs_ros,
    new_namespace,
    started,
    write_config,
)
from support.robot import EXAMPLE, ONE_JOINT, mujoco_arm, needs_mujoco, robot_topics

from ddlpv import Controller
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.errors import NodeError
from ddlpv.recordings.bags.bag import Bag

pytestmark = [needs_ros, needs_mujoco]
PAGE = Path(__file__).parents[2] / "docs" / "robot.md"
# The example then waits for the loop, so that a busy computer is only slow.
SIMULATED = "--sim-time", "--speed", "10"
UNHURRIED = {"driver": {"command_timeout": 10.0}, "synthesis": {"time_limit": 600}}


def recorded(bag, topic, field):
    """The stamps in s, and a column for each joint."""
    with Bag(bag, []) as opened:
        tracks = opened.tracks([name for name in opened.topics if name.endswith(f"/{topic}")])
    joints = [series for track, series in tracks.items() if track.field == field]
    return joints[0].stamp / 1e9, np.column_stack([series.values for series in joints])


def learn_with_pauses(command, arm, folder, saved):
    """Run `learn` to its end. The arm's clock stands during the design, however long that takes."""
    log, earlier = folder / "learn.log", saved.exists() and saved.stat().st_ino
    with log.open("w") as output, started(command, cwd=folder, stdout=output) as process:

        def wait(condition):
            while process.poll() is None and not condition():
                assert "not enough yet" not in log.read_text(), log.read_text()
                time.sleep(0.05)

        wait(lambda: "designing" in log.read_text())
        arm.send_signal(signal.SIGUSR1)
        wait(lambda: saved.exists() and saved.stat().st_ino != earlier)
        arm.send_signal(signal.SIGUSR2)
        assert process.wait(PATIENCE) == 0, log.read_text()
    return log.read_text()


def test_the_manuals_commands_take_the_arm_from_unknown_to_a_pose(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    example, up, learn, move, report, replay = (
        [sys.executable, EXAMPLE] if line.startswith("python") else DDLPV + shlex.split(line)[1:]
        for line in "".join(blocks).splitlines()
    )

    def run(command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    config = f"config:={write_config(tmp_path / 'unhurried.yaml', **UNHURRIED)}"
    awkward = "--shuffle", "--extra-joint", "--drop", "0.01", "--rate", "50"
    with (
        started([*up, config, "single_process:=true"], cwd=tmp_path) as nodes,
        started([*example, *SIMULATED, *awkward]) as arm,
    ):
        with client_in("arm") as client:
            client.find("driver", "controller", "synthesis")
        learn_with_pauses(learn, arm, tmp_path, tmp_path / "ddlpv-learn/controller.yaml")
        arrived = run(move)
        nodes.send_signal(signal.SIGINT)
        assert nodes.wait(PATIENCE) == 0
    pose = [float(number) for number in re.findall(r"at (-?\d\S*\d)", arrived)]
    assert pose == pytest.approx([0.6, -0.4], abs=0.02)
    assert "warning" not in arrived
    assert abs(recorded(tmp_path / "arm-run", "joint_states", "position")[1]).max() < 2.0
    seconds, efforts = recorded(tmp_path / "ddlpv-learn/excitation", "applied", "effort")
    assert np.ptp(seconds) < 45
    assert abs(efforts[:10]).max() <= 0.06

    run(report)
    assert "elbow" in (tmp_path / "arm.html").read_text()
    run([*replay, config])
    files = "again.yaml", "ddlpv-learn/controller.yaml"
    again, first = (Controller.load(tmp_path / name) for name in files)
    assert again.digest == first.digest


@pytest.fixture(scope="module")
def one_joint(tmp_path_factory):
    """The nodes and the example, with no gravity. A listener would cost as much again."""
    topics, folder = robot_topics(), tmp_path_factory.mktemp("joint")
    arguments = Arguments(new_namespace(), single_process=True, **ONE_JOINT, **topics)
    with (
        (folder / "nodes.log").open("w") as log,
        Supervisor(programs(arguments, UNHURRIED), log),
        mujoco_arm(topics, *SIMULATED, "--one-joint", "--rate", "50") as arm,
    ):
        with client_in(arguments.namespace) as client:
            client.find("driver", "controller", "synthesis")
        yield arguments.namespace, arm


def test_a_joint_with_no_gravity_is_learnt_and_then_again_under_its_controller(one_joint, tmp_path):
    from ddlpv.client.motion import move

    namespace, arm = one_joint
    learn = [*DDLPV, "learn", "--namespace", namespace, "--out", ".", "--enable", "--limit", "15"]
    learn_with_pauses(learn, arm, tmp_path, tmp_path / "controller.yaml")
    with client_in(namespace) as client:
        client.find("driver", "controller")
        assert "at rest, with shoulder at 0.50" in move(client, [0.505])
        for wrong, words in (([2.6], "outside shoulder's range"), ([0.0, 0.0], "takes 1")):
            with pytest.raises(NodeError, match=words):
                move(client, wrong)

    output = learn_with_pauses(learn, arm, tmp_path, tmp_path / "controller.yaml")
    assert "on top of the running controller" in output
    assert float(output.split()[-1]) == pytest.approx(0.505, abs=0.02)
    with Bag(tmp_path / "excitation", []) as bag:
        assert not any(b"idle" in bytes(data) for _, _, data, _ in bag.messages(["/command"]))


def test_learn_waits_for_a_paused_clock_and_ctrl_c_ends_at_zero_effort(one_joint, tmp_path):
    from ddlpv.client.motion import let_pass

    namespace, arm = one_joint
    learn = [*DDLPV, "learn", "--namespace", namespace, "--out", tmp_path]
    with client_in(namespace) as client, started(learn) as process:
        client.wait(lambda: client.value("controller", "state") == "excite", "no excitation")
        let_pass(client, 1.0)
        arm.send_signal(signal.SIGUSR1)
        client.reports.pop("driver", None)
        client.wait(lambda: "paused" in str(client.reports.get("driver", "")[:1]), "no pause")
        arm.send_signal(signal.SIGUSR2)
        let_pass(client, 0.5)
        process.send_signal(signal.SIGINT)
        client.wait(lambda: process.poll() is not None, "learn goes on")
        client.wait(lambda: client.value("driver", "state") == "stopped", "the motor is on")
        client.wait(lambda: list(client.latest["applied"].effort) == [0], "no zero is applied")
    assert process.returncode == 130
    assert recorded(tmp_path / "excitation", "applied", "effort")[1].any()
