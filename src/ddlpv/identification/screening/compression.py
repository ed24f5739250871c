"""Readings of which a historian kept only a few, and filled in the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ddlpv.identification.screening.readings import Readings
from ddlpv.recordings.series import runs_of

FEWEST_KEPT = 6  # readings; fewer corners may be the plant's own
DIGITS = 1e-5  # of a reading: its last digit, if it was saved with six


class Compression(NamedTuple):
    """How the readings were filled in, how many were kept, and the least change that was."""

    joined: bool  # by straight lines; or else each was held until the next
    kept: int
    deadband: float


def find_compression(readings: Readings) -> Compression | None:
    """Finds a staircase that is no sensor's counts, or straight lines that are not the plant's."""
    joined = readings.repeats.mean() < 1 / 2
    kept = _corners(readings) if joined else _stairs(readings)
    if len(kept) < FEWEST_KEPT:
        return None
    deadband = float(np.quantile(np.abs(np.diff(readings.values[kept])), 0.25))
    if deadband < 3 * readings.resolution:
        return None
    return Compression(bool(joined), len(kept), deadband)


def _stairs(readings: Readings) -> np.ndarray:
    """The rows with a new value, unless they follow the inputs or a slower sensor's own clock."""
    moves = ~readings.repeats
    rows = np.flatnonzero(moves) + 1
    if len(rows) < FEWEST_KEPT or np.ptp(np.quantile(np.diff(rows), [0.1, 0.9])) <= 1:
        return rows[:0]
    caused = readings.caused_by_inputs(readings.steps, moves)
    return rows if caused.sum() < len(rows) / 3 else rows[:0]


def _corners(readings: Readings) -> np.ndarray:
    """The rows at which one straight line meets the next, if the signal is made of such lines."""
    bends = readings.bends
    rounding = np.maximum(readings.resolution, DIGITS * np.abs(readings.values[:-1]))
    bent = np.abs(bends) > 2.5 * rounding
    runs = runs_of(bent)
    # A corner between two rows bends both, and the same way.
    first, last = runs[:, 0], runs[:, 1] - 1
    sharp = (last - first < 2) & (bends[first] * bends[last] > 0)
    sharp &= np.abs(bends[first] + bends[last]) > 8 * rounding[first]
    if bent.mean() > 1 / 2 or sharp.sum() <= len(runs) / 3:
        return first[:0]
    caused = readings.caused_by_inputs(bends, bent)
    return first if caused.sum() < bent.sum() / 3 else first[:0]
