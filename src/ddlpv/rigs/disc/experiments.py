"""The paper's two experiments, as functions of the seconds since each began."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

DURATION = 20.0

Script = Callable[[float], float]


class Push(NamedTuple):
    """A hand takes the disc at `start`, moves it by `distance` rad, and lets go `seconds` later."""

    start: float
    seconds: float
    distance: float


PUSHES = (
    Push(2.0, 0.6, 0.8),
    Push(5.5, 0.7, -1.4),
    Push(9.0, 0.8, 2.0),
    Push(12.5, 0.9, -2.6),
    Push(16.0, 1.0, 3.0),
)
SET_POINTS = tuple(quarters * math.pi / 4 for quarters in (0, 1, 0, 2, 0, 3, 0, 4, 0))


def always_zero(time: float) -> float:
    """No push, or the set-point upright."""
    return 0.0


def push(time: float) -> float:
    """How far the hand moves the disc, in rad, or 0 while the disc is free."""
    return next((p.distance for p in PUSHES if p.start <= time < p.start + p.seconds), 0.0)


def set_point(time: float) -> float:
    """The set-point in rad. Each of the nine lasts equally long, and the last one stays."""
    index = int(time / DURATION * len(SET_POINTS))
    return SET_POINTS[max(0, min(index, len(SET_POINTS) - 1))]
