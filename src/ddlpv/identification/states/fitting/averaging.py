"""The fits of one recording, for each averaging window and at the lag that it shows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ddlpv.deadline import check_deadline
from ddlpv.identification.estimation.least_squares import MATERIAL
from ddlpv.identification.states.fitting.feedback import may_be_feedback
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.lag import Lag, LagScan
from ddlpv.identification.states.fitting.matrices import Matrices, Structure
from ddlpv.identification.states.fitting.samples import Samples
from ddlpv.recordings.recording import Recording

# Averaging removes noise, but also evidence: what is left is more easily fitted away, and says
# less about fast motion. So the shortest window that is clear enough, or near the best, is first.
CLEAR_ENOUGH = 50.0
NEAR_THE_BEST = 0.7
A_PEAK = 4.0  # past a clarity of this, a fall means that the average takes out the motion itself
GROWTH = 1.5  # from one window to the next
SHARE_OF_RECORDING = 5  # a window is at most a fifth of the longest stretch


@dataclass(frozen=True, eq=False)
class AveragedFit:
    """The structured fit for one averaging window and one lag."""

    lag: Lag
    fit: Fit
    allowance: float

    @classmethod
    def of(cls, samples: Samples, window: int, lag: Lag) -> AveragedFit:
        fit = Fit.of(Matrices.of(samples, Structure.of(samples, lag.shifts), window))
        return cls(lag, fit, fit.allowance(coloured=samples.differenced))

    @property
    def window(self) -> int:
        return self.fit.matrices.window

    @property
    def clarity(self) -> float:
        """About the input's effect over its uncertainty."""
        return self.fit.signal_to_noise / math.sqrt(self.allowance)


def windows_up_to(samples: Samples, longest: float) -> list[int]:
    """1, 2, 3, 5, 8, 12, 18, …, as far as the recording allows."""
    windows, longest = [1], min(longest, samples.longest / SHARE_OF_RECORDING)
    while (longer := math.ceil(GROWTH * windows[-1])) <= longest:
        windows.append(longer)
    return windows


class WindowFits:
    """Each window's fit, made on demand. `further` windows are only for when the `usual` fail.

    `logger_lag` is the lag that the user says the logger caused, if they say so.
    """

    def __init__(
        self,
        recording: Recording,
        samples: Samples,
        usual: list[int],
        further: list[int],
        logger_lag: int | None,
    ) -> None:
        self.recording, self.samples, self._logger_lag = recording, samples, logger_lag
        self._usual, self._further = usual, further
        self._scans: dict[int, LagScan] = {}
        self._fits: dict[tuple[int, Lag], AveragedFit] = {}

    @cached_property
    def until_clear(self) -> list[AveragedFit]:
        """The fits of the usual windows, until one is clear enough or they get less clear."""
        return self._until_clear(self._may_lead)

    @cached_property
    def first(self) -> AveragedFit:
        """The fit to try first."""
        return _shortest_clear(self.until_clear)

    def in_order(self) -> Iterator[AveragedFit]:
        """The first fit, those of longer windows, and then those of shorter ones."""
        windows, first = self._usual + self._further, self.first.window
        yield self.first
        for window in [w for w in windows if w > first] + [w for w in windows if w < first][::-1]:
            if self._scan(window).measured:
                # A true lag is the same at every window. One that grows with it is the average's.
                lag = self._scan(window).lag(self._may_lead)
                grown = lag.shifts[-1] > max(self.first.lag.shifts[-1], 1) + 1
                yield self._at(window, self.first.lag if grown else lag)

    def without_lag(self, found: AveragedFit) -> AveragedFit | None:
        """The same window with no lag but the logger's, unless that fits materially worse."""
        plain = Lag.fixed(self.samples, self._logger_lag or 0)
        if plain.shifts == found.lag.shifts or not found.lag.measured:
            return None
        windows = {found.window, self.first.window}
        if any(self._scan(w).gain(plain.shifts, found.lag.shifts) > MATERIAL for w in windows):
            return None
        return self._at(found.window, plain)

    @cached_property
    def doubtful_lead(self) -> AveragedFit | None:
        """A fit with a negative lag that may be the logger's work, or only that of feedback."""
        early = self._early
        if self._may_lead or self._logger_lag is not None or early is None:
            return None
        scan, own = self._scan(early.window), early.lag.shifts
        causal = Lag.fixed(self.samples).shifts
        both = tuple(sorted({*own, *causal}))
        # A true lead needs the later input, and has no use for the earlier one beside it.
        stands_alone = own[-1] < causal[-1] and scan.gain(own, both) < MATERIAL
        clearest = max(fit.clarity for fit in self.until_clear)
        return early if stands_alone and early.clarity > MATERIAL * clearest else None

    @cached_property
    def _early(self) -> AveragedFit | None:
        """The fit to try first if the states may lead the input, if it shows them to."""
        fit = _shortest_clear(self._until_clear(may_lead=True))
        return fit if fit.lag.whole < 0 else None

    @cached_property
    def _may_lead(self) -> bool:
        if (self._logger_lag or 0) < 0:
            return True
        return self._early is not None and not may_be_feedback(self.samples, -self._early.lag.whole)

    def _until_clear(self, may_lead: bool) -> list[AveragedFit]:
        fits: list[AveragedFit] = []
        for window in self._usual:
            if fits and not self._scan(window).measured:
                break  # this window leaves too little of the data
            fits.append(self._at(window, self._scan(window).lag(may_lead)))
            best = max(fit.clarity for fit in fits)
            if best >= CLEAR_ENOUGH or (best > A_PEAK and fits[-1].clarity < NEAR_THE_BEST * best):
                break
        return fits

    def _scan(self, window: int) -> LagScan:
        if window not in self._scans:
            check_deadline()
            self._scans[window] = LagScan(self.samples, window, self._logger_lag or 0)
        return self._scans[window]

    def _at(self, window: int, lag: Lag) -> AveragedFit:
        if (window, lag) not in self._fits:
            self._fits[window, lag] = AveragedFit.of(self.samples, window, lag)
        return self._fits[window, lag]


def _shortest_clear(fits: list[AveragedFit]) -> AveragedFit:
    best = max(fit.clarity for fit in fits)
    enough = CLEAR_ENOUGH if best >= CLEAR_ENOUGH else NEAR_THE_BEST * best
    return next(fit for fit in fits if fit.clarity >= enough)
