"""The smoothest straight move from rest to rest."""

from __future__ import annotations

import numpy as np

from ddlpv.control.constraints import PLANNED

PEAK_SPEED = 1.875  # times the mean speed
SHORTEST = 1.0  # seconds
PIECES = 8  # cubic pieces through so few points stay within 0.03 % of the way


def duration(start: np.ndarray, end: np.ndarray, speed_limits: np.ndarray) -> float:
    """The seconds in which the move leaves as much of its speed limits as a set-point move does."""
    return max(SHORTEST, float((PEAK_SPEED * np.abs(end - start) / (PLANNED * speed_limits)).max()))


def points(
    start: np.ndarray, end: np.ndarray, seconds: float, pieces: int = PIECES
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, positions and velocities at the end of each piece."""
    x = np.arange(1, pieces + 1) / pieces
    shares, slopes = x**3 * (10 - 15 * x + 6 * x**2), 30 * (x * (1 - x)) ** 2
    way = end - start
    return x * seconds, start + np.outer(shares, way), np.outer(slopes / seconds, way)
