"""`ddlpv learn` and `ddlpv move` on the MuJoCo arm, in simulated time."""

import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.nodes import DDLPV, PATIENCE, client_in, needs_ros, started, write_config
from support.robot import (
    EXAMPLE,
    ONE_JOINT,
    SIMULATED,
    UNHURRIED,
    learn_with_pauses,
    needs_mujoco,
    recorded,
    robot_and_nodes,
)

import ddlpv
from ddlpv import Controller
from ddlpv.errors import NodeError
from ddlpv.recordings.bags.bag import Bag
from ddlpv.ros.names import fingerprint

pytestmark = [needs_ros, needs_mujoco]
PAGE = Path(__file__).parents[2] / "docs" / "robot.md"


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
    awkward = "--shuffle", "--extra-joint", "--drop", "0.002", "--rate", "50"
    with (
        started([*up, config, "single_process:=true"], cwd=tmp_path) as nodes,
        started([*example, *SIMULATED, *awkward]) as arm,
    ):
        with client_in("arm") as client:
            client.find("driver", "controller", "synthesis")
        learn_with_pauses(learn, arm, tmp_path, tmp_path / "ddlpv-learn/controller.yaml")
        arrived = run(move)

        arm.send_signal(signal.SIGUSR1)
        signals = {"outputs": "elbow,shoulder", "inputs": "elbow_effort,shoulder_effort"}
        turned = ddlpv.synthesize(
            tmp_path / "ddlpv-learn/excitation",
            limits="3,6",
            speed_limits=2,
            order=2,
            terms="none",
            **signals,
        )
        turned.save(tmp_path / "turned.yaml")
        arm.send_signal(signal.SIGUSR2)
        with client_in("arm") as client:
            client.find("driver", "controller")
            client.set("controller", file=str(tmp_path / "turned.yaml"))
            client.wait(
                lambda: client.value("controller", "last_file") == fingerprint(turned.dumps()),
                "not staged",
            )
            client.enable("controller")
        in_another_order = run([*move[:-2], "0.3", "-0.5"])
        nodes.send_signal(signal.SIGINT)
        assert nodes.wait(PATIENCE) == 0
    for text, goal in ((arrived, [0.6, -0.4]), (in_another_order, [0.3, -0.5])):
        pose = [float(number) for number in re.findall(r"at (-?\d\S*\d)", text)]
        assert pose == pytest.approx(goal, abs=0.02)
    assert abs(recorded(tmp_path / "arm-run", "joint_states", "velocity")[1]).max() < 2.2
    assert "warning" not in arrived
    assert abs(recorded(tmp_path / "arm-run", "joint_states", "position")[1]).max() < 2.0
    seconds, efforts = recorded(tmp_path / "ddlpv-learn/excitation", "applied", "effort")
    assert np.ptp(seconds) < 45
    assert np.diff(seconds).max() > 0.03  # samples were dropped
    assert abs(efforts[:10]).max() <= 0.06

    run(report)
    assert "elbow" in (tmp_path / "arm.html").read_text()
    # The structure is given, which saves most of a second search for it.
    given = UNHURRIED["synthesis"] | {"order": 2, "terms": "none"}
    run([*replay, f"config:={write_config(tmp_path / 'replay.yaml', synthesis=given)}"])
    files = "again.yaml", "ddlpv-learn/controller.yaml"
    again, first = (Controller.load(tmp_path / name) for name in files)
    assert again.digest == first.digest
    assert again.plant.speed_limits == first.plant.speed_limits == (2, 2)
    assert first.plant.ranges == ((-2.5, 2.5),) * 2


@pytest.fixture(scope="module")
def one_joint(tmp_path_factory):
    """The nodes and the example, with no gravity. A listener would cost as much again."""
    folder = tmp_path_factory.mktemp("joint")
    with robot_and_nodes(folder, ONE_JOINT, "--one-joint", "--rate", "50") as robot:
        yield robot.namespace, robot.process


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
