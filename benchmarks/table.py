"""One form for every benchmark's result."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Row(NamedTuple):
    """A measurement. `met` is None where there is no target."""

    what: str
    measured: str
    baseline: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, as the docs hold it."""
    print(f"\n### {title}\n")
    for cells in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(cells) + " |", flush=True)


def show(title: str, rows: Iterable[Row]) -> None:
    """Print each measurement beside its baseline and its target."""
    verdicts = {True: "met", False: "**missed**", None: ""}
    print_table(title, [*Row._fields[:-1], ""], [(*row[:-1], verdicts[row.met]) for row in rows])
