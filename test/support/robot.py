"""The MuJoCo example, as a robot for the nodes."""

import contextlib
import importlib.util
import sys
from pathlib import Path

import pytest
from support.nodes import new_namespace, started

needs_mujoco = pytest.mark.skipif(
    not importlib.util.find_spec("mujoco"), reason="mujoco is not installed"
)

EXAMPLE = Path(__file__).parents[2] / "examples" / "mujoco_arm.py"
ARM = {"rig": "ros2_control", "joints": "shoulder,elbow", "limits": "6,3", "ranges": "-2.5:2.5"}
ONE_JOINT = ARM | {"joints": "shoulder", "limits": "6"}


def robot_topics():
    """The driver's settings for a robot in a new namespace."""
    namespace = new_namespace()
    return {
        "state_topic": f"{namespace}/joint_states",
        "command_topic": f"{namespace}/forward_effort_controller/commands",
    }


@contextlib.contextmanager
def mujoco_arm(topics, *flags):
    """The example's process on `topics`. /clock is shared: one simulation at a time."""
    namespace = topics["state_topic"].rpartition("/")[0]
    with started([sys.executable, EXAMPLE, "--namespace", namespace, *flags]) as process:
        line = process.stdout.readline()
        assert line.startswith("Joints"), line + process.stdout.read()
        yield process
