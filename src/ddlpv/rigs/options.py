"""The driver's settings: which rig, how it is wired, and what the guard allows."""

from __future__ import annotations

import math
import reprlib
from dataclasses import dataclass
from typing import TypeVar

from ddlpv.errors import SettingError
from ddlpv.rigs import boards
from ddlpv.rigs.disc.options import JOINT, LAB_COUNTS, DiscOptions, HandlingOptions
from ddlpv.rigs.guard import Interval, Limits
from ddlpv.settings import Settings, refuse_unknown, setting

SIMULATED = "sim"
ROBOT = "ros2_control"
EFFORT, VELOCITY = "effort", "velocity"

LIVE = frozenset({*Limits.declared(), *HandlingOptions.declared()})  # may change while running
UNBOUNDED = (-math.inf, math.inf)

_T = TypeVar("_T")


@dataclass(frozen=True)
class BoardOptions(Settings):
    """Where a board is, and how it is wired."""

    port: str = setting(
        "", "A serial board's device, or which of several fugiboards to use, counted from 0."
    )
    baud_rate: int | None = setting(
        None, "A serial board's baud rate. Empty: the board's usual one.", low=300, high=4_000_000
    )
    address: int = setting(0x80, "A RoboClaw's packet serial address.", low=0x80, high=0x87)
    channel: int = setting(1, "Which motor and encoder of a serial board.", low=1, high=2)
    supply_voltage: float | None = setting(
        None,
        "Volts on the H-bridge. Empty: a RoboClaw measures it, and an Arduino takes 12.",
        low=1.0,
        high=100.0,
    )
    reply_timeout: float | None = setting(
        None,
        "Seconds to wait for a board's reply. Empty: sample_time, or 0.01 if that is more.",
        low=1e-4,
        high=10.0,
    )


@dataclass(frozen=True)
class RobotOptions(Settings):
    """A robot that runs ros2_control."""

    joints: tuple[str, ...] = setting((), "A robot's joints whose positions are the outputs.")
    actuated: tuple[str, ...] = setting(
        (), "Those that take a command, in the forward controller's order. Empty: all."
    )
    state_topic: str = setting("/joint_states", "Where the robot publishes its joints.")
    command_topic: str = setting(
        "/forward_effort_controller/commands", "Where the robot's forward controller listens."
    )
    interface: str = setting(
        "",
        "What the forward controller takes. Empty: as it says, or else as its topic is named.",
        choices=(EFFORT, VELOCITY),
    )
    speed_limits: tuple[float, ...] = setting(
        (),
        "For each joint, the speed that the law keeps to and the guard enforces. One value "
        "applies to all. Empty: the controller file's, and a cautious one for a new design.",
        low=1e-6,
        high=1e6,
    )
    continuous: tuple[str, ...] = setting(
        (), "Joints for which a whole turn changes nothing. They need no range."
    )
    hold_stiffness: tuple[float, ...] = setting(
        (),
        "For each command, the effort per rad of a PD loop that holds the robot while the "
        "controller is idle, and after a trip if the sensors can still be trusted. One value "
        "applies to all.",
    )
    hold_damping: tuple[float, ...] = setting((), "That loop's effort per rad/s.")


