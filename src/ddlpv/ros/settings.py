"""Each node's settings, which are its ROS parameters. This module needs no rclpy."""

from __future__ import annotations

import functools
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ddlpv.control.design import LAWS
from ddlpv.control.excitation import CUTOFF
from ddlpv.control.exploration.sweep import LEAST_REACH, MOST_REACH, REACH
from ddlpv.control.scheduling import Variable
from ddlpv.errors import SettingError
from ddlpv.rigs import options as rig_options
from ddlpv.ros.disc import DISC_JOINTS
from ddlpv.ros.joints import Joints
from ddlpv.ros.names import TOPICS_OF, WORD
from ddlpv.settings import Setting, Settings, refuse_unknown, setting
from ddlpv.synthesis.options import Options

OWN_TOPICS = TOPICS_OF["controller"]
ROS_OWN = frozenset({"use_sim_time", "start_type_description_service"})


@dataclass(frozen=True)
class DriverSettings(Settings):
    """When the driver samples."""

    lockstep: bool = setting(
        False,
        "While the motor is enabled, simulated time waits for each sample's command, so that a "
        "busy computer changes nothing. For the simulated rig only.",
    )
    pause_at: int | None = setting(
        None,
        "In lockstep: run as fast as possible, and pause when this many commands have been "
        "applied. Empty: keep to the clock's pace.",
        low=0,
    )
    wait_for_recorder: bool = setting(
        False, "Take no sample until the recorder listens. record:= sets this."
    )


@dataclass(frozen=True)
class JointSettings(Settings):
    """Which joints the loop's messages carry."""

    joints: tuple[str, ...] = setting((), "The driver's joints. Empty: the disc.")
    actuated: tuple[str, ...] = setting((), "Those that take a command. Empty: all.")

    def chosen(self) -> Joints:
        """This is where the nodes choose between the disc and a robot."""
        return Joints.of_robot(self.joints, self.actuated) if self.joints else DISC_JOINTS


