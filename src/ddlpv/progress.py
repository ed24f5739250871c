"""A progress bar for long work."""

from __future__ import annotations

import operator
import sys
import time
from collections.abc import Iterable, Iterator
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
