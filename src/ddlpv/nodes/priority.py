"""Who comes first on a busy computer: the loop, then ordinary work, then solver and plot."""

import os
from contextlib import suppress

LOOP_PRIORITY = 10  # real-time, but below the kernel's interrupt threads at 50


def hurry() -> None:
    """Put this process's threads, DDS's too, ahead of ordinary work, where the system allows it."""
    with suppress(OSError):
        for thread in os.listdir("/proc/self/task"):
            # Threads that start later check files or reconnect, and stay ordinary.
            policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(int(thread), policy, os.sched_param(LOOP_PRIORITY))


def give_way(niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)