@dataclass(frozen=True)
class DisturbanceSettings(JointSettings):
    """Which measured disturbances the scheduling carries, after the scheduling variables."""

    disturbance_topics: tuple[str, ...] = setting(
        (),
        "A std_msgs/Float64 topic for each measured disturbance, as TOPIC or NAME=TOPIC. The name "
        "is by default the topic's last word.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        joints, found = self.chosen(), self.disturbances()
        taken = {*joints.measured, *joints.efforts}
        if len(found) < len(self.disturbance_topics) or found.keys() & taken:
            raise SettingError(
                "each of disturbance_topics needs a name that no other signal has; give it as "
                "NAME=TOPIC"
            )

    def disturbances(self) -> dict[str, str]:
        """Each one's topic, by its name."""
        found = {}
        for text in self.disturbance_topics:
            name, _, topic = (part.strip() for part in text.rpartition("="))
            name = name or topic.rpartition("/")[2]
            if not (re.fullmatch(WORD, name) and re.fullmatch(f"/?{WORD}(/{WORD})*", topic)):
                raise SettingError(
                    f"disturbance_topics takes TOPIC or NAME=TOPIC, such as flow=/plant/flow_rate, "
                    f"not {reprlib.repr(text)}"
                )
            if topic.strip("/") in OWN_TOPICS:
                raise SettingError(f"{topic} is one of ddlpv's own topics, and no disturbance's")
            found[name] = topic
        return found


@dataclass(frozen=True)
class SchedulerSettings(DisturbanceSettings):
    """The scheduling map."""

    scheduling: tuple[str, ...] = setting(
        (),
        "The scheduling variables, each as EXPR:LOW:HIGH, as synthesis takes them: in theta and "
        "omega, or a robot's JOINT and JOINT_velocity. Empty: sinc(theta), or none for a robot.",
        separator=";",
    )
    disturbance_timeout: float = setting(
        2.0,
        "A disturbance that has had no message for this long is stale, and is passed on as NaN. In "
        "s of the samples' clock.",
        low=0.001,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        used = [name for variable in self.variables() for name in variable.expression.names]
        refuse_unknown(used, self.chosen().measured, "state in the scheduling map")

    def variables(self) -> tuple[Variable, ...]:
        return tuple(map(Variable.parse, self.scheduling)) or self.chosen().scheduling


@dataclass(frozen=True)
class ControllerSettings(Settings):
    """The control law, and the excitation."""

    file: str = setting("", "A controller file to stage.")
    law: str | None = setting(
        None, "The law, from the next enable on. Empty: the controller file's.", choices=LAWS
    )
    reference: float = setting(
        0.0,
        "The first set-point: the disc's in rad, with 0 upright. The reference topic sets it too.",
    )
    references: tuple[float, ...] = setting(
        (),
        "A set-point for each tracked joint. The references topic sets it too. Empty: a robot "
        "stays where it is when the loop closes.",
    )
    excitation_amplitude: float = setting(
        10.0,
        "The disc's peak excitation in V, or max_voltage if that is lower.",
        low=0.0,
        high=100.0,
    )
    excitation_duration: float = setting(
        1.0, "How long controller/excite excites, in s.", low=0.01, high=600.0
    )
    excitation_cutoff: float = setting(
        CUTOFF, "The corner of the disc's excitation's low-pass filter, in Hz.", low=0.01, high=1e4
    )
    excitation_reach: float = setting(
        REACH,
        "The share of each joint's range that a robot's excitation grows to.",
        low=LEAST_REACH,
        high=MOST_REACH,
    )
    excitation_seed: int = setting(
        0, "Seeds the first excitation. Each later one takes the next seed.", low=0, high=2**31
    )


@dataclass(frozen=True)
class SynthesisSettings(Settings):
    """Where synthesis reads and writes."""

    bag: str = setting("", "The recording to design from. Empty: what the node has heard.")
    output: str = setting("", "Where to save the controller file too. Empty: only publish it.")


@dataclass(frozen=True)
class RecorderSettings(Settings):
    """Where the recorder writes."""

    record: str = setting("", "The bag to make. It must not exist yet.")


@dataclass(frozen=True)
class PlayerSettings(JointSettings):
    """What the player plays."""

    play: str = setting("", "The bag to play.")
    rate: float = setting(1.0, "How many times faster than it was recorded.", low=0.01, high=1e3)
    wait_for: tuple[str, ...] = setting((), "Nodes that must listen before the bag starts.")


@dataclass(frozen=True)
class Role:
    """A node's groups of settings."""

    groups: tuple[type[Settings], ...]
    live: frozenset[str] = frozenset()  # the names that can change while it runs
    # Those that are for this start alone. They read as their default, so that no dump holds them.
    once: frozenset[str] = frozenset()


def _all_live(*groups: type[Settings]) -> Role:
    return Role(groups, frozenset(name for group in groups for name in group.declared()))


@functools.cache
def roles() -> dict[str, Role]:
    """Every node, by name."""
    return {
        "driver": Role(
            (rig_options.DriveOptions, DriverSettings),
            rig_options.LIVE | {"pause_at"},
            frozenset({"wait_for_recorder"}),
        ),
        "scheduler": Role((SchedulerSettings,)),
        "controller": _all_live(ControllerSettings),
        "synthesis": _all_live(SynthesisSettings, Options),
        "recorder": Role((RecorderSettings,)),
        "player": Role((PlayerSettings, Options)),
        "plot": Role((DisturbanceSettings,)),
    }


@functools.cache
def declared(role: str) -> dict[str, Setting]:
    return {name: item for group in roles()[role].groups for name, item in group.declared().items()}


def every_name() -> set[str]:
    return {name for role in roles() for name in declared(role)}


def parse_groups(role: str, given: Mapping[str, Any]) -> dict[type[Settings], Settings]:
    """The node's groups with `given` in them, or a SettingError."""
    refuse_unknown(given, declared(role), f"{role} setting")
    return {
        group: group(**{name: given[name] for name in given.keys() & group.declared().keys()})
        for group in roles()[role].groups
    }
