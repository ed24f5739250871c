"""A table's named columns, whatever file they came from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddlpv.recordings import units

_BRACKETED = re.compile(r"(.+?)[\s_]*[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]")
_SEPARATOR = re.compile(r"[\s_]+in[\s_]+|\s*[/,]\s*|[\s_]+")
_GREEK = {"θ": "theta", "ω": "omega"}
LONGEST_HEADING = 200


@dataclass(frozen=True)
class Column:
    """A heading, and its values, which are parsed only if they are asked for."""

    heading: str
    numbers: Callable[[], np.ndarray]
    clock: Callable[[], np.ndarray | None] = lambda: None  # seconds, if it holds dates or times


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
