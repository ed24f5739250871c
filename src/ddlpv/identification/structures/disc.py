"""The unbalanced disc, as identification sees it.

Gravity says where the angle's zero is, and whether it is in radians. With either wrong, a design
would balance the disc at the wrong place, or upside down.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.disc import DISC
from ddlpv.control.plant import Plant
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import averaged, regress
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.structures.samples import Samples, rms
from ddlpv.identification.structures.state_candidate import StateCandidate
from ddlpv.identification.structures.state_equation import Products, known_disturbances
from ddlpv.identification.structures.states import MeasuredStates
from ddlpv.recordings.recording import Recording

# Dry friction lets a disc hang up to about 0.12 rad off the vertical, where homing finds it.
MAX_OFFSET = 0.25
# Gravity must stand this many standard errors clear of zero to be believed.
CLEAR = 4.0
# The usual mistakes: degrees; an encoder's lines, or half its edges, taken for its counts; a gear.
WRONG_SCALES = (180 / math.pi, 8, 4, 3, 2, 1.5, 1.25, 0.8, 2 / 3, 1 / 2, 1 / 3, 1 / 4)
MUCH_BETTER = 1 / 3  # of the residual
NOTABLE_OFFSET = 0.02  # rad
AVERAGING = 0.12  # seconds; a longer average would take out the swing itself
STEPS_FOR_FRICTION = 20  # shorter data is fitted without friction or an offset
ALIASES = {"theta": ("th", "angle", "position"), "omega": ("speed", "velocity"), "u": ("voltage",)}


@dataclass(frozen=True)
class Gravity:
    """The speed's change in one step is `sine`·sin θ + `cosine`·cos θ, and the rest.

    Gravity pulls away from upright: `sine` is positive if zero is upright, negative if hanging.
    """

    sine: float
    cosine: float
    sine_error: float
    cosine_error: float
    misfit: float  # the RMS of what the fit leaves

    @classmethod
    def of(cls, samples: Samples, shifts: range, scale: float = 1.0) -> Gravity:
        """By least squares on averaged equations, for an angle that is `scale` times too large."""
        samples = samples.excerpt()
        window = max(1, min(round(AVERAGING / samples.sample_time), samples.longest // 5))
        long, blocks = samples.transitions >= STEPS_FOR_FRICTION, []
        for stretch in samples.stretches:
            k = Products(samples, shifts).steps(stretch)
            (angle, speed), friction = stretch.x[k].T, known_disturbances(samples, stretch, k)[0]
            gravity = [np.sin(angle / scale), long * np.cos(angle / scale)]
            turning = long * speed * np.cos(angle / scale)  # gravity changes within the step
            others = [turning, long * friction, speed, *(stretch.u[k - s] for s in shifts)]
            blocks.append(
                averaged(np.column_stack([*gravity, *others, stretch.x[k + 1, 1]]), window)
            )
        rows = np.vstack(blocks)
        coefficients, residual = regress(rows[:, :-1], rows[:, -1])
        spare = max(len(rows) / window - rows.shape[1], 1.0)
        errors = np.linalg.norm(np.linalg.pinv(rows[:, :-1]), axis=1)
        errors *= np.linalg.norm(residual) / math.sqrt(spare)
        return cls(coefficients[0], coefficients[1], errors[0], errors[1], float(rms(residual)))

    @property
    def offset(self) -> float:
        """How far the true vertical is from the recording's nearest 0 or π; 0 if unclear."""
        if abs(self.cosine) <= CLEAR * self.cosine_error:
            return 0.0
        return math.atan2(-self.cosine * math.copysign(1, self.sine), abs(self.sine))


def refuse_wrong_scale(samples: Samples, shifts: range, gravity: Gravity) -> None:
    """Refuse an angle that gravity explains far better once it is scaled. Small swings pass."""
    if samples.transitions < 3 * STEPS_FOR_FRICTION:
        return
    misfit, scale = min((Gravity.of(samples, shifts, s).misfit, s) for s in WRONG_SCALES)
    if misfit < MUCH_BETTER * gravity.misfit:
        raise DataError(
            f"the angle is not in radians: gravity shows it to be about {scale:.3g} times the true "
            "one; check the counts per turn, or give its unit, as in --units theta=deg"
        )


