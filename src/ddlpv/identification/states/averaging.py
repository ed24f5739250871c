"""Choose how far to average the data, finding the lag on the way."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ddlpv.identification.states.fit import Fit
from ddlpv.identification.states.lag import Lag, find_lag, fixed_lag
from ddlpv.identification.states.matrices import Matrices, Structure
from ddlpv.identification.states.samples import Samples

# Averaging removes noise, but also evidence: what is left is more easily fitted away, and says
# less about fast motion. So the shortest window that is clear enough, or near the best, is taken.
CLEAR_ENOUGH = 50.0
NEAR_THE_BEST = 0.7
SHARE_OF_RECORDING = 5  # a window is at most a fifth of the longest stretch


@dataclass(frozen=True)
class Trial:
    """The structured fit for one averaging window, at the lag found with it."""

    lag: Lag
    fit: Fit
    allowance: float

    @classmethod
    def of(cls, samples: Samples, window: int, lag: Lag) -> Trial:
        fit = Fit.of(Matrices.of(samples, Structure(samples.plant, lag.shifts, True), window))
        return cls(lag, fit, fit.allowance(coloured=samples.differenced))

    @property
    def window(self) -> int:
        return self.fit.matrices.window

    @property
    def clarity(self) -> float:
        """About the input's effect over its uncertainty."""
        return self.fit.signal_to_noise / math.sqrt(self.allowance)


def windows_up_to(samples: Samples, longest: int) -> list[int]:
    """1, 2, 3, 5, 8, 12, 18, …, as far as the recording allows."""
    length = max(len(stretch.u) for stretch in samples.stretches)
    windows = [1]
    while (longer := math.ceil(1.5 * windows[-1])) <= min(longest, length / SHARE_OF_RECORDING):
        windows.append(longer)
    return windows


def survey(samples: Samples, windows: list[int], expected_lag: int) -> list[Trial]:
    """Try the windows in order, until one is clear enough or too long."""
    trials: list[Trial] = []
    for window in windows:
        lag = find_lag(samples, window, expected_lag)
        if trials and not lag.measured:
            break  # this window leaves too little of the data
        trials.append(Trial.of(samples, window, lag))
        if trials[-1].clarity >= CLEAR_ENOUGH:
            break
    return trials


def choose(trials: list[Trial]) -> Trial:
    """The trial to design from."""
    best = max(trial.clarity for trial in trials)
    enough = CLEAR_ENOUGH if best >= CLEAR_ENOUGH else NEAR_THE_BEST * best
    return next(trial for trial in trials if trial.clarity >= enough)


def as_recorded(samples: Samples) -> Trial:
    """No averaging and no lag."""
    return Trial.of(samples, 1, fixed_lag(samples))
