"""The laws are written in C, in templates/, with gaps for one controller's numbers."""

from __future__ import annotations

import re
import string
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

_BLOCK = re.compile(r"( *)\$(\w+)")


def fill(name: str, values: Mapping[str, Any]) -> str:
    """A template's text. `$key` stands for a value, and on a line of its own for a block of lines.

    Lines between `//if key`, `//else` and `//end` are kept or left out by that value's truth.
    `//include NAME` stands for another template. A value is never read as a template.
    """
    lines = []
    for line in _kept(name, values):
        if block := _BLOCK.fullmatch(line):
            lines += [(block[1] + part).rstrip() for part in values[block[2]].split("\n")]
        else:
            lines.append(string.Template(line).substitute(values))
    return "\n".join(lines)


def _kept(name: str, values: Mapping[str, Any]) -> Iterator[str]:
    text = resources.files(__package__).joinpath("templates").joinpath(name).read_text("utf-8")
    conditions: list[bool] = []
    for line in text.splitlines():
        if line.startswith("//if "):
            conditions.append(all(conditions) and bool(values[line.split()[1]]))
        elif line == "//else":
            conditions[-1] = not conditions[-1]
        elif line == "//end":
            conditions.pop()
        elif all(conditions) and line.startswith("//include "):
            yield from _kept(line.split()[1], values)
        elif all(conditions):
            yield line
