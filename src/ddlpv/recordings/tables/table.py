"""A table's named columns, whatever file they came from."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddlpv.recordings import units
from ddlpv.recordings.tables.text_columns import TextColumn

_BRACKETED = re.compile(r"(.+?)[\s_]*[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]")
_SEPARATOR = re.compile(r"[\s_]+in[\s_]+|\s*[/,]\s*|[\s_]+")
_GREEK = {"θ": "theta", "ω": "omega"}
LONGEST_HEADING = 200


class Interval(NamedTuple):
    """The seconds between samples, as a file states them under `name`."""

    name: str
    seconds: float
    start: float = 0.0


@dataclass(frozen=True, eq=False)
class Column:
    """A heading, and its values, which are parsed only if they are asked for."""

    heading: str
    numbers: Callable[[], np.ndarray]
    # Seconds since 1970 or since midnight, if it holds dates or times of day.
    clock: Callable[[], np.ndarray | None] = lambda: None
    text: TextColumn | None = None  # its cells, if they were written as text
    time: Column | None = None  # its own time column, in a form that says which that is
    interval: Interval | None = None  # used where there is no time column

    @classmethod
    def of_text(cls, heading: str, text: TextColumn) -> Column:
        """A column of cells. Each way of parsing them is done at most once."""
        numbers = functools.cache(lambda: text.numbers(heading))
        return cls(heading, numbers, functools.cache(lambda: text.clock_times(heading)), text)


Table = list[Column]


def plain(heading: str) -> str:
    """A heading without its case, spacing or comment mark."""
    text = unicodedata.normalize("NFKC", heading[:LONGEST_HEADING]).casefold()
    text = " ".join(text.replace("\u200b", "").strip("#%\ufeff\"' \t").split())
    return _GREEK.get(text, text)


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split `Time (ms)`, `angle [deg]`, `u / V` or `theta_rad`."""
    text = plain(heading)
    if match := _BRACKETED.fullmatch(text):
        return plain(match[1]), "" if match[2] == "-" else match[2]
    for mark in _SEPARATOR.finditer(text):
        if mark.start() and text[mark.end() :] in units.KNOWN:
            return plain(text[: mark.start()]), text[mark.end() :]
    return text, ""


def unit_as_written(heading: str) -> str:
    """The same unit with its capitals, which tell mW from MW."""
    unit, text = name_and_unit(heading)[1], unicodedata.normalize("NFKC", heading[:LONGEST_HEADING])
    return [unit, *re.findall(re.escape(unit), text, re.IGNORECASE)][-1]
