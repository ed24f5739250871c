"""What the other nodes and `learn` need to know of the rig, read from the driver's parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddlpv.control.exploration.explorer import Workspace
from ddlpv.errors import NodeError
from ddlpv.rigs.options import DriveOptions
from ddlpv.ros.joints import Joints
from ddlpv.ros.settings import JointSettings

Bounds = tuple[tuple[float, float], ...]
_OPTIONS = ("rig", "joints", "actuated", "limits", "ranges", "max_voltage")
PARAMETERS = ("sample_time", "command_timeout", *_OPTIONS)


@dataclass(frozen=True)
class RigDescription:
    sample_time: float
    command_timeout: float
    joints: Joints
    limits: Bounds  # of each command
    ranges: Bounds  # of each joint

    @classmethod
    def from_parameters(cls, values: Sequence[Any]) -> RigDescription | None:
        """From the values of PARAMETERS. None until the driver knows its sample time."""
        if len(values) != len(PARAMETERS) or None in values or "" in values[:2]:
            return None
        options = DriveOptions(**dict(zip(_OPTIONS, values[2:], strict=True)))
        joints = JointSettings(options.joints, options.actuated).chosen()
        return cls(values[0], values[1], joints, options.effort_bounds, options.position_bounds)

    def workspace(self) -> Workspace:
        names = self.joints.names
        for name, (low, high) in zip(names, self.ranges, strict=True):
            if not math.isfinite(high - low):
                raise NodeError(
                    f"{name} has no range for an excitation to keep inside; start the nodes with "
                    "ranges:=LOW:HIGH"
                )
        actuated = [names.index(name) for name in self.joints.actuated]
        limits, ranges = np.transpose(self.limits), np.transpose(self.ranges)
        return Workspace(self.sample_time, names, actuated, limits, ranges)
