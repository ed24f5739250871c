"""Readings of which a historian kept only a few, and filled in the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from ddlpv.identification.screening.readings import Readings
from ddlpv.recordings.series import runs_of

FEWEST_KEPT = 6  # readings; fewer corners may be the plant's own
FILLED = 0.25  # of the rows; if fewer were filled in, the rest shows the noise well enough
DIGITS = 1e-5  # of the largest reading: its last digit, if it was saved with six


class Compression(NamedTuple):
    """How the readings were filled in, and about the least change that was kept."""

    joined: bool  # by straight lines; or else each was held until the next
    deadband: float


def find_compression(readings: Readings) -> Compression | None:
    """Finds a staircase that is no sensor's counts, or straight lines that are not the plant's."""
    for joined, kept in ((False, _stairs(readings)), (True, _corners(readings))):
        if len(kept) >= FEWEST_KEPT:
            deadband = float(np.quantile(np.abs(np.diff(readings.values[kept])), 0.25))
            if deadband >= (1 if joined else 3) * readings.resolution:
                return Compression(joined, deadband)
    return None


def _stairs(readings: Readings) -> np.ndarray:
    """The rows with a new value, unless they follow the inputs or a slower sensor's own clock."""
    moves = ~readings.repeats
    rows = np.flatnonzero(moves) + 1
    if moves.mean() > 1 - FILLED or len(rows) < 2:
        return rows[:0]
    if np.ptp(np.quantile(np.diff(rows), [0.1, 0.9])) <= 1:
        return rows[:0]
    caused = readings.caused_by_inputs(readings.steps, moves)
    return rows if caused.sum() < len(rows) / 3 else rows[:0]


def _corners(readings: Readings) -> np.ndarray:
    """The rows at which one straight line meets the next, if the signal is made of such lines."""
    if readings.known_resolution:  # it was resampled, which leaves no line straight
        return np.zeros(0, dtype=int)
    bends = readings.bends
    # The least difference between a few distinct readings need not be what they were rounded to.
    counts = np.abs(bends[np.abs(bends) > readings.resolution / 2]) / readings.resolution
    rounded = np.sum(np.abs(counts - counts.round()) < 0.2) > 0.6 * len(counts)
    rounding = max(readings.resolution * rounded, DIGITS * np.abs(readings.values).max())
    bent = np.abs(bends) > 2.5 * rounding
    # A corner bends one row, or two the same way if it lies between them. A curve bends more.
    runs = np.vstack([runs_of(bent & (bends > 0)), runs_of(bent & (bends < 0))])
    first, last = runs[:, 0], runs[:, 1] - 1
    sharp = (last - first < 2) & (np.abs(bends[first] + bends[last]) > 16 * rounding)
    on_lines = binary_opening(~bent & ~readings.repeats, np.ones(3))  # not by chance
    if on_lines.mean() < FILLED or sharp.sum() <= bent.sum() / 3:
        return first[:0]
    caused = readings.caused_by_inputs(bends, bent)
    return np.sort(first) if caused.sum() < bent.sum() / 3 else first[:0]
