"""The names that the nodes agree on."""

from __future__ import annotations

import hashlib
import re
import reprlib

from ddlpv.errors import SettingError

LOOP = ("driver", "scheduler", "controller")
JOINT = "disc"
WORD = "[A-Za-z_][A-Za-z0-9_]*"  # of a ROS name, as a regular expression

JOINT_STATES = "joint_states"
SCHEDULING = "scheduling"
REFERENCE = "reference"
REFERENCES = "references"
JOINT_TRAJECTORY = "joint_trajectory"
COMMAND = "command"
APPLIED = "applied"
GAINS = "gains"
DIAGNOSTICS = "/diagnostics"
LOOP_TOPICS = JOINT_STATES, SCHEDULING, COMMAND, APPLIED  # each has one publisher
# Only the controller subscribes to these. `ros2 topic pub --once` sends as soon as it has found
# one subscriber, so a second one would take set-points away from it.
SET_POINTS = REFERENCE, REFERENCES, JOINT_TRAJECTORY

TOPICS_OF = {
    "driver": (JOINT_STATES, COMMAND, APPLIED),
    "scheduler": (JOINT_STATES, SCHEDULING),
    "controller": (*LOOP_TOPICS, *SET_POINTS, GAINS),
    "synthesis": (JOINT_STATES, SCHEDULING, COMMAND, APPLIED, GAINS),
}
# Each node's services, under its role's name: driver/enable.
SERVICES = {
    "driver": ("enable", "home"),
    "controller": ("enable", "excite", "hold"),
    "synthesis": ("synthesize",),
}

# What the controller is doing, as `header.frame_id` of each command says.
IDLE, EXCITE, HOLD, CONTROL = "idle", "excite", "hold", "control"
# With one of these and then the cause, the controller has the guard trip. The second says that the
# sensors are sound, so that the user's PD loop may take over.
TRIP, TRIP_AND_HOLD = "trip: ", "trip and hold: "
STOPPED = "stopped"  # on `applied`: these efforts are the driver's own, and commands have no effect

# The exit status of a node that refused to start, and of one that failed later.
REFUSED, FAILED = 1, 70


def absolute(namespace: str) -> str:
    """The namespace with one leading slash and no trailing one, or a SettingError."""
    path = namespace.strip("/")
    if path and (len(path) > 200 or not re.fullmatch(f"{WORD}(/{WORD})*", path)):
        raise SettingError(
            f"namespace {reprlib.repr(namespace)} is not a ROS name: use letters, digits and "
            "underscores, with no digit first, such as rig_1"
        )
    return "/" + path


def fingerprint(text: str) -> str:
    """A short name for a controller file, by which a client sees that the controller has it."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]
