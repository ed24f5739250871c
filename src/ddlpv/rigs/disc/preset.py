"""The disc as the loop's hardware, simulated or on a board."""

from __future__ import annotations

from ddlpv.rigs.axis import Axis
from ddlpv.rigs.connection import connect
from ddlpv.rigs.disc.homing import HangingHoming
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.options import SIMULATED, DriveOptions
from ddlpv.rigs.rig import Clock, Rig
from ddlpv.rigs.stall import StallRule

# Volts. Friction holds the lab disc through a change of 0.4, and 4.6 lifts it past level. So a
# motor that is limited to 5 or less may be too weak, but a stronger one always moves the disc.
STALL_RULE = StallRule(friction=2.0, load=5.0)


def disc_axis(options: DriveOptions, clock: Clock, rig: Rig | None = None) -> Axis:
    """The disc on `rig`, or on the one that `options` names. Raises RigError with the cause."""
    simulated = options.rig == SIMULATED
    rig = rig or (SimulatedRig(options, clock) if simulated else connect(options))
    return Axis(rig, options, clock, HangingHoming(rig.resolution, simulated), STALL_RULE)