def find_zero(samples: Samples, gravity: Gravity, given: str | None) -> str:
    """Either "upright" or "hanging", for samples that were not turned."""
    if abs(gravity.offset) > MAX_OFFSET:
        raise DataError(
            f"the angle's zero is neither upright nor hanging: gravity puts the vertical at "
            f"{gravity.offset:.2f} rad; home the rig while the disc hangs still, and check that "
            "the angle is in rad and the counts per turn are right"
        )
    if abs(gravity.sine) > CLEAR * gravity.sine_error:
        seen = "upright" if gravity.sine > 0 else "hanging"
        if given not in (None, seen):
            raise DataError(
                f"--zero {given} was given, but gravity shows that the angle's zero is {seen}, "
                f"so the controller would be upside down; give --zero {seen}"
            )
        return seen
    if given is None and np.mean(np.cos(samples.x[:, 0])) > 0:
        raise DataError(
            "the angle stays near zero, and the data does not show whether that is upright or "
            "hanging; give --zero, or record larger swings"
        )
    return given or "upright"


class DiscStates(MeasuredStates):
    """The disc: its names, its time scale, and what gravity must show."""

    aliases = ALIASES

    @classmethod
    def base_plant(cls, options: IdentificationOptions) -> Plant:
        return DISC

    def prepared(self, recording: Recording) -> Recording:
        """With the backward difference for a logged speed, if that fits far better.

        A speed that was filtered, or differenced forwards, is not a state of the disc.
        """
        if (
            recording.differenced
            or max(len(s.time) for s in recording.segments) < STEPS_FOR_FRICTION
        ):
            return recording
        differenced = _with_difference(recording)
        logged, made = (Gravity.of(Samples.of(r, DISC), range(3)) for r in (recording, differenced))
        return differenced if made.misfit < logged.misfit / 2 else recording

    def check_units(self) -> None:
        refuse_wrong_scale(self.recorded.samples, self.lag.shifts, self._gravity)

    def check_plants(self, candidate: StateCandidate) -> None:
        """A disc falls from upright. A fit that says otherwise would give an upside-down design."""
        if self.plant.scheduling != DISC.scheduling:
            return
        upright = polynomial.at(candidate.plants.centre, [1.0])[:, : len(DISC.states)]
        if np.abs(np.linalg.eigvals(upright)).max() <= 1:
            raise DataError(
                "the data describes a disc that does not fall from upright, so it is too short or "
                "too noisy, or its zero is hanging; record a second or more, or check --zero"
            )

    @cached_property
    def samples(self) -> Samples:
        """The samples, with the angle's zero upright."""
        if self._zero == "upright":
            return self.recorded.samples
        return Samples.of(self.recorded.recording, self.plant, math.pi)

    def about_plant(self) -> list[str]:
        found, offset = [], self._gravity.offset
        if self._zero == "hanging":
            found.append("The angle's zero is hanging; π was added, so that zero is upright.")
        if abs(offset) > NOTABLE_OFFSET:
            found.append(f"The true vertical is {offset:+.3f} rad from the angle's.")
        return found

    @cached_property
    def _gravity(self) -> Gravity:
        return Gravity.of(self.recorded.samples, self.lag.shifts)

    @cached_property
    def _zero(self) -> str:
        return find_zero(self.recorded.samples, self._gravity, self.options.zero)


def _with_difference(recording: Recording) -> Recording:
    """The recording with its speed made again, as the backward difference of the angle."""
    segments = []
    for segment in recording.segments:
        columns = {name: values[1:] for name, values in segment.columns.items()}
        columns["omega"] = np.diff(segment.columns["theta"]) / recording.sample_time
        segments.append(replace(segment, time=segment.time[1:], columns=columns))
    note = "Left out the logged speed, which fits the motion far worse than the angle's steps do."
    return replace(
        recording,
        segments=tuple(segments),
        differenced=frozenset({"omega"}),
        notes=(*recording.notes, note),
    )
