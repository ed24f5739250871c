"""Find the wanted signals, and their time, among a table's columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.limits import MAX_SAMPLES, check_limit, listed, quoted
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS, Series
from ddlpv.recordings.tables.cells import DAY
from ddlpv.recordings.tables.table import Column, Table, name_and_unit, plain

# In order of preference: beside a `time`, a `T` is more likely a temperature.
TIME_NAMES = (
    *("time", "t", "timestamp", "time stamp", "stamp", "__time", "datetime", "date time"),
    *("date/time", "date_time", "elapsed", "elapsed time", "seconds", "tout", "date"),
)
SLOWEST_DISC = 0.2  # seconds between samples; a disc falls over in less
LONGEST_SPAN = 2e9  # seconds; sums of two such spans in nanoseconds still fit 64 bits


@dataclass(frozen=True)
class Wanted:
    """What to look for in a table."""

    signals: Sequence[Signal]
    options: ReadingOptions

    @property
    def named(self) -> dict[str, str]:
        return self.options.by_signal("columns")

    def vocabulary(self) -> set[str]:
        """Every name that marks a row as the header."""
        names = [name for signal in self.signals for name in (signal.name, *signal.aliases)]
        return {plain(name) for name in (*names, *self.named.values(), *TIME_NAMES)}


def pick_columns(table: Table, wanted: Wanted, notes: list[str]) -> dict[str, Series]:
    """Each signal's column. A speed may be absent."""
    chosen = {s.name: column for s in wanted.signals if (column := _column_of(s, table, wanted))}
    values = {name: column.numbers() for name, column in chosen.items()}
    clock = _time_column(table, list(chosen.values()), wanted)
    count = _common_length(values, wanted.signals)
    values = {name: _padded(column, count) for name, column in values.items()}
    if clock is not None:
        time = _seconds(clock, count, wanted, notes)
        time = _refined(time, list(values.values()), wanted.options.sample_time, notes)
    elif wanted.options.sample_time is not None:
        time = np.arange(count) * wanted.options.sample_time
    else:
        raise RecordingError(
            "it has no time column; give the seconds between its rows with --sample-time, or "
            "name the column with --columns time=NAME"
        )
    rows = np.flatnonzero(np.isfinite(time))
    stamp = nanoseconds(time[rows])
    return {
        name: Series(stamp, rows, values[name][rows], unit=name_and_unit(column.heading)[1])
        for name, column in chosen.items()
    }


def nanoseconds(seconds: np.ndarray) -> np.ndarray:
    """Finite times as stamps."""
    if len(seconds) and np.abs(seconds).max() > 2 * LONGEST_SPAN:
        raise RecordingError("its times span more than a century; give --units time=UNIT")
    return np.round(seconds * NANOSECONDS).astype(np.int64)


def _called(table: Table, names: Sequence[str]) -> Table:
    """The columns with one of `names`, with or without a unit or the name of their struct."""
    keys = {plain(name) for name in names}
    return [
        column
        for column in table
        if plain(column.heading) in keys
        or name_and_unit(column.heading)[0] in keys
        or name_and_unit(column.heading.rpartition(".")[2])[0] in keys
    ]


def _exactly(table: Table, name: str) -> Table:
    return [column for column in table if column.heading.strip() == name]


def _named_column(table: Table, name: str) -> Table:
    matches = _exactly(table, name) or _called(table, [name])
    if not matches and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(table):
        return [table[int(name) - 1]]
    if not matches:
        raise RecordingError(f"it has no column {quoted(name)}; it has {_headings(table)}")
    return matches


def _headings(table: Table) -> str:
    return listed(column.heading for column in table)


def _column_of(signal: Signal, table: Table, wanted: Wanted) -> Column | None:
    names = (signal.name, *signal.aliases)
    if signal.name in wanted.named:
        matches = _named_column(table, wanted.named[signal.name])
    else:
        taken = {*wanted.named.values(), *(s.name for s in wanted.signals if s is not signal)}
        free = [column for column in table if column.heading.strip() not in taken]
        matches = ([] if signal.aliases else _exactly(free, signal.name)) or _called(free, names)
    if not matches and signal.speed_of is None:
        raise RecordingError(
            f"it has no column named {' or '.join(names)}; it has {_headings(table)}. Say which "
            f"it is with --columns {signal.name}=NAME, or {signal.name}=2 for the second"
        )
    known = units.units_of(signal, wanted.signals)
    if not all(_same(matches[0], other, known) for other in matches[1:]):
        raise RecordingError(
            f"{_headings(matches)} could each be {signal.name}; choose with --columns "
            f"{signal.name}=NAME or {signal.name}=NUMBER, or a struct with --sheet"
        )
    return matches[0] if matches else None


