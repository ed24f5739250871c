"""Whether a joint keeps to its speed limit, judged from its positions alone."""

from __future__ import annotations

import math
from collections import deque

TOLERANCE = 1.1  # times the limit; the law aims below the limit itself
# A joint may get ahead of its limit by the way that it would make in this time. Stamps that are a
# sample early or late must not look like speed.
LEAD, LEAD_SAMPLES = 0.02, 2  # seconds, or this many samples if they last longer


class SpeedWatch:
    """Follows the joint with a point that moves at the limit, and objects when that falls behind.

    The further the joint is over its limit, the sooner that happens. Noise and an encoder's counts
    do not add up, as they would in a speed, and a single wild reading is left out.
    """

    def __init__(self, joint: str, limit: float, sample_time: float) -> None:
        self._joint, self._limit = joint, limit
        self._lead = limit * max(LEAD, LEAD_SAMPLES * sample_time)
        self._samples: deque[tuple[float, float]] = deque(maxlen=3)
        self._follower = math.nan
        self._count = math.inf  # the smallest step so far, which is at least one count

    def objection(self, time: float, position: float) -> str:
        """Take a sample. Returns the cause of a trip, or ''."""
        self._samples.append((time, position))
        if len(self._samples) < 3:
            self._follower = position
            return ""
        (before, _), (then, last), _ = self._samples
        self._count = min(self._count, abs(position - last) or math.inf)
        median = sorted(position for _, position in self._samples)[1]
        reach = TOLERANCE * self._limit * (then - before)
        self._follower += min(max(median - self._follower, -reach), reach)
        if abs(median - self._follower) <= self._lead + self._count:
            return ""
        return f"{self._joint} is faster than its speed limit of {self._limit:g}"