@dataclass(frozen=True)
class DriveOptions(RobotOptions, BoardOptions, HandlingOptions, DiscOptions, Limits):
    """All that a HardwareLoop takes."""

    rig: str = setting(
        SIMULATED,
        "The simulated disc, a board, or a robot that runs ros2_control.",
        choices=(SIMULATED, *boards.NAMES, ROBOT),
    )
    sample_time: float = setting(
        0.01,
        "Seconds between samples. A robot's own period takes the default's place.",
        low=1e-4,
        high=1.0,
    )
    limits: tuple[str, ...] = setting(
        (),
        "For each command, its largest size or LOW:HIGH. One value applies to all. A robot "
        "needs them; on a board, max_voltage holds as well.",
        takes_numbers=True,
    )
    ranges: tuple[str, ...] = setting(
        (),
        "For each joint, LOW:HIGH of its position, outside which the guard trips. One value "
        "applies to all.",
        takes_numbers=True,
    )
    rate_limits: tuple[float, ...] = setting(
        (),
        "For each command, the most that the law may change it in a second. One value applies to "
        "all. A stop is never slowed.",
        low=1e-9,
        high=1e12,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rig == ROBOT:
            self._check_robot()
        else:
            self._check_board()
        if self.rig != SIMULATED and self.push:
            raise SettingError("push moves only the simulated disc; push a real one by hand")
        if not all(-math.inf < low <= 0 <= high < math.inf for low, high in self.effort_bounds):
            raise SettingError("limits must be finite and include 0, which is what a stop sends")
        _intervals("ranges", self.ranges, self.joint_names)
        _for_each("speed_limits", self.speed_limits, self.joint_names)
        for name in ("rate_limits", "hold_stiffness", "hold_damping"):
            _for_each(name, getattr(self, name), self.actuated_names)

    @property
    def joint_names(self) -> tuple[str, ...]:
        return self.joints or (JOINT,)

    @property
    def actuated_names(self) -> tuple[str, ...]:
        return self.actuated or self.joint_names

    @property
    def effort_bounds(self) -> tuple[Interval, ...]:
        """(low, high) of each command."""
        most = math.inf if self.rig == ROBOT else self.max_voltage
        bounds = _intervals("limits", self.limits, self.actuated_names)
        return tuple((max(low, -most), min(high, most)) for low, high in bounds)

    @property
    def position_bounds(self) -> tuple[Interval, ...]:
        """(low, high) of each joint. A single range is not for the continuous ones among others."""
        ranges = _intervals("ranges", self.ranges, self.joint_names)
        shared = len(self.ranges) == 1 and {*self.continuous} < {*self.joints}
        pairs = zip(self.joint_names, ranges, strict=True)
        return tuple(UNBOUNDED if shared and j in self.continuous else ends for j, ends in pairs)

    @property
    def speed_bounds(self) -> tuple[float, ...]:
        """Of each joint, or empty."""
        return _for_each("speed_limits", self.speed_limits, self.joint_names)

    @property
    def rate_bounds(self) -> tuple[float, ...]:
        """Of each command, or empty."""
        return _for_each("rate_limits", self.rate_limits, self.actuated_names)

    @property
    def holding_gains(self) -> tuple[tuple[float, float], ...]:
        """(stiffness, damping) of each command, or empty."""
        stiffness = _for_each("hold_stiffness", self.hold_stiffness, self.actuated_names)
        damping = _for_each("hold_damping", self.hold_damping, self.actuated_names)
        return tuple(zip(stiffness, damping, strict=True))

    @property
    def takes_velocities(self) -> bool:
        """As far as the settings say. The driver also asks the forward controller."""
        return self.interface == VELOCITY if self.interface else VELOCITY in self.command_topic

    @property
    def board_counts(self) -> int:
        """A board's encoder counts in one turn."""
        return self.counts_per_turn or LAB_COUNTS

    def _check_board(self) -> None:
        if self.command_timeout < 2 * self.sample_time:
            raise SettingError(
                f"command_timeout ({self.command_timeout:g} s) must be at least twice sample_time "
                f"({self.sample_time:g} s), or the guard would trip between samples"
            )
        if self.rig != SIMULATED and self.counts_per_turn == 0:
            raise SettingError(f"counts_per_turn cannot be 0 on a board; give {self.rig}'s encoder")
        for name, item in RobotOptions.declared().items():
            if getattr(self, name) != item.default:
                raise SettingError(f"{name} is for a robot; add rig:={ROBOT}")

    def _check_robot(self) -> None:
        if not self.joints:
            raise SettingError("name the robot's joints, as in joints:=shoulder,elbow")
        for what, names in (("joints", self.joints), ("actuated", self.actuated)):
            if len(set(names) - {""}) < len(names):
                raise SettingError(f"{what} has a name twice, or an empty one")
        refuse_unknown(self.actuated, self.joints, "joint in actuated")
        refuse_unknown(self.continuous, self.joints, "joint in continuous")
        if bool(self.hold_stiffness) != bool(self.hold_damping) or not all(
            stiffness * damping > 0 for stiffness, damping in self.holding_gains
        ):
            raise SettingError(
                "hold_stiffness and hold_damping go together, and must both be above zero, or "
                "both below it for a joint that is wired backwards"
            )
        if not self.limits:
            raise SettingError("give the most effort that each joint may get, as in limits:=6,3")
        if self.max_voltage != Limits.max_voltage:
            raise SettingError("max_voltage is for a board; bound a robot's commands with limits")


def _for_each(what: str, items: tuple[_T, ...], joints: tuple[str, ...]) -> tuple[_T, ...]:
    """An item for each joint, where a single one serves all. Empty if none was given."""
    if len(items) not in (0, 1, len(joints)):
        raise SettingError(
            f"{what} has {len(items)} items; give one, or one for each of {', '.join(joints)}"
        )
    return items * len(joints) if len(items) == 1 else items


def _intervals(what: str, items: tuple[str, ...], joints: tuple[str, ...]) -> tuple[Interval, ...]:
    return _for_each(what, tuple(_interval(what, item) for item in items) or (UNBOUNDED,), joints)


def _interval(what: str, text: str) -> Interval:
    """Read `LOW:HIGH`, or a size that stands for `-SIZE:SIZE`."""
    try:
        ends = [float(part) for part in text.split(":")]
        low, high = (-ends[0], ends[0]) if len(ends) == 1 else ends
    except ValueError:
        low = high = math.nan
    if not low < high:
        raise SettingError(
            f"{what} takes LOW:HIGH with LOW below HIGH, such as -2.5:2.5, or a size above zero, "
            f"not {reprlib.repr(text)}"
        )
    return low, high
