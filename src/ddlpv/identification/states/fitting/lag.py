"""How late the states answer the input.

A fit's residual alone hardly tells one lag from the next, because two successive inputs can
stand in for a third. How the fit shares its weight between two successive inputs does tell.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ddlpv.identification.estimation.least_squares import MATERIAL, RANK, regress
from ddlpv.identification.options import MAX_LAG
from ddlpv.identification.states.fitting.matrices import Matrices, Structure
from ddlpv.identification.states.fitting.samples import Samples

CHANCE = 1e-4  # of taking noise for a lag
LEAST_SHARE = 0.03  # of a second input; less than this is curvature, not delay
MAX_LEAD = 3  # samples by which a logger may have made the input late
# Each shift that is searched takes a row off the data, so short data is searched less far.
ROWS_PER_LAG = 16
ROWS_FOR_EVERY_LEAD = 150
LEAST_SPARE = 8  # equations beyond the unknowns, to tell one lag from another
MOVES = 3  # of the pair of inputs towards the centre of their weights; it then stands still
AT_THE_END = 0.25  # samples from the last shift, within which the lag may well be longer

# A backward difference averages two steps, and so is half a sample late by itself.
DIFFERENCE_DELAY = 0.5
# The estimate is good to a tenth of a sample or so, and a rig with no delay must give 0.
ROUND_UP_LAG, ROUND_UP_LEAD = 0.25, 0.4
THIRD_INPUT_FROM = 0.4  # of a sample: half a sample late, a third input has an eighth of the weight


@dataclass(frozen=True)
class Lag:
    """The next state depends on `taps` successive inputs, the newest `whole` samples old."""

    samples: float  # the delay, with its fraction
    whole: int
    taps: int
    measured: bool = True  # False where the data is too short to tell
    beyond: bool = False  # True where the search ended here, so that the lag may be longer

    @classmethod
    def fixed(cls, samples: Samples, whole: int = 0, measured: bool = True) -> Lag:
        return cls(float(whole), whole, 1 + samples.differenced, measured)

    @property
    def shifts(self) -> tuple[int, ...]:
        return tuple(range(self.whole, self.whole + self.taps))


class LagScan:
    """The fits with each choice of inputs, for one averaging window. It reaches `expected`."""

    def __init__(self, samples: Samples, window: int, expected: int = 0) -> None:
        self._samples, self._expected = samples, expected
        reach = min(MAX_LAG, max(1, samples.longest // ROWS_PER_LAG))
        lead = min(reach, MAX_LEAD) if samples.longest > ROWS_FOR_EVERY_LEAD else 1
        self._shifts = range(min(expected, -lead), max(expected, reach) + 2)
        wide = Matrices.of(samples, Structure.of(samples, self._shifts), window)
        # Every choice has the states, so they are projected out once.
        inputs = wide.structure.columns_of(self._shifts)
        rest = regress(wide.G[:, ~inputs], np.hstack([wide.G[:, inputs], wide.X_next]))[1]
        self._inputs, self._after = np.split(rest, [inputs.sum()], axis=1)
        self._inputs = self._inputs / (np.linalg.norm(wide.G[:, inputs], axis=0) + 1e-300)
        self._whole, self._floor = wide.G[:, inputs], wide.floor
        self._shift, self._input = (index[inputs] for index in wide.structure.column_inputs)
        self._misfits: dict[tuple[int, ...], np.ndarray] = {}
        self._own_delays: dict[Lag, Lag] = {}
        singles = self._misfits_of([self._shift == shift for shift in self._shifts])
        self._misfits.update(((shift,), m) for shift, m in zip(self._shifts, singles, strict=True))
        spare = wide.count - Structure.of(samples, (0, 1)).unknowns
        self.measured = spare >= LEAST_SPARE
        # The evidence that one more input must bring, by the likelihood-ratio test. Averaging
        # makes white noise count as fewer equations, and sensor noise as hardly fewer; the root
        # of the window lies between the two.
        extra = np.sum(self._shift == 0) * len(samples.plant.states)
        equations = max(spare, 1) / (1 if samples.differenced else math.sqrt(window))
        self._needed = chdtri(extra, CHANCE) / equations

    def lag(self, may_lead: bool) -> Lag:
        """The best lag. Under feedback a later input knows the noise, so it needs `may_lead`."""
        if not self.measured:
            return Lag.fixed(self._samples, self._expected, measured=False)
        shifts = self._shifts if may_lead else range(self._shifts.stop)
        best = min(shifts, key=self._cost)
        # A share outside 0 to 1 points at another pair, so start from the best input and follow it.
        centre = float(best)
        first = shifts.stop
        for _ in range(MOVES):
            if first == (first := min(max(math.floor(centre), shifts[0]), shifts[-2])):
                break
            centre = first + float(np.clip(self._share(first), -1, 2))
        if self._samples.differenced:
            lag = self._through_a_difference(centre - DIFFERENCE_DELAY, shifts[0])
        else:
            lag = self._direct(best, first, centre)
        if len(self._samples.plant.inputs) > 1:
            if lag not in self._own_delays:
                self._own_delays[lag] = self._for_every_input(lag)
            lag = self._own_delays[lag]
        return replace(lag, beyond=max(centre, lag.samples) > shifts[-1] - AT_THE_END)

    def gain(self, over: tuple[int, ...], shifts: tuple[int, ...]) -> float:
        """The most by which a state's residual is smaller with these shifts than with `over`."""
        return float(np.max(self._misfit(over) / self._misfit(shifts)))

    def _through_a_difference(self, delay: float, earliest: int) -> Lag:
        whole = math.floor(delay + (ROUND_UP_LAG if delay > 0 else ROUND_UP_LEAD))
        if whole < earliest:
            return Lag.fixed(self._samples, earliest)
        return Lag(delay, whole, 2 + (delay - whole > THIRD_INPUT_FROM))

    def _direct(self, best: int, first: int, centre: float) -> Lag:
        pair = self._cost(first, first + 1)
        if self._cost(0) - pair < self._needed:
            return Lag.fixed(self._samples)
        shared = LEAST_SHARE < centre - first < 1 - LEAST_SHARE
        if self._cost(best) - pair < self._needed or not shared:
            return Lag(float(best), best, 1)
        return Lag(centre, first, 2)

    def _for_every_input(self, lag: Lag) -> Lag:
        """Each input may have a delay of its own: move each in turn to where it fits best."""
        shifts = range(min(lag.whole, 0), self._shifts.stop - lag.taps + 1)
        starts = np.full(len(self._samples.plant.inputs), lag.whole)
        if lag.whole not in shifts:
            return lag
        for i in range(len(starts)):
            moved = np.tile(starts, (len(shifts), 1))
            moved[:, i] = shifts
            age = self._shift - moved[:, self._input]
            misfits = self._misfits_of(list((age >= 0) & (age < lag.taps)))
            best = np.log(misfits).sum(axis=1).argmin()
            gains = misfits[shifts.index(lag.whole)] / misfits[best]
            if gains.max() > MATERIAL and 2 * np.log(gains).sum() > self._needed:
                starts = moved[best]
        first, last = int(starts.min()), int(starts.max())
        if first == last == lag.whole:
            return lag
        return Lag(float(last), first, last - first + lag.taps)

    def _misfits_of(self, choices: list[np.ndarray]) -> np.ndarray:
        """Each state's residual, for each choice of as many input columns."""
        chosen = np.stack([self._inputs[:, columns] for columns in choices])
        residuals = self._after - chosen @ (np.linalg.pinv(chosen, RANK) @ self._after)
        return np.hypot(np.linalg.norm(residuals, axis=1), self._floor)

    def _misfit(self, shifts: tuple[int, ...]) -> np.ndarray:
        if shifts not in self._misfits:
            self._misfits[shifts] = self._misfits_of([np.isin(self._shift, shifts)])[0]
        return self._misfits[shifts]

    def _cost(self, *shifts: int) -> float:
        """−2 log likelihood for each equation, up to a constant."""
        return 2 * float(np.log(self._misfit(shifts)).sum())

    def _share(self, first: int) -> float:
        """The older input's share of the response, when `first` and `first` + 1 are fitted."""
        newer, older = self._shift == first, self._shift == first + 1
        scale = np.linalg.norm(self._whole, axis=0) + 1e-300
        pair = np.hstack(
            [self._inputs[:, newer] * scale[newer], self._inputs[:, older] * scale[older]]
        )
        fitted = regress(pair, self._after)[0] / self._misfit((first, first + 1))
        early, late = self._whole[:, newer] @ np.array(np.split(fitted, 2))
        whole = early + late
        return float(np.sum(late * whole) / (np.sum(whole**2) + 1e-300))
