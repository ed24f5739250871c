"""From a table to each signal's samples, on its own clock."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import MAX_SAMPLES, check_limit, quoted
from ddlpv.recordings.series import Series, nanoseconds
from ddlpv.recordings.tables.columns import column_of, typed_name
from ddlpv.recordings.tables.stamps import of_one_length, on_their_clocks
from ddlpv.recordings.tables.table import Column, Table, unit_as_written
from ddlpv.recordings.tables.tags import with_column_for_each_tag
from ddlpv.recordings.tables.time_columns import TimeColumns
from ddlpv.recordings.tables.wanted import Wanted
from ddlpv.recordings.timing.clock import RATE_TOLERANCE

SHORTEST_INTERVAL = 1e-8  # seconds; stamps are whole nanoseconds


def pick_columns(table: Table, wanted: Wanted, notes: list[str]) -> dict[str, Series]:
    """Each signal's samples. A speed may be absent."""
    width = len(table)
    table = with_column_for_each_tag(table, wanted)
    signals = sorted(wanted.signals, key=lambda signal: signal.held)
    chosen = {s.name: column for s in wanted.signals if (column := column_of(s, table, wanted))}
    finder = TimeColumns(table, chosen, wanted)
    clocks = {s.name: finder.of(s.name) for s in signals if s.name in chosen}
    if not wanted.in_memory or wanted.named or len(set(clocks.values())) > 1:
        notes.append(_what_was_read(table[:width], chosen, clocks))
    values = {name: _values(name, chosen[name], wanted, notes) for name in clocks}
    if (count := max(map(len, values.values()))) < 2:
        raise RecordingError(f"it has {count} row(s) of numbers; record for longer")
    if lacking := [name for name, clock in clocks.items() if clock is None]:
        if len(lacking) < len(clocks):
            raise RecordingError(
                f"{lacking[0]} has no time column, and other signals have one; name it with "
                f"--columns {lacking[0]}.time=NAME"
            )
        found = _evenly_spaced(values, chosen, wanted, notes)
    else:
        found = on_their_clocks(values, finder, wanted, notes)
    return {
        name: replace(
            found[name], unit=unit_as_written(c.heading), from_table=True, place=typed_name(c)
        )
        for name, c in chosen.items()
    }


def _what_was_read(
    table: Table, chosen: dict[str, Column], clocks: dict[str, Column | None]
) -> str:
    def place(name: str, column: Column) -> str:
        if column not in table:
            return quoted(column.heading)
        number = f"column {table.index(column) + 1}"
        return number + f" ({quoted(column.heading)})" * (column.heading not in (name, number, ""))

    read = {f"the time of {name}": place("time", c) for name, c in clocks.items() if c}
    if len(set(read.values())) == 1:
        read = {"time": read.popitem()[1]}
    places = [*read.items(), *((name, place(name, column)) for name, column in chosen.items())]
    return f"Read {', '.join(f'{name} from {where}' for name, where in places)}."


def _values(name: str, column: Column, wanted: Wanted, notes: list[str]) -> np.ndarray:
    """A column's numbers. An input that is logged as ON and OFF is at its upper limit while on."""
    values = column.numbers()
    check_limit(len(values), MAX_SAMPLES, "samples")
    if not column.text or not column.text.is_switch():
        return values
    inputs = [signal.name for signal in wanted.signals if signal.held]
    ranges = wanted.options.input_ranges(len(inputs))
    off, on = 0.0, 1.0
    if ranges and name in inputs and name not in wanted.options.by_signal("units"):
        low, on = ranges[inputs.index(name)]
        off = low if on <= 0 else max(low, 0.0)
    notes.append(f"Took {name} as {on:g} while it is on, and as {off:g} while it is off.")
    return off + (on - off) * values


def _evenly_spaced(
    values: dict[str, np.ndarray], chosen: dict[str, Column], wanted: Wanted, notes: list[str]
) -> dict[str, Series]:
    """Signals with no time column, at the interval that the user gives or else the file states."""
    given = wanted.options.sample_time
    stated = {name: column.interval for name, column in chosen.items() if column.interval}
    if given is None and len(stated) < len(chosen):
        raise RecordingError(
            "it has no time column; give the seconds between its rows with --sample-time, or "
            "name the column with --columns time=NAME"
        )
    for label, interval, _ in dict.fromkeys(stated.values()):
        if given is None and interval < SHORTEST_INTERVAL:
            raise RecordingError(
                f"{quoted(label)} says that its samples are {interval:g} s apart, far quicker than "
                "a controller can run; record at the rate of the loop"
            )
        if given is None:
            notes.append(f"Took the sample time from {quoted(label)}: {interval:g} s.")
        elif not math.isclose(given, interval, rel_tol=RATE_TOLERANCE):
            notes.append(f"Used --sample-time, although {quoted(label)} says {interval:g} s.")
    spacings = {name: (given, 0.0) if given else stated[name][1:] for name in values}
    if len(set(spacings.values())) == 1:
        values = of_one_length(values, wanted.signals)
    found, origin = {}, next(iter(spacings.values()))[1]
    for name, (interval, start) in spacings.items():
        rows = np.arange(len(values[name]))
        found[name] = Series(nanoseconds(start - origin + rows * interval), rows, values[name])
    return found