def _same(one: Column, other: Column, known: dict[str, float]) -> bool:
    a, b = (c.numbers() * known.get(name_and_unit(c.heading)[1], 1.0) for c in (one, other))
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-4, atol=1e-4, equal_nan=True)


def _time_column(table: Table, taken: Table, wanted: Wanted) -> Column | None:
    if "time" in wanted.named and all(signal.name != "time" for signal in wanted.signals):
        return _named_column(table, wanted.named["time"])[0]
    free = [column for column in table if column not in taken]
    return next((found[0] for name in TIME_NAMES if (found := _called(free, [name]))), None)


def _common_length(values: dict[str, np.ndarray], signals: Sequence[Signal]) -> int:
    """The number of rows. An input may lack the last, which nothing answers."""
    count = max(map(len, values.values()))
    check_limit(count, MAX_SAMPLES, "samples")
    if any(len(values[s.name]) < count - s.held for s in signals if s.name in values):
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in values.items())
        raise RecordingError(f"its columns differ in length ({lengths}); save them from one run")
    if count < 2:
        raise RecordingError(f"it has {count} row(s) of numbers; record for longer")
    return count


def _padded(values: np.ndarray, count: int) -> np.ndarray:
    return values if len(values) == count else np.append(values, np.nan)


def _seconds(column: Column, count: int, wanted: Wanted, notes: list[str]) -> np.ndarray:
    """The time column, in seconds since its first value."""
    dates = column.clock()
    raw = column.numbers() if dates is None else dates
    raw = np.where(np.abs(raw) < 1e30, raw, np.nan)
    known = raw[np.isfinite(raw)]
    if len(raw) != count or len(known) < 2:
        raise RecordingError(
            f"its time column {quoted(column.heading)} has {len(known)} values for {count} rows; "
            "name another with --columns time=NAME, or remove it and give --sample-time"
        )
    unit, given = name_and_unit(column.heading)[1], wanted.options.by_signal("units").get("time")
    if dates is not None:
        factor = 1.0
    elif unit or given:
        factor = units.factor("time", units.TIME, unit, given)
    elif (factor := _unlabelled_unit(known, wanted)) != 1:
        notes.append(f"Took one unit of {quoted(column.heading)} as {factor:g} s.")
    return (raw - known[0]) * factor


def _unlabelled_unit(time: np.ndarray, wanted: Wanted) -> float:
    """The seconds in one unit of a time column that does not say."""
    steps = np.diff(np.unique(time))
    step, given = float(np.median(steps)) if len(steps) else 0.0, wanted.options.sample_time
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        since_1970 = 1e9 < abs(np.median(time)) * factor < 4e9 and factor != 1
        if since_1970 or (given and math.isclose(step * factor, given, rel_tol=0.3)):
            return factor
    if 0 < step < 2e-6 and np.median(time) > 3e4:
        return DAY  # a spreadsheet's or MATLAB's day numbers
    if step <= SLOWEST_DISC or len(steps) < 0.8 * (len(time) - 1):
        return 1.0
    if given and step == 1:
        return given  # a count of samples
    if any(signal.angle for signal in wanted.signals):
        raise RecordingError(
            f"its time column has no unit and rises by {step:g} a row, too slow for seconds; "
            "give --units time=ms (or us, ns), or --sample-time"
        )
    return 1.0


def _refined(
    time: np.ndarray, columns: list[np.ndarray], sample_time: float | None, notes: list[str]
) -> np.ndarray:
    """Even times for rows whose stamps were rounded so far that neighbours share one."""
    differ = np.any([np.abs(np.diff(np.clip(c, -1e300, 1e300))) > 0 for c in columns], axis=0)
    steps = np.diff(time)
    if ((steps == 0) & differ).sum() <= max(0.2 * len(time), 2) or (steps < 0).any():
        return time
    tick = float(np.min(steps[steps > 0], initial=np.inf))
    if sample_time is not None:
        even = np.arange(len(time)) * sample_time
        if np.ptp((time - even)[np.isfinite(time)]) <= 1.01 * tick:
            notes.append("The stamps are coarser than the samples; took the rows as even.")
            return even
    raise RecordingError(
        "its stamps are so coarse that rows share them; save the time with more digits, or give "
        "a --sample-time that agrees with them"
    )
