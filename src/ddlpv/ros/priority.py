"""Who comes first on a busy computer: the loop, then ordinary work, then solver and plot."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress

LOOP_PRIORITY = 10  # real-time, but below the kernel's interrupt threads at 50
# Of one core. Three nodes above this would leave little of a two-core computer.
MOST_CPU = 0.3
MOST_RATE = 205.0  # Hz: 200, which the loop surely keeps, as measured over a second
CHECK_PERIOD = 0.5  # seconds


def set_real_time(on: bool) -> None:
    """Put every thread, DDS's too, ahead of ordinary work or back, where the system allows it."""
    with suppress(OSError):
        for thread in os.listdir("/proc/self/task"):
            # Threads that start later check files or reconnect, and stay ordinary.
            policy = (os.SCHED_FIFO if on else os.SCHED_OTHER) | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(int(thread), policy, os.sched_param(LOOP_PRIORITY * on))


class Priority:
    """Real-time priority, only while this process wants it and leaves room for others."""

    def __init__(self, wanted: Callable[[], bool]) -> None:
        self._wanted, self._on = wanted, False
        self._since, self._used = time.monotonic(), time.process_time()

    def review(self, now: float) -> None:
        if now - self._since < CHECK_PERIOD:
            return
        used = time.process_time()
        on = self._wanted() and used - self._used < MOST_CPU * (now - self._since)
        if on != self._on:
            set_real_time(on)
        self._on, self._since, self._used = on, now, used


def give_way(niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)
