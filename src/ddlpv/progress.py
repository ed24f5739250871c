"""A progress bar, and a status line, for long work."""

from __future__ import annotations

import contextlib
import operator
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

PATIENCE = 1.0  # seconds of work that need no bar

_T = TypeVar("_T")


def progress(items: Iterable[_T], doing: str, unit: str, total: int | None = None) -> Iterable[_T]:
    """Yield `items`. On a terminal, show a bar once that has taken a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    return _with_bar(iter(items), doing, unit, total or operator.length_hint(items) or None)


def _with_bar(items: Iterator[_T], doing: str, unit: str, total: int | None) -> Iterator[_T]:
    # tqdm can wait by itself, but not in the release that Ubuntu 22.04 has.
    deadline = time.monotonic() + PATIENCE
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() > deadline:
            from tqdm import tqdm

            yield from tqdm(
                items, doing, total, leave=False, unit=f" {unit}", unit_scale=True, initial=done
            )


@contextlib.contextmanager
def status(doing: str, limit: float) -> Iterator[Callable[[str], None]]:
    """Yield a function that says which step is in hand.

    On a terminal, one line shows it beside the seconds so far, also while a single step lasts.
    """
    step, done, began = [""], threading.Event(), time.monotonic()

    def show() -> None:
        shown = ""
        while not done.wait(PATIENCE):
            text = f"{doing}: {time.monotonic() - began:.0f} s of at most {limit:g} s{step[0]}"
            shown = text[: shutil.get_terminal_size().columns - 1].ljust(len(shown))
            print("\r" + shown, end="", file=sys.stderr, flush=True)
        if shown:
            print("\r" + " " * len(shown) + "\r", end="", file=sys.stderr, flush=True)

    def say(text: str) -> None:
        step[0] = f"; {text}"

    ticker = threading.Thread(target=show, daemon=True)
    if sys.stderr is not None and sys.stderr.isatty():
        ticker.start()
    try:
        yield say
    finally:
        done.set()
        if ticker.ident:
            ticker.join()
