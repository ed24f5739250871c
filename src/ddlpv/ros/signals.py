"""The signals that ask a process to end, as a flag that it reads when it is ready to."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDING = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")
    if hasattr(signal, name)
]


def catch() -> Callable[[], str]:
    """Return a function that names the signal that has come, if any. None can cut work short."""
    seen: list[int] = []
    for number in _ENDING:
        # What `nohup` has shut out stays shut out.
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: seen.append(number))
    return lambda: signal.Signals(seen[0]).name if seen else ""


@contextmanager
def caught() -> Iterator[Callable[[], str]]:
    """As `catch`, for a while."""
    before: dict[int, Any] = {number: signal.getsignal(number) for number in _ENDING}
    try:
        yield catch()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def interrupting() -> Iterator[Callable[[], None]]:
    """Yield a function that raises KeyboardInterrupt if a signal has come."""

    def check() -> None:
        if signalled():
            raise KeyboardInterrupt

    with caught() as signalled:
        yield check


def ignore() -> None:
    """Python drops its handlers as it exits, and `ros2 launch` sends a second SIGINT just then."""
    for number in _ENDING:
        signal.signal(number, signal.SIG_IGN)


def never_suspend() -> None:
    """Ctrl-Z would freeze the guard with the voltage still on."""
    for name in ("SIGTSTP", "SIGTTOU"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
