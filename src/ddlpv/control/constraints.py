"""What a set-point move must keep to: the user's limits, and the sizes that the data showed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.control.plant import Plant
from ddlpv.control.recorded import Recorded

# A plant that is unstable is lost if its input saturates for long. So a transient may use most
# of the room that the steady input leaves, and that one keeps off the limits.
UNSTABLE = 0.7, -0.02  # share of the room; share of the range by which the limits are passed
# A stable plant only gets slower. Asking for a little more than a limit keeps it moving there.
STABLE = 1.0, 0.03
STRAY = 0.6  # of the span of its data, by which an output that is not tracked may leave its rest
SIZE = 1.5  # times its recorded span, by which an input may leave its rest
RATE = 1.0  # times its largest recorded step, by which an input may change in a sample
# The real plant is not the best fit. So a move plans on this share of a rate or a speed limit,
# and leaves room in the ranges for an overshoot of this share of the way that is left.
PLANNED, OVERSHOOT = 0.85, 0.3


class Constraint(NamedTuple):
    """low ≤ rest + scale·transient ≤ high at all times, for one of a NominalLoop's signals."""

    signal: int
    low: float
    high: float
    scale: float = 1.0
    from_rest: bool = False  # if not, the rest counts as zero
    # The way back from a bound may first lead outwards. So a bound may be passed by this share of
    # high − low in the time that is predicted.
    creep: float = 0.3


def asked_for(plant: Plant, step: float) -> list[Constraint]:
    """The user's rate limits, speed limits and ranges, for a law that acts every `step` seconds."""
    nu, ny = len(plant.inputs), len(plant.states)
    per_second = dict(enumerate(plant.rate_limits, start=nu + ny))
    for i, speed in zip(plant.indices(plant.tracked), plant.speed_limits, strict=False):
        per_second[2 * nu + ny + i] = speed
    found = [_within(signal, PLANNED * most * step) for signal, most in per_second.items()]
    for i, (low, high) in enumerate(plant.ranges):
        found += [Constraint(nu + i, low, high, s, True, creep=0.01) for s in (1.0, -OVERSHOOT)]
    return [constraint for constraint in found if math.isfinite(constraint.high - constraint.low)]


def of_inputs(form: VelocityForm, bounds: np.ndarray) -> list[Constraint]:
    """The limits of each input, which are the rows low and high of `bounds`."""
    kept = form.bank.errors.start  # e is an integrator of the design, not of the plant
    alone = polynomial.at_corners(form.plants.centre, form.bank.box)[:, :kept, :kept]
    room, beyond = STABLE if np.abs(np.linalg.eigvals(alone)).max() < 1 else UNSTABLE
    return [
        Constraint(i, low - beyond * (high - low), high + beyond * (high - low), 1 / room, True)
        for i, (low, high) in enumerate(bounds.T.tolist())
    ]


def near_the_data(form: VelocityForm, recorded: Recorded | None) -> list[Constraint]:
    """A plant that was linear in the recording may not be so far beyond it: a valve has a top
    speed, and so has a servo. Only the transient is bound, so a steady load gets all the input."""
    plant, spans = form.bank.plant, np.ptp(form.ranges, axis=0)
    nu, ny = len(plant.inputs), len(plant.states)
    untracked = (i for i, name in enumerate(plant.states) if name not in plant.tracked)
    found = [_within(nu + i, STRAY * spans[i]) for i in untracked]
    if recorded:
        found += [_within(i, SIZE * span) for i, span in enumerate(recorded.input_spans)]
        steps = enumerate(recorded.input_steps, start=nu + ny)
        found += [_within(signal, RATE * most * form.bank.stride) for signal, most in steps]
    return found


def _within(signal: int, size: float) -> Constraint:
    return Constraint(signal, -size, size)
