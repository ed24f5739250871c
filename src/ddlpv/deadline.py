"""One time limit for a whole piece of work, which any step of it can ask about."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import select
import signal
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

_END: ContextVar[float] = ContextVar("deadline", default=math.inf)
_T = TypeVar("_T")
LONGEST_WAIT = 1e6  # seconds; select() takes no infinite time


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


def run_apart(work: Callable[[], _T]) -> _T:
    """Do work that cannot be interrupted in a copy of this process, which ends at the deadline.

    Raises ChildProcessError if the work fails, or runs out of memory.
    """
    if not hasattr(os, "fork"):
        return work()
    reading, writing = os.pipe()
    child = os.fork()
    if not child:
        try:
            # It ends by itself if the parent is killed meanwhile.
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(math.ceil(min(max(seconds_left(), 0), LONGEST_WAIT)) + 1)
            with open(writing, "wb") as pipe:
                pipe.write(pickle.dumps(work()))
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            if not select.select([pipe], [], [], min(max(seconds_left(), 0), LONGEST_WAIT))[0]:
                raise OutOfTime
            answer = pipe.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if not answer:
        raise ChildProcessError("the work gave no answer")
    result: _T = pickle.loads(answer)
    return result
