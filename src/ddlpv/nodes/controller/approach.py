"""How a robot's joints approach the ends of their ranges. This needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ddlpv.rigs.guard import Interval

RESTING_MARGIN = 0.004  # of a range; at its very end, one count more would trip the guard
WIDEST_MARGIN = 0.1  # of a range
SHARE = 0.5  # of the longest way that any joint has left
CREEP = 0.7  # seconds; the quickest time constant with which the margin shrinks


def inside(ends: Interval) -> Interval:
    """The part of a range in which a joint may rest."""
    low, high = ends
    margin = RESTING_MARGIN * (high - low) if math.isfinite(high - low) else 0.0
    return low + margin, high - margin


class Approach:
    """Keeps the set-points off the ends of their ranges, and lets them creep the last way.

    Near an end a robot is far from where it was recorded. Its joints then overshoot, and pull
    on one another, in ways that the law does not foresee, but only while they move quickly.
    """

    def __init__(self, ranges: Sequence[Interval], sample_time: float) -> None:
        self._ranges, self._kept = ranges, math.exp(-sample_time / CREEP)
        widths = (high - low for low, high in ranges if math.isfinite(high - low))
        self._widest = WIDEST_MARGIN * max(widths, default=0.0)
        self._goals: Sequence[float] = ()
        self._margin = 0.0

    def set_points(self, goals: Sequence[float], positions: Sequence[float]) -> list[float]:
        """The margin only ever shrinks on the way to a goal, so it closes no loop of its own."""
        way = max(abs(goal - position) for goal, position in zip(goals, positions, strict=True))
        if goals != self._goals:
            self._goals, self._margin = goals, min(SHARE * way, self._widest)
        self._margin = min(self._margin, max(SHARE * way, self._kept * self._margin))
        found = []
        for goal, (low, high) in zip(goals, self._ranges, strict=True):
            margin = min(self._margin, WIDEST_MARGIN * (high - low))
            found.append(min(max(goal, low + margin), high - margin))
        return found
