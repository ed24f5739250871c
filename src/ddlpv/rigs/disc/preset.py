"""The disc as the loop's hardware, simulated or on a board."""

from __future__ import annotations

from ddlpv.rigs.axis import Axis
from ddlpv.rigs.connection import connect
from ddlpv.rigs.disc.homing import HangingHoming
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.options import SIMULATED, DriveOptions
from ddlpv.rigs.rig import Clock, Rig
from ddlpv.rigs.stall import StallRule

STALL_RULE = StallRule(
    large=0.4,  # an H-bridge's dead band stays below it
    friction=2.0,  # volts; the lab disc sticks through a change of 0.4
    load=5.0,  # volts; 4.6 lift the lab disc past level, so only a lower limit can be too weak
)


def disc_axis(options: DriveOptions, clock: Clock, rig: Rig | None = None) -> Axis:
    """The disc on `rig`, or on the one that `options` names. Raises RigError with the cause."""
    simulated = options.rig == SIMULATED
    rig = rig or (SimulatedRig(options, clock) if simulated else connect(options))
    return Axis(rig, options, clock, HangingHoming(rig.resolution, simulated), STALL_RULE)
