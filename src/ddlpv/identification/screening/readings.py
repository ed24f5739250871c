"""One sensor's readings, and the measures of them that every test for a flaw shares."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import maximum_filter1d, median_filter

# A step is a jump if it differs from the steps around it by this many times the upper quartile of
# the second differences. Under Gaussian noise that is over eight standard deviations.
JUMP = 5.0
BLOCK = 32  # rows over which the noise and the roughness are taken to be constant
SHORTEST = BLOCK + 2  # rows; a shorter stretch does not show what is usual
ARITHMETIC = 1e-9  # of the readings' span; a smaller difference is the computer's rounding
GAIN_SPREAD = 4.0  # by this factor a plant's answer to its input may exceed its usual answer


@dataclass(frozen=True, eq=False)
class Readings:
    """A stretch with no gap. Step k leads from row k to row k + 1."""

    values: np.ndarray
    inputs: tuple[np.ndarray, ...]
    known_resolution: float = 0.0  # where resampling or compression hides it

    @cached_property
    def steps(self) -> np.ndarray:
        return np.diff(self.values)

    @cached_property
    def bends(self) -> np.ndarray:
        """Each step less the one before: the second differences."""
        return np.diff(self.steps, prepend=self.steps[0])

    @cached_property
    def negligible(self) -> float:
        """The difference below which two readings count as the same."""
        return ARITHMETIC * float(np.ptp(np.quantile(self.values, [0.1, 0.9])))

    @cached_property
    def repeats(self) -> np.ndarray:
        """True for each step after which the reading is the same."""
        return np.abs(self.steps) <= self.negligible

    @cached_property
    def edges(self) -> np.ndarray:
        """The first row of each run of one value, and then the number of rows."""
        return np.concatenate([[0], np.flatnonzero(~self.repeats) + 1, [len(self.values)]])

    @cached_property
    def resolution(self) -> float:
        """The least difference between any two readings: one count, or the last decimal."""
        if self.known_resolution:
            return self.known_resolution
        levels, counts = np.unique(self.values, return_counts=True)
        if counts[counts > 1].sum() > 0.9 * len(self.values) and (counts > 1).sum() > 2:
            levels = levels[counts > 1]  # the few others may have been interpolated
        gaps = np.diff(levels)
        gaps = gaps[gaps > self.negligible]
        return float(gaps.min()) if len(gaps) else math.inf

    @cached_property
    def noise(self) -> float:
        """A low estimate of the deviation of the sensor's white noise, without its rounding.

        White noise of variance σ² gives neighbouring second differences a covariance of −4σ².
        Smooth motion gives them a positive one, so it cannot pass for noise.
        """
        bends = self.bends[1:]
        moving = ~(self.repeats[:-2] & self.repeats[1:-1] & self.repeats[2:])
        products = (bends[:-1] * bends[1:])[moving]
        if len(products) < BLOCK:
            return 0.0
        # A clock that jitters adds noise in proportion to the speed, so the slowest blocks count.
        speeds = blocks(np.abs(self.steps[1:-1][moving])).mean(axis=1)
        products = blocks(products)[np.argsort(speeds)[: max(len(speeds) // 4, 3)]]
        # Of Gaussian noise the products' median is −1.6σ². Only a few real jumps do not move it.
        variance = -max(np.median(products.mean(axis=1)) / 4, np.median(products) / 1.6)
        return math.sqrt(max(variance - self.resolution**2 / 12, 0.0))

    @cached_property
    def surprises(self) -> np.ndarray:
        """Each step less the median of the steps around it."""
        return self.steps - median_filter(self.steps, size=7, mode="mirror")

    @cached_property
    def threshold(self) -> np.ndarray:
        """The size above which each step's surprise is a jump.

        It rises where the signal is rough for long, as when a vigorous excitation follows a rest.
        """
        bends, moves = np.abs(self.bends), np.abs(self.steps[~self.repeats])
        local = median_filter(np.quantile(blocks(bends), 0.75, axis=1), size=3, mode="nearest")
        local = np.pad(np.repeat(local, BLOCK), (0, len(self.steps) - len(local) * BLOCK), "edge")
        rough = local.clip(min=max(np.quantile(bends, 0.75), self.resolution))
        # No usual step is a jump, nor is any stair of a signal that moves only now and then.
        staircase = np.quantile(np.diff(self.edges), 0.1) >= 2
        usual = np.quantile(moves, 0.95 if staircase else 0.75) if len(moves) else 0.0
        return np.maximum(JUMP * rough, 3 * usual)

    @cached_property
    def jumps(self) -> np.ndarray:
        """True for each step that is far out of line, unless an input caused it."""
        sudden = np.abs(self.surprises) > self.threshold
        return sudden & ~self.caused_by_inputs(self.surprises, sudden)

    def caused_by_inputs(self, sizes: np.ndarray, events: np.ndarray) -> np.ndarray:
        """Those of the `events` that follow a change of an input, as the plant's answer to it.

        A plant that is quicker than its sampling answers each change after the same delay, and
        about in proportion. `sizes` holds the signed size of what happens at each step.
        """
        if not events.any():
            return events
        explained = np.zeros(len(sizes))
        # No event counts for more than the smaller ones do, or a wild row would set the delay.
        most = np.quantile(np.abs(sizes[events]), 0.25)
        for u in self.inputs:
            changes = np.diff(u[: len(sizes)], prepend=u[0])
            count = np.count_nonzero(changes)
            if not count or (count == 1 and np.ptp(np.sign(sizes[events]))):
                continue  # one change cannot cause events in both directions
            # A row may hold the input that came before its reading, which is a delay of −1.
            match = correlation(sizes.clip(-most, most), np.roll(changes, -1), len(sizes) // 2)
            delay = int(np.abs(match).argmax()) - 1
            late = np.roll(changes, delay)
            large = np.argsort(-np.abs(late))[: max(count // 2, min(count, 2))]
            large = large[np.abs(late[large]) >= np.abs(late[large[:2]]).min() / GAIN_SPREAD]
            gains = np.sign(match[delay + 1]) * sizes[large] / late[large]
            gain = max(float(np.quantile(gains, 0.5, method="lower")), 0.0)
            # The answer may start a step earlier, and take a few steps.
            explained += GAIN_SPREAD * gain * maximum_filter1d(np.abs(late), 7, origin=2)
        return events & (np.abs(sizes) <= explained)


def correlation(later: np.ndarray, earlier: np.ndarray, lags: int) -> np.ndarray:
    """Σ later[k + lag]·earlier[k], for each lag from 0 to `lags`."""
    points = next_fast_len(len(later) + lags, real=True)
    spectrum = np.fft.rfft(later, points) * np.fft.rfft(earlier, points).conj()
    return np.fft.irfft(spectrum, points)[: lags + 1]


def blocks(values: np.ndarray) -> np.ndarray:
    """A row for each whole block of values."""
    return values[: len(values) // BLOCK * BLOCK].reshape(-1, BLOCK)
