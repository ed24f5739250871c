"""A progress bar for long work."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

_T = TypeVar("_T")


def progress(items: Iterable[_T], doing: str, unit: str, total: int | None = None) -> Iterable[_T]:
    """Yield `items`. On a terminal, show a bar once that has taken a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, doing, total, leave=False, unit=f" {unit}", unit_scale=True, delay=1.0)
