"""The disc as the loop's hardware, simulated or on a board."""

from __future__ import annotations

import math

from ddlpv.rigs.axis import Axis
from ddlpv.rigs.connection import connect
from ddlpv.rigs.disc.homing import HangingHoming
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.options import SIMULATED, DriveOptions
from ddlpv.rigs.rig import Clock, Rig
from ddlpv.rigs.stall import FULL, StallRule

DEAD_BAND = 0.4  # of the limit; an H-bridge's stays below it
FRICTION = 2.0  # volts; the lab disc sticks through a change of 0.4
WEIGHT = 20.0  # volts that hold the heaviest disc level; the lab disc takes 4.6
STRONG = 9.0  # volts; a motor that stands at a limit above this is stalled, wherever it is


def _heaviest_load(angle: float, limit: float) -> float:
    return min(FRICTION + WEIGHT * abs(math.sin(angle)), max(STRONG, FULL * limit))


STALL_RULE = StallRule(DEAD_BAND, FRICTION, _heaviest_load)


def disc_axis(options: DriveOptions, clock: Clock, rig: Rig | None = None) -> Axis:
    """The disc on `rig`, or on the one that `options` names. Raises RigError with the cause."""
    simulated = options.rig == SIMULATED
    rig = rig or (SimulatedRig(options, clock) if simulated else connect(options))
    return Axis(rig, options, clock, HangingHoming(rig.resolution, simulated), STALL_RULE)
