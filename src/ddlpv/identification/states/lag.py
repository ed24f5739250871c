"""How late the states answer the input.

A fit's residual alone hardly tells one lag from the next, because two successive inputs can
stand in for a third. How the fit shares its weight between two successive inputs does tell.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ddlpv.identification.least_squares import regress
from ddlpv.identification.options import MAX_LAG
from ddlpv.identification.states.matrices import Matrices, Structure
from ddlpv.identification.states.samples import Samples

CHANCE = 1e-4  # of taking noise for a lag
LEAST_SHARE = 0.03  # of a second input; less than this is curvature, not delay
MATERIAL = 2 * math.log(1.3)  # a further input counts if it takes a quarter off a residual
# A backward difference averages two steps, and so is half a sample late by itself.
DIFFERENCE_DELAY = 0.5


@dataclass(frozen=True)
class Lag:
    """The next state depends on `taps` successive inputs, the newest `whole` samples old."""

    samples: float  # the delay, with its fraction
    whole: int
    taps: int
    measured: bool = True  # False where the data is too short to tell
    beyond: bool = False  # True where the search ended here, so that the lag may be longer

    @property
    def shifts(self) -> tuple[int, ...]:
        return tuple(range(self.whole, self.whole + self.taps))


def fixed_lag(samples: Samples, whole: int = 0, measured: bool = True) -> Lag:
    return Lag(float(whole), whole, 1 + samples.differenced, measured)


def find_lag(samples: Samples, window: int, expected: int = 0) -> Lag:
    """Fit each single input and its neighbours. The search reaches `expected` at least."""
    length = max(len(stretch.u) for stretch in samples.stretches)
    reach = min(MAX_LAG, max(1, length // 16))
    shifts = range(min(expected, -min(reach, 3 if length > 150 else 1)), max(expected, reach) + 2)
    wide = Matrices.of(samples, Structure(samples.plant, tuple(shifts), True), window)
    spare = wide.count - Structure(samples.plant, (0, 1), True).unknowns
    if spare < 8:
        return fixed_lag(samples, expected, measured=False)
    states = ~wide.structure.columns_of(shifts)

    def cost(*chosen: int) -> float:
        """−2 log likelihood for each equation, up to a constant."""
        return 2 * float(np.log(wide.misfit(states | wide.structure.columns_of(chosen))).sum())

    # The evidence that one more input must bring, by the likelihood-ratio test.
    extra = wide.structure.columns_of([0]).sum() * len(samples.plant.states)
    needed = chdtri(extra, CHANCE) / (spare if samples.differenced else spare / window**0.5)
    best = min(shifts, key=cost)
    # A share outside 0 to 1 points at another pair, so start from the best input and follow it.
    centre = float(best)
    for _ in range(3):
        first = min(max(math.floor(centre), shifts[0]), shifts[-2])
        centre = first + min(max(_share(wide, states, first), -1.0), 2.0)
    share = centre - first

    if samples.differenced:
        delay = centre - DIFFERENCE_DELAY
        # The estimate is good to a tenth of a sample or so; a rig with no delay must give 0.
        whole = math.floor(delay + (0.25 if delay > 0 else 0.4))
        # Half a sample late, a third input has an eighth of the weight.
        lag = Lag(delay, whole, 2 + (delay - whole > 0.4))
    elif cost(0) - cost(first, first + 1) < needed:
        lag = fixed_lag(samples)
    elif cost(best) - cost(first, first + 1) < needed or not LEAST_SHARE < share < 1 - LEAST_SHARE:
        lag = Lag(float(best), best, 1)
    else:
        lag = Lag(centre, first, 2)
    if len(samples.plant.inputs) > 1:
        lag = _widened(lag, range(min(lag.whole, 0), shifts.stop), cost, max(needed, MATERIAL))
    return replace(lag, beyond=max(centre, lag.samples) > shifts[-1] - 0.25)


def _widened(lag: Lag, shifts: range, cost: Callable[..., float], needed: float) -> Lag:
    """Take in every other shift that matters, since each input may have a delay of its own."""
    while others := [shift for shift in shifts if shift not in lag.shifts]:
        best = min(others, key=lambda shift: cost(*lag.shifts, shift))
        if cost(*lag.shifts) - cost(*lag.shifts, best) < needed:
            break
        whole, last = min(lag.whole, best), max(lag.shifts[-1], best)
        lag = Lag(float(last), whole, last - whole + 1)
    return lag


def _share(wide: Matrices, states: np.ndarray, first: int) -> float:
    """The older input's share of the response, when shifts `first` and `first` + 1 are fitted."""
    newer, older = wide.structure.columns_of([first]), wide.structure.columns_of([first + 1])
    chosen = states | newer | older
    coefficients = np.zeros((len(chosen), wide.X_next.shape[1]))
    coefficients[chosen] = regress(wide.G[:, chosen], wide.X_next)[0] / wide.misfit(chosen)
    late = wide.G[:, newer] @ coefficients[older]
    whole = wide.G[:, newer] @ coefficients[newer] + late
    return float(np.sum(late * whole) / (np.sum(whole**2) + 1e-300))
