"""What the other nodes and `learn` need to know of the rig, read from the driver's parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddlpv.control.exploration.explorer import Workspace
from ddlpv.errors import NodeError
from ddlpv.rigs.options import UNBOUNDED, DriveOptions
from ddlpv.ros.disc import DISC_JOINTS
from ddlpv.ros.joints import Joints

Bounds = tuple[tuple[float, float], ...]
_OPTIONS = (
    "rig",
    "joints",
    "actuated",
    "limits",
    "ranges",
    "max_voltage",
    "command_topic",
    "interface",
    "speed_limits",
    "rate_limits",
    "continuous",
    "hold_stiffness",
    "hold_damping",
)
# Where the user gives no speed limit: this many rad/s, and at least this many seconds for a range.
CAUTIOUS_SPEED, CROSSING_TIME = 2.0, 2.0
PARAMETERS = ("sample_time", "command_timeout", *_OPTIONS)


@dataclass(frozen=True)
class RigDescription:
    sample_time: float
    command_timeout: float
    joints: Joints
    limits: Bounds  # of each command
    ranges: Bounds  # of each joint
    # Each of these is empty where the user gave none.
    speed_limits: tuple[float, ...] = ()  # of each joint
    rate_limits: tuple[float, ...] = ()  # of each command
    holding_gains: Bounds = ()  # the stiffness and the damping of each command's PD loop
    continuous: tuple[str, ...] = ()

    @classmethod
    def from_parameters(cls, values: Sequence[Any]) -> RigDescription | None:
        """From the values of PARAMETERS. None until the driver knows its sample time."""
        if len(values) != len(PARAMETERS) or None in values or "" in values[:2]:
            return None
        rig = cls.of(DriveOptions(**dict(zip(_OPTIONS, values[2:], strict=True))))
        return replace(rig, sample_time=values[0], command_timeout=values[1])

    @classmethod
    def of(cls, options: DriveOptions) -> RigDescription:
        robot = options.joints, options.actuated, options.takes_velocities
        return cls(
            options.sample_time,
            options.command_timeout,
            Joints.of_robot(*robot) if options.joints else DISC_JOINTS,
            options.effort_bounds,
            options.position_bounds,
            options.speed_bounds,
            options.rate_bounds,
            options.holding_gains,
            options.continuous,
        )

    @property
    def is_robot(self) -> bool:
        return not self.joints.open_loop_excitation

    @property
    def design_speeds(self) -> tuple[float, ...]:
        """The speed limits for learning and for a new design: the user's, or cautious ones."""
        return self.speed_limits or tuple(
            min(CAUTIOUS_SPEED, (high - low) / CROSSING_TIME) for low, high in self.ranges
        )

    @property
    def endless(self) -> list[int]:
        """The places of the continuous joints that have no range. They take the short way."""
        places = map(self.joints.names.index, self.continuous)
        return [place for place in places if self.ranges[place] == UNBOUNDED]

    def check_set_points(
        self, set_points: Mapping[int, float], tracked: Sequence[int], whole: bool = False
    ) -> None:
        """Refuse set-points, given by their place among the tracked signals, that do not fit.

        With `whole`, there must be one for each joint that takes a command, or none.
        """
        if set_points and max(set_points) >= len(tracked):
            raise NodeError(f"references takes {len(tracked)} set-points, not {len(set_points)}")
        for place, value in set_points.items():
            if (joint := tracked[place]) < len(self.ranges):
                low, high = self.ranges[joint]
                if not low <= value <= high:
                    raise NodeError(
                        f"the set-point {value:g} is outside {self.joints.names[joint]}'s range of "
                        f"{low:g} to {high:g}"
                    )
        wanted = len(self.joints.actuated)
        if whole and len(set_points) not in (0, wanted):
            raise NodeError(f"references takes {wanted} set-points, not {len(set_points)}")

    def design_limits(
        self, inputs: Sequence[str], outputs: Sequence[str], tracked: Sequence[str]
    ) -> dict[str, list[Any]]:
        """The options that give this rig's limits to a design of these signals, where they fit."""
        options: dict[str, list[Any]] = {}
        if self.rate_limits and (places := self.joints.places_of(inputs or self.joints.efforts)):
            options["rate_limits"] = [self.rate_limits[i] for i in places]
        positions = self.joints.positions
        if outputs and self.is_robot and {*outputs, *tracked} <= {*positions}:
            tracked = tracked or outputs[: len(self.limits)]
            options["speed_limits"] = [self.design_speeds[positions.index(n)] for n in tracked]
            ranges = [self.ranges[positions.index(name)] for name in outputs]
            texts = [f"{a}:{b}" if math.isfinite(b - a) else "none" for a, b in ranges]
            if {*texts} != {"none"}:
                options["ranges"] = texts
        return options

    def workspace(self, positions: Sequence[float] = ()) -> Workspace:
        """A continuous joint with no range gets the turn that has its position in the middle."""
        names, ranges = self.joints.names, list(self.ranges)
        for place in self.endless:
            middle = positions[place] if len(positions) else 0.0
            ranges[place] = middle - math.pi, middle + math.pi
        for name, (low, high) in zip(names, ranges, strict=True):
            if not math.isfinite(high - low):
                raise NodeError(
                    f"{name} has no range for an excitation to keep inside; start the nodes with "
                    "ranges:=LOW:HIGH, or name it in continuous:="
                )
        actuated = [names.index(name) for name in self.joints.actuated]
        limits, speeds = np.transpose(self.limits), np.array(self.design_speeds)
        return Workspace(self.sample_time, names, actuated, limits, np.transpose(ranges), speeds)
