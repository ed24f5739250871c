"""One time limit for a whole piece of work, which any step of it can ask about."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_END: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """Not a refusal yet: whoever set the limit catches it, and says what was being done."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _END.set(min(time.monotonic() + seconds, _END.get()))
    try:
        yield
    finally:
        _END.reset(token)


def seconds_left() -> float:
    """Infinite outside any time limit."""
    return _END.get() - time.monotonic()


def check_deadline() -> None:
    if seconds_left() <= 0:
        raise OutOfTime
