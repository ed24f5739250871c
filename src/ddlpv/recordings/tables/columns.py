"""Find the wanted signals, and their time, among a table's columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.errors import PresetSignalError
from ddlpv.recordings.limits import MAX_SAMPLES, check_limit, listed, quoted
from ddlpv.recordings.names import bare
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS, Series
from ddlpv.recordings.tables.cells import DAY
from ddlpv.recordings.tables.table import Column, Table, name_and_unit, plain

# In order of preference: beside a `time`, a `T` is more likely a temperature.
TIME_NAMES = (
    *("time", "t", "timestamp", "time stamp", "stamp", "__time", "datetime", "date time"),
    *("date/time", "date_time", "elapsed", "elapsed time", "seconds", "tout", "date"),
    *("millis", "micros", "milliseconds", "microseconds", "minutes"),
)
SLOWEST_ANGLE = 0.2  # seconds between samples of an angle; a pendulum falls over in less
# Of a time column's steps. Restarts and late rows make a few go back; a measured signal's half do.
MOSTLY_ONE_WAY = 0.7
LIKE_MILLISECONDS = 4.5  # a row; rigs are logged every 5 ms more often than every 5 s
LONGEST_SPAN = 2e9  # seconds; sums of two such spans in nanoseconds still fit 64 bits


@dataclass(frozen=True)
class Wanted:
    """What to look for in a table."""

    signals: Sequence[Signal]
    options: ReadingOptions
    in_memory: bool = False

    @property
    def named(self) -> dict[str, str]:
        """The column that the user gave for a signal. A signal that is a number names its own."""
        numbered = {signal.name: signal.name for signal in self.signals if _is_number(signal.name)}
        return numbered | self.options.by_signal("columns")

    @property
    def has_numbers(self) -> bool:
        """Whether a column is given by its number."""
        return any(map(_is_number, self.named.values()))

    def vocabulary(self) -> set[str]:
        """Every name that marks a row as the header. A column's number says nothing of that."""
        names = [name for signal in self.signals for name in (signal.name, *signal.aliases)]
        names += [*self.named.values(), *TIME_NAMES]
        return {plain(name) for name in names if not _is_number(name)}


def _is_number(name: str) -> bool:
    return name.isdecimal() and len(name) < 9


def pick_columns(table: Table, wanted: Wanted, notes: list[str]) -> dict[str, Series]:
    """Each signal's column. A speed may be absent."""
    chosen = {s.name: column for s in wanted.signals if (column := _column_of(s, table, wanted))}
    values = {name: column.numbers() for name, column in chosen.items()}
    clock = _time_column(table, list(chosen.values()), wanted)
    if not wanted.in_memory or wanted.named:
        notes.append(_what_was_read(table, [("time", clock), *chosen.items()]))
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


def _roughly(table: Table, name: str) -> Table:
    """The columns with the letters and digits of `name`, with or without their unit."""
    return [c for c in table if bare(name) in (bare(c.heading), bare(name_and_unit(c.heading)[0]))]


def _by_name(table: Table, name: str) -> Table:
    return _exactly(table, name) or _called(table, [name]) or _roughly(table, name)


def _named_column(table: Table, name: str) -> Table:
    """The columns that an option names. A number counts from the left, whatever the headings."""
    if not _is_number(name):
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


def _headings(table: Table) -> str:
    return listed(column.heading for column in table)


def _what_was_read(table: Table, read: Sequence[tuple[str, Column | None]]) -> str:
    def place(name: str, column: Column) -> str:
        number = f"column {table.index(column) + 1}"
        says_more = column.heading not in (name, number, "")
        return f"{name} from {number}" + f" ({quoted(column.heading)})" * says_more

    return f"Read {', '.join(place(name, column) for name, column in read if column)}."


def _column_of(signal: Signal, table: Table, wanted: Wanted) -> Column | None:
    names = (signal.name, *signal.aliases)
    if signal.name in wanted.named:
        matches = _named_column(table, wanted.named[signal.name])
    else:
        taken = [_named_column(table, name)[0] for name in wanted.named.values()]
        others = {s.name for s in wanted.signals if s is not signal} - wanted.named.keys()
        free = [c for c in table if c not in taken and c.heading.strip() not in others]
        matches = _called(free, names) if signal.aliases else _by_name(free, signal.name)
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


def _time_column(table: Table, taken: Table, wanted: Wanted) -> Column | None:
    if "time" in wanted.named and all(signal.name != "time" for signal in wanted.signals):
        return _named_column(table, wanted.named["time"])[0]
    free = [column for column in table if column not in taken]
    candidates = (c for name in TIME_NAMES for c in _exactly(free, name) + _called(free, [name]))
    return next(filter(_may_be_time, candidates), None)


def _may_be_time(column: Column) -> bool:
    """False for a `T` that is a temperature: it has no unit of time, or goes up and down."""
    name, unit = name_and_unit(column.heading.rpartition(".")[2])
    if name != "t" or unit in units.TIME or column.clock() is not None:
        return True
    values = column.numbers()
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    one_way = max((steps > 0).sum(), (steps < 0).sum()) >= MOSTLY_ONE_WAY * np.count_nonzero(steps)
    return one_way and not unit.endswith(("°c", "°f", "degc", "degf")) and unit not in ("c", "k")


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
    name, unit = name_and_unit(column.heading)
    unit = unit or (name if name in units.TIME and name != "seconds" else "")
    given = wanted.options.by_signal("units").get("time")
    if dates is not None:
        factor = 1.0
    elif unit or given:
        factor = units.factor("time", units.TIME, unit, given)
    elif (factor := _unlabelled_unit(known, wanted, notes)) != 1:
        notes.append(f"Took one unit of {quoted(column.heading)} as {factor:g} s.")
    return (raw - known[0]) * factor


def _unlabelled_unit(time: np.ndarray, wanted: Wanted, notes: list[str]) -> float:
    """The seconds in one unit of a time column that does not say."""
    steps = np.diff(np.unique(time))
    step, given = float(np.median(steps)) if len(steps) else 0.0, wanted.options.sample_time
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        since_1970 = 1e9 < abs(np.median(time)) * factor < 4e9 and factor != 1
        if since_1970 or (given and math.isclose(step * factor, given, rel_tol=0.3)):
            return factor
    if 0 < step < 2e-6 and np.median(time) > 3e4:
        return DAY  # a spreadsheet's or MATLAB's day numbers
    if step <= SLOWEST_ANGLE or len(steps) < 0.8 * (len(time) - 1):
        return 1.0
    if given and step == 1:
        return given  # a count of samples
    if any(signal.angle for signal in wanted.signals):
        raise RecordingError(
            f"its time column has no unit and rises by {step:g} a row, too slow for seconds; "
            "give --units time=ms (or us, ns), or --sample-time"
        )
    if step >= LIKE_MILLISECONDS and not given:
        notes.append(
            f"Took the time as seconds, {step:g} a row; if it is not, give --units time=ms."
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
