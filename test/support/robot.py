"""The MuJoCo example, as a robot for the nodes."""

import contextlib
import importlib.util
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.nodes import DDLPV, PATIENCE, client_in, new_namespace, started

from ddlpv.bringup.arguments import FOUR, Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.recordings.bags.bag import Bag

needs_mujoco = pytest.mark.skipif(
    not importlib.util.find_spec("mujoco"), reason="mujoco is not installed"
)

EXAMPLE = Path(__file__).parents[2] / "examples" / "mujoco_arm.py"
ARM = {"rig": "ros2_control", "joints": "shoulder,elbow", "limits": "6,3", "ranges": "-2.5:2.5"}
ONE_JOINT = ARM | {"joints": "shoulder", "limits": "6"}
# The example then waits for the loop, so that a busy computer is only slow.
SIMULATED = "--sim-time", "--speed", "10"
UNHURRIED = {"driver": {"command_timeout": 10.0}, "synthesis": {"time_limit": 600}}


def robot_topics(interface="effort"):
    """The driver's settings for a robot in a new namespace."""
    namespace = new_namespace()
    return {
        "state_topic": f"{namespace}/joint_states",
        "command_topic": f"{namespace}/forward_{interface}_controller/commands",
    }


@contextlib.contextmanager
def mujoco_arm(topics, *flags):
    """The example's process on `topics`. /clock is shared: one simulation at a time."""
    namespace = topics["state_topic"].rpartition("/")[0]
    with started([sys.executable, EXAMPLE, "--namespace", namespace, *flags]) as process:
        line = process.stdout.readline()
        assert line.startswith("Joints"), line + process.stdout.read()
        yield process


class RobotRig:
    """The example and the nodes. `process` is the example's."""

    def __init__(self, namespace, topics, process):
        self.namespace, self.process = namespace, process
        self.controller = topics["command_topic"].rpartition("/")[0]
        self.state_topic = topics["state_topic"]

    def misbehave(self, client, **faults):
        """Set the example's parameters."""
        from rcl_interfaces.srv import SetParametersAtomically
        from rclpy.parameter import Parameter

        service = f"{self.controller}/set_parameters_atomically"
        if service not in client._callers:
            client._callers[service] = client.create_client(SetParametersAtomically, service)
        values = [Parameter(name, value=value).to_parameter_msg() for name, value in faults.items()]
        assert client._call(
            service, SetParametersAtomically.Request(parameters=values)
        ).result.successful

    def learn_command(self, *flags):
        return [*DDLPV, "learn", "--namespace", self.namespace, "--out", ".", *flags]


@contextlib.contextmanager
def robot_and_nodes(folder, arguments, *flags, interface="effort"):
    """All on simulated time, with the loop's nodes in one process."""
    topics = robot_topics(interface)
    parsed = Arguments(new_namespace(), single_process=True, **arguments, **topics)
    with (
        (folder / "nodes.log").open("w") as log,
        Supervisor(programs(parsed, UNHURRIED), log),
        mujoco_arm(topics, *SIMULATED, "--interface", interface, *flags) as process,
    ):
        try:
            with client_in(parsed.namespace) as client:
                client.find(*(node for node in parsed.nodes or FOUR if node != "scheduler"))
            yield RobotRig(parsed.namespace, topics, process)
        finally:
            print((folder / "nodes.log").read_text())  # pytest shows this when the test fails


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
