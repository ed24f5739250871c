"""Files that each hold other signals of one run, as when a scope saves a file for each channel."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ddlpv.errors import RecordingError
from ddlpv.recordings.tables.columns import matching
from ddlpv.recordings.tables.files import read_table
from ddlpv.recordings.tables.table import Table
from ddlpv.recordings.tables.tags import with_column_for_each_tag
from ddlpv.recordings.tables.time_columns import TimeColumns
from ddlpv.recordings.tables.wanted import Wanted


@dataclass(frozen=True)
class SideBySide:
    """The signals' columns, each with the time column of its file, and what is left to find."""

    table: Table
    wanted: Wanted
    notes: list[str]


def side_by_side(sources: Sequence[Any], wanted: Wanted) -> SideBySide | None:
    """None unless each file has a signal, and each signal is in exactly one of the files."""
    if not all(isinstance(source, str | os.PathLike) for source in sources):
        return None
    notes = ["Took the files as one run, with other signals in each."]
    merged: Table = []
    found: list[str] = []
    for source in sources:
        try:
            table = read_table(Path(os.path.expanduser(source)), wanted, notes)
            table = with_column_for_each_tag(table, wanted)
            own = {s.name: matching(s, table, wanted) for s in wanted.signals}
            chosen = {name: columns[0] for name, columns in own.items() if len(columns) == 1}
            if not chosen:
                return None
            finder = TimeColumns(table, chosen, wanted)
            clocks = {name: finder.of(name) for name in chosen}
        except RecordingError:
            return None
        found += chosen
        for name, clock in clocks.items():
            merged.append(replace(chosen[name], time=clock and finder.with_date(clock)))
    if len(set(found)) < len(found) or any(
        signal.name not in found and not signal.speed_of for signal in wanted.signals
    ):
        return None
    named = wanted.options.by_signal("columns")
    columns = tuple(f"{name}={named[name]}" for name in found if name in named)
    options = replace(wanted.options, columns=columns)
    return SideBySide(merged, replace(wanted, options=options), notes)
