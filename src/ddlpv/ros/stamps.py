"""Telling the driver's samples from others on the same topic, such as an old bag's."""

from __future__ import annotations

import math

LONGEST_STEP = 2 * 10**9  # ns between stamps of one source: twice the longest sample time
SILENCE = 0.5  # seconds without a sample, after which another source may take over


class StampFilter:
    """Follows one run of rising stamps, and changes to another only when that one has ended."""

    def __init__(self) -> None:
        self.stamp = -LONGEST_STEP
        self.strangers = 0
        self._heard = self._stranger_heard = -math.inf

    def take(self, stamp: int, now: float) -> bool:
        """Whether this sample is the next of the run."""
        follows = 0 < stamp - self.stamp < LONGEST_STEP
        if not follows and not self.silent(now):
            self.strangers += 1
            self._stranger_heard = now
            return False
        self.stamp, self._heard = stamp, now
        return True

    def near(self, stamp: int) -> bool:
        return abs(stamp - self.stamp) < LONGEST_STEP

    def silent(self, now: float) -> bool:
        return now - self._heard > SILENCE

    def crowded(self, now: float) -> bool:
        """Whether something else is publishing samples too."""
        return now - self._stranger_heard < SILENCE
