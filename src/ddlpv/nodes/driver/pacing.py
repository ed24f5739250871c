"""When the driver takes its next sample: on the clock, in lockstep, or when a robot sends it."""

from __future__ import annotations

import math
import time

POLL = 0.02  # seconds between looks at the time-outs, while a robot sends nothing


class RealTime:
    """Samples on a fixed grid of the monotonic clock.

    Stamps are the system time at the start plus the time since, so that they never step.
    """

    def __init__(self, sample_time: float) -> None:
        self._period = sample_time
        self._epoch = time.time_ns() - time.monotonic_ns()
        self._next = -math.inf

    def clock(self) -> float:
        return time.monotonic()

    def due(self, enabled: bool, pause_at: int | None) -> float:
        return self._next

    def begin(self, now: float) -> int:
        """Start a sample, and return its stamp."""
        if self._next == -math.inf:
            self._next = now
        # The slots that a stall has missed are skipped: catching up would bunch the samples.
        self._next += self._period * (1 + max(round((now - self._next) / self._period), 0))
        return self._epoch + time.monotonic_ns()

    def answered(self, stamp: int, enabled: bool) -> None:
        """The guard has taken a command for the sample with this stamp."""


class Following(RealTime):
    """A robot's samples set the pace. Only when they stay away does the driver look by itself."""

    def __init__(self) -> None:
        super().__init__(POLL)

    def begin(self, now: float) -> int:
        self._next = now + self._period
        return 0  # the robot's samples bring their own stamps


class Lockstep(RealTime):
    """Simulated time, which stands still while an enabled motor waits for its command."""

    def __init__(self, sample_time: float) -> None:
        super().__init__(sample_time)
        self._stamp = time.time_ns()
        self.restart()

    def restart(self) -> None:
        self._ticks = self._applied = 0
        self._waiting = False

    def clock(self) -> float:
        return self._ticks * self._period

    def due(self, enabled: bool, pause_at: int | None) -> float:
        if not enabled or (pause_at is None and not self._waiting):
            return self._next
        return math.inf if self._waiting or self._applied >= (pause_at or 0) else -math.inf

    def begin(self, now: float) -> int:
        super().begin(now)
        self._next = min(self._next, now + self._period)
        self.stop_waiting()
        self._waiting = True
        self._stamp += round(self._period * 1e9)
        return self._stamp

    def answered(self, stamp: int, enabled: bool) -> None:
        self._applied += enabled
        if stamp == self._stamp:
            self.stop_waiting()

    def stop_waiting(self) -> None:
        self._ticks += self._waiting
        self._waiting = False
