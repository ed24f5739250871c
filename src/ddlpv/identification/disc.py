"""The unbalanced disc, as identification sees it.

Gravity says where the angle's zero is, and whether it is in radians. With either wrong, a design
would balance the disc at the wrong place, or upside down.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.disc import DISC
from ddlpv.control.plant import Plant
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import regress
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.states.fitting.averaging import CLEAR_ENOUGH, WindowFits
from ddlpv.identification.states.fitting.matrices import reduce
from ddlpv.identification.states.fitting.samples import Samples, Stretch, with_differences
from ddlpv.identification.states.measured import MeasuredStates
from ddlpv.identification.states.sets.candidate import StateCandidate
from ddlpv.recordings.recording import Recording

# Dry friction lets a disc hang up to about 0.12 rad off the vertical, where homing finds it.
MAX_OFFSET = 0.25
# Gravity must stand this many standard errors clear of zero to be believed.
CLEAR = 4.0
# The usual mistakes: degrees; an encoder's lines, or half its edges, taken for its counts; a gear.
WRONG_SCALES = (180 / math.pi, 8, 4, 3, 2, 1.5, 1.25, 0.8, 2 / 3, 1 / 2, 1 / 3, 1 / 4)
MUCH_BETTER = 1 / 3  # of the residual
NOTABLE_OFFSET = 0.02  # rad
HALF_SWING = 0.25  # seconds; a longer average takes out the swing itself
SIGNAL_TO_NOISE = 5.0  # the real rig's recording has twice this at its worst
FAR_CLEARER = 2.0
ROWS_FOR_FRICTION = 20  # shorter data is fitted without friction or an offset
ROWS_PER_UNKNOWN = 8  # to tell one scale from another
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

    @classmethod
    def of(cls, samples: Samples, shifts: tuple[int, ...], window: int) -> Gravity:
        rich = samples.transitions >= ROWS_FOR_FRICTION

        def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
            (angle, speed), after = stretch.x[k].T, stretch.x[k + 1, 1]
            inputs = [stretch.u[k - shift] for shift in shifts]
            extras = [rich * np.cos(angle), rich * np.sign(speed + after)]
            return np.column_stack([np.sin(angle), *extras, speed, *inputs, after])

        factor, count = reduce(samples, rows, shifts, window)
        coefficients, residual = regress(factor[:, :-1], factor[:, -1])
        spare = max(count / window - factor.shape[1], 1.0)
        errors = np.linalg.norm(np.linalg.pinv(factor[:, :-1]), axis=1)
        errors *= np.linalg.norm(residual) / math.sqrt(spare)
        return cls(coefficients[0], coefficients[1], errors[0], errors[1])

    @property
    def offset(self) -> float:
        """How far the true vertical is from the recording's nearest 0 or π; 0 if unclear."""
        if abs(self.cosine) <= CLEAR * self.cosine_error:
            return 0.0
        return math.atan2(-self.cosine * math.copysign(1, self.sine), abs(self.sine))


def refuse_wrong_scale(samples: Samples, shifts: tuple[int, ...], window: int) -> None:
    """Refuse an angle that gravity explains far better once it is scaled. Small swings pass."""
    scales = np.array([1.0, *WRONG_SCALES])

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        (angle, speed), after = stretch.x[k].T, stretch.x[k + 1, 1]
        scaled, inputs = angle[:, None] / scales, [stretch.u[k - shift] for shift in shifts]
        others = [np.sign(speed + after), speed, *inputs, after]
        return np.column_stack([np.sin(scaled), np.cos(scaled), *others])

    factor, count = reduce(samples, rows, shifts, window)
    n = len(scales)
    others = range(2 * n, factor.shape[1] - 1)
    if count < ROWS_PER_UNKNOWN * (len(others) + 2):
        return
    misfits = [
        np.linalg.norm(regress(factor[:, [i, n + i, *others]], factor[:, -1])[1]) for i in range(n)
    ]
    if min(misfits) < MUCH_BETTER * misfits[0]:
        raise DataError(
            f"the angle is not in radians: gravity shows it to be about "
            f"{scales[np.argmin(misfits)]:.3g} times the true one; check the counts per turn, or "
            "give its unit, as in --units theta=deg"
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
    least_signal_to_noise = SIGNAL_TO_NOISE
    last_shares = ()  # its error is friction more than noise, and a second of data is soon had

    @classmethod
    def base_plant(cls, options: IdentificationOptions) -> Plant:
        return DISC

    def window_fits(self, recording: Recording) -> WindowFits:
        """With the backward difference for a logged speed, if that is far clearer.

        A speed that was filtered, or differenced forwards, is not a state of the disc.
        """
        logged = self._within_a_swing(recording)
        first = logged.first
        if recording.differenced or not first.lag.measured or first.clarity >= CLEAR_ENOUGH:
            return logged
        differenced = self._within_a_swing(with_differences(recording, self.plant))
        return differenced if differenced.first.clarity >= FAR_CLEARER * first.clarity else logged

    def _within_a_swing(self, recording: Recording) -> WindowFits:
        half_swing = round(HALF_SWING / recording.sample_time)
        fits = self.fits_up_to(recording, half_swing, 2 * half_swing)
        if fits.first.clarity >= FAR_CLEARER * SIGNAL_TO_NOISE:
            return fits
        # Stamps that a busy computer got wrong by milliseconds take more averaging.
        return self.fits_up_to(recording, 2 * half_swing, 2 * half_swing)

    def screen_preset(self) -> None:
        fits = self.fits
        refuse_wrong_scale(fits.samples, fits.first.lag.shifts, fits.until_clear[-1].window)

    def screen_candidate(self, candidate: StateCandidate) -> None:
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
            return self.fits.samples
        return Samples.of(self.fits.recording, self.plant, math.pi)

    def about_plant(self) -> list[str]:
        found, offset = [], self._gravity.offset
        if self._zero == "hanging":
            found.append("The angle's zero is hanging; π was added, so that zero is upright.")
        if abs(offset) > NOTABLE_OFFSET:
            found.append(f"The true vertical is {offset:+.3f} rad from the angle's.")
        return found

    @cached_property
    def _gravity(self) -> Gravity:
        return Gravity.of(self.fits.samples, self.fits.first.lag.shifts, self.fits.first.window)

    @cached_property
    def _zero(self) -> str:
        return find_zero(self.fits.samples, self._gravity, self.options.zero)
