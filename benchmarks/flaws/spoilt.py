"""Each flaw, at a random place and of a random size, put into sound readings."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, filtfilt, lfilter


class Spoilt(NamedTuple):
    """The readings with a flaw, and words of which the screening must use one."""

    readings: np.ndarray
    words: tuple[str, ...]


def _place(random: np.random.Generator, y: np.ndarray, shortest: int, longest: int) -> slice:
    rows = random.integers(shortest, max(min(longest, len(y) // 5), shortest) + 1)
    first = random.integers(1, len(y) - rows)
    return slice(first, first + rows)


def _far_off(random: np.random.Generator, y: np.ndarray) -> float:
    """By a third of the readings' span to ten spans."""
    return random.choice([-1, 1]) * np.ptp(y) * 10 ** random.uniform(-0.5, 1)


def wild_rows(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """Single rows: at least one, and up to one in a hundred."""
    y = y.copy()
    rows = random.choice(len(y), random.integers(1, len(y) // 100 + 2), replace=False)
    y[rows] += [_far_off(random, y) for _ in rows]
    return Spoilt(y, ("wild",))


def wild_run(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """Two to ten rows, all of one value or each of its own."""
    y, rows = y.copy(), _place(random, y, 2, 10)
    wild = [y[rows.start] + _far_off(random, y) for _ in y[rows]]
    y[rows] = wild if random.random() < 0.5 else wild[0]
    return Spoilt(y, ("wild",))


def dropout(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """For 15 to 200 rows, to a value below the readings. One in three has a little noise."""
    y, rows = y.copy(), _place(random, y, 15, 200)
    noise = 1e-3 * np.ptp(y) * (random.random() < 1 / 3)
    y[rows] = y.min() - abs(_far_off(random, y)) + noise * random.normal(size=len(y[rows]))
    return Spoilt(y, ("drops out",))


def frozen(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """For 15 to 200 rows."""
    y, rows = y.copy(), _place(random, y, 15, 200)
    y[rows] = y[rows.start]
    return Spoilt(y, ("frozen", "clipped"))


def clipped(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """The top or the bottom tenth to third of the span is beyond the sensor."""
    cut = random.uniform(0.1, 0.3) * np.ptp(y)
    ends = (y.min() + cut, None) if random.random() < 0.5 else (None, y.max() - cut)
    return Spoilt(y.clip(*ends), ("clipped",))


def wrapped(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """Scaled to 1.2 to 3 turns, in radians or degrees, from zero or about zero."""
    turn = random.choice([math.tau, 360])
    angle = y * turn * random.uniform(1.2, 3) / np.ptp(y) + random.uniform(0, turn)
    return Spoilt(angle % turn - random.choice([0, turn / 2]), ("wraps",))


def moving_mean(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """Of 3 to 25 rows, centred or trailing."""
    width = random.integers(3, 26)
    ahead = random.choice([0, width // 2])
    padded = np.pad(y, (width - 1 - ahead, ahead), "edge")
    return Spoilt(np.convolve(padded, np.ones(width) / width, "valid"), ("smoothed",))


def low_pass(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """Of first or second order with a time constant of 2 to 10 rows, run forwards or both ways."""
    filter_ = butter(random.integers(1, 3), 1 / (math.pi * random.uniform(2, 10)))
    both_ways = random.random() < 1 / 3
    smooth = filtfilt(*filter_, y) if both_ways else y[0] + lfilter(*filter_, y - y[0])
    return Spoilt(smooth, ("smoothed",))


def _filled(random: np.random.Generator, y: np.ndarray, kept: list[int]) -> Spoilt:
    rows, knots = np.arange(len(y)), np.array(kept)
    held = y[knots[np.searchsorted(knots, rows, "right") - 1]]
    joined = np.interp(rows, knots, y[knots])
    return Spoilt(joined if random.random() < 2 / 3 else held, ("compressed",))


def deadband(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """A reading is kept when it has moved by 1 to 5 % of the span."""
    band, kept = random.uniform(0.01, 0.05) * np.ptp(y), [0]
    for k in range(len(y)):
        if abs(y[k] - y[kept[-1]]) >= band:
            kept.append(k)
    return _filled(random, y, kept)


def swinging_door(random: np.random.Generator, y: np.ndarray) -> Spoilt:
    """A reading is kept when no line from the last is within 1 to 3 % of the span of all since."""
    band, kept = random.uniform(0.01, 0.03) * np.ptp(y), [0]
    low, high = -math.inf, math.inf
    for k in range(1, len(y)):
        if not low <= (y[k] - y[kept[-1]]) / (k - kept[-1]) <= high:
            kept.append(k - 1)
            low, high = -math.inf, math.inf
        rise, rows = y[k] - y[kept[-1]], k - kept[-1]
        low, high = max(low, (rise - band) / rows), min(high, (rise + band) / rows)
    return _filled(random, y, [*kept, len(y) - 1])


FLAWS: dict[str, Callable[[np.random.Generator, np.ndarray], Spoilt]] = {
    flaw.__name__.replace("_", " "): flaw
    for flaw in (
        wild_rows,
        wild_run,
        dropout,
        frozen,
        clipped,
        wrapped,
        moving_mean,
        low_pass,
        deadband,
        swinging_door,
    )
}
