"""Find the wanted signals among a table's columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.errors import PresetSignalError
from ddlpv.recordings.limits import listed, quoted
from ddlpv.recordings.names import bare, identifier
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.tables.table import Column, Table, name_and_unit, plain
from ddlpv.recordings.tables.wanted import Wanted, is_number

# Beside its time, a struct keeps a signal's samples in such a field, and goes by its own name.
_SAMPLES_FIELD = re.compile(r"(?:\.signals)?\.(?:values?|data)$", re.IGNORECASE)


def called(table: Table, names: Sequence[str]) -> Table:
    """The columns with one of `names`, with or without a unit or the name of their struct."""
    keys = {plain(name) for name in names}
    return [
        column
        for column in table
        if plain(column.heading) in keys
        or name_and_unit(column.heading)[0] in keys
        or name_and_unit(column.heading.rpartition(".")[2])[0] in keys
    ] or [column for column in table if name_and_unit(_last_name(column))[0] in keys]


def exactly(table: Table, name: str) -> Table:
    """The columns whose heading is `name`."""
    return [column for column in table if column.heading.strip() == name]


def _roughly(table: Table, name: str) -> Table:
    """The columns with the letters and digits of `name`, with or without their unit."""

    def having(heading: Callable[[Column], str]) -> Table:
        names = ((c, heading(c), name_and_unit(heading(c))[0]) for c in table)
        return [c for c, whole, unitless in names if bare(name) in (bare(whole), bare(unitless))]

    return having(lambda column: column.heading) or having(_last_name)


def _by_name(table: Table, name: str) -> Table:
    return exactly(table, name) or called(table, [name]) or _roughly(table, name)


def _last_name(column: Column) -> str:
    """A heading without the structs around it: `run.y` and `run.y.signals.values` both give y."""
    return _SAMPLES_FIELD.sub("", column.heading).rpartition(".")[2]


def matching(signal: Signal, table: Table, wanted: Wanted) -> Table:
    """The columns that bear the name of `signal`, or the name that the user gave for it."""
    if signal.name in wanted.named:
        return _by_name(table, wanted.named[signal.name])
    if signal.aliases:
        return called(table, (signal.name, *signal.aliases))
    return _by_name(table, signal.name)


def named_column(table: Table, name: str) -> Table:
    """The columns that an option names. A number counts from the left, whatever the headings."""
    if not is_number(name):
        matches = _by_name(table, name)
    elif 1 <= int(name) <= len(table):
        matches = [table[int(name) - 1]]
    else:
        raise RecordingError(
            f"it has no column {name}; its columns are numbered from 1 to {len(table)}, and are "
            f"{_headings(table)}"
        )
    if not matches:
        raise RecordingError(f"it has no column {quoted(name)}; it has {_headings(table)}")
    return matches


def typed_name(column: Column) -> str:
    """A name that finds the column, and that an option's list can hold."""
    heading = column.heading.strip()
    return identifier(heading).strip("_") if re.search(r"[,=\[\]]", heading) else heading


def _headings(table: Table) -> str:
    return listed(column.heading for column in table)


def column_of(signal: Signal, table: Table, wanted: Wanted) -> Column | None:
    """The column that holds `signal`. Only a speed may have none."""
    names = (signal.name, *signal.aliases)
    if signal.name in wanted.named:
        matches = named_column(table, wanted.named[signal.name])
    else:
        taken = [named_column(table, name)[0] for name in wanted.named.values()]
        others = {s.name for s in wanted.signals if s is not signal} - wanted.named.keys()
        free = [c for c in table if c not in taken and c.heading.strip() not in others]
        matches = matching(signal, free, wanted)
    if not matches and signal.speed_of is None:
        raise (PresetSignalError if signal.aliases else RecordingError)(
            f"it has no column named {' or '.join(names)}; it has {_headings(table)}. Say which "
            f"it is with --columns {signal.name}=NAME, or {signal.name}=2 for the second"
        )
    known = units.units_of(signal, wanted.signals)
    if not all(_same(matches[0], other, known) for other in matches[1:]):
        in_structs = len({column.heading.rpartition(".")[0] for column in matches}) > 1
        raise RecordingError(
            f"{_headings(matches)} could each be {signal.name}; choose with --columns "
            f"{signal.name}=NAME or {signal.name}=NUMBER"
            + ", or a struct with --sheet"
            * in_structs
        )
    return matches[0] if matches else None


def _same(one: Column, other: Column, known: dict[str, float]) -> bool:
    a, b = (c.numbers() * known.get(name_and_unit(c.heading)[1], 1.0) for c in (one, other))
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-4, atol=1e-4, equal_nan=True)
