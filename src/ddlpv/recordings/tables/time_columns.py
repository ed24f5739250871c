"""Find the time column of each signal. A table may have one for all, or one for each."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.names import bare
from ddlpv.recordings.tables.columns import called, exactly, named_column
from ddlpv.recordings.tables.table import Column, Table, name_and_unit
from ddlpv.recordings.tables.wanted import TIME_NAMES, Wanted

# Of a time column's steps. Restarts and late rows make a few go back; a measured signal's half do.
MOSTLY_ONE_WAY = 0.7
_TIME_WORD = re.compile(
    r"time ?stamps?|date ?time|time|stamp|zeit|millis|micros|elapsed|x_value"
    r"|(?<![a-z])(?:ts|clock|date|secs?|seconds?|ms)(?![a-z])"
)
# What a heading adds to its word for time, where it is the clock of some signal, or of all.
_ROLES = {"in", "input", "out", "output", "cmd", "command", "meas", "sensor"}
_SCALES = {"", "rel", "relative", "abs", "absolute", "utc", "local", "unix", "epoch", "raw"}
_SCALES |= {"wall", "real", "sim", "total", "sincestart"}
# t2, t_u, tu, u_t and X(CH1)
_LETTER_T = re.compile(r"t(?:out)?(?:_\w+|[\W\d]*|\w)|.*_t|x\(.*", re.IGNORECASE)
_VALUE_WORD = re.compile(r"value ?y?|amplitude")


class TimeColumns:
    """The columns of a table that hold times. `chosen` is the column of each signal."""

    def __init__(self, table: Table, chosen: dict[str, Column], wanted: Wanted) -> None:
        self._table, self._chosen, self._wanted = table, chosen, wanted
        free = [column for column in table if column not in chosen.values()]
        self._named = None
        if "time" in wanted.named and "time" not in chosen:
            self._named = named_column(table, wanted.named["time"])[0]
        self._main = self._named or _usual_clock(free)
        if self._main and _last(self._main) != "T":
            # Beside a `time` or a `t`, a T2 that rises evenly is a programmed temperature.
            free = [c for c in free if c is self._main or not _is_capital_t(c)]
        samples = max(np.isfinite(column.numbers()).sum() for column in chosen.values())
        self._all = [c for c in free if c is self._main or _is_clock(c, samples)]
        self._guessed = self._main is None
        if self._main is None and wanted.options.sample_time is None and self._all:
            self._main = self._all[0]

    def of(self, name: str) -> Column | None:
        """The time column of the signal `name`, if it has one."""
        column = self._chosen[name]
        if given := self._wanted.named.get(f"{name}.time"):
            return named_column(self._table, given)[0]
        if column.time and not self._named:
            return column.time
        nearest = None if self._named else _usual_clock(self._in_struct(column))
        return self._own(name) or nearest or self._main

    def unexplained(self) -> Table:
        """The time columns that stamp no signal, and that belong to no other column."""
        if self._named or any(column.time for column in self._chosen.values()):
            return []  # the user or the form has settled it
        used = [self.of(name) for name in self._chosen]
        structs = {_struct(c) for c in used if c}
        explained = {*used, *self._groups.values(), *self._claimed}
        return [c for c in self._all if c not in explained and _struct(c) in structs]

    def is_rival(self, clock: Column, name: str) -> bool:
        """Whether an unexplained `clock` might be that of the signal `name`."""
        column, used = self._chosen[name], self.of(name)
        if used is None or f"{name}.time" in self._wanted.named or self._own(name):
            return False
        places = [self._table.index(signal) for signal in self._chosen.values()]
        between = clock in self._table[min(places) : self._table.index(column)]
        twin = _word(clock) == _word(used) and _qualifier(clock) not in _SCALES
        same = clock.heading == used.heading
        return between or twin or same or self._guessed or _qualifier(clock) in _ROLES

    def unit_of(self, clock: Column) -> float | None:
        """The seconds in one unit of a clock that does not say, where dates in its rows show it."""
        times = clock.numbers()
        for dates in (column.clock() for column in self._all):
            if dates is None or len(dates) != len(times):
                continue
            both = np.isfinite(dates) & np.isfinite(times)
            if both.any() and (span := np.ptp(times[both])):
                ratio = np.ptp(dates[both]) / span
                return next((u for u in units.TIME.values() if abs(ratio / u - 1) < 0.05), None)
        return None

    def with_date(self, clock: Column) -> Column:
        """A column of times of day, joined with the table's column of dates if it has one."""
        days = next((c.text for c in called(self._table, ["date", "datum"]) if c.text), None)
        times = clock.text
        if days is None or times is None or days is times or len(days.lines) != len(times.lines):
            return clock

        def blocks() -> Iterator[list[str]]:
            for day, time in zip(days.blocks(), times.blocks(), strict=True):
                yield [t and f"{d.split(' 00:00')[0]} {t}" for d, t in zip(day, time, strict=True)]

        try:
            joined = replace(times, blocks=blocks).clock_times(clock.heading)
        except RecordingError:
            return clock
        return clock if joined is None else replace(clock, clock=lambda: joined)

    def _own(self, name: str) -> Column | None:
        if len(self._all) < 2:
            return None
        column = self._chosen[name]
        return self._by_name(name) or self._by_length(column) or self._groups.get(column)

    @cached_property
    def _claimed(self) -> set[Column]:
        """The clocks that are named after some column."""
        names = set[str]().union(*map(_names, set(self._table) - set(self._all)))
        return {clock for clock in self._all if _qualifier(clock) in names}

    def _by_name(self, name: str) -> Column | None:
        """The clock that is named after a signal, else the only one in the nearest struct."""
        column = self._chosen[name]
        names = _names(column) | {bare(name)}
        own = [clock for clock in self._all if _qualifier(clock) in names]
        own = own or self._in_struct(column)
        return own[0] if len(own) == 1 else None

    def _in_struct(self, column: Column) -> Table:
        """The clocks of the innermost struct around `column` that has any."""
        struct, structs = column.heading, set(map(_struct, self._all))
        while struct and struct not in structs:
            struct = struct.rpartition(".")[0]
        return [c for c in self._all if struct and _struct(c) == struct]

    def _by_length(self, column: Column) -> Column | None:
        """The only clock that is as long as `column`, among vectors of different lengths."""
        if column.text:
            return None
        fitting = [c for c in self._all if len(_times(c)) == len(column.numbers())]
        return fitting[0] if len(fitting) == 1 else None

    @cached_property
    def _groups(self) -> dict[Column, Column]:
        """Each column's clock, where each group of columns starts, or each ends, with one."""
        filled = [c for c in self._table if c.heading.strip() and c.heading != "Comment"]
        alike = {c for c in self._all if _word(c) == _word(self._main or self._all[0])}
        if len(alike) < 2 or any({a, b} <= alike for a, b in itertools.pairwise(filled)):
            return {}
        if filled[-1] in alike and filled[0] not in alike:
            filled.reverse()
        groups, clock = {}, None
        for column in filled:
            # A clock that is named after a column is that one's alone.
            if column in alike and column not in self._claimed:
                clock = column
            if clock:
                groups[column] = clock
        return groups


def _usual_clock(table: Table) -> Column | None:
    """The column with the most usual name for a time."""
    by_name = (c for name in TIME_NAMES for c in exactly(table, name) + called(table, [name]))
    return next(filter(_may_be_time, by_name), None)


def _is_capital_t(column: Column) -> bool:
    return (
        "T" in _last(column)
        and bool(_LETTER_T.fullmatch(_last(column)))
        and not (_TIME_WORD.search(_name(column)))
    )


def _struct(column: Column) -> str:
    return column.heading.strip()[: -len(_last(column)) - 1]


def _last(column: Column) -> str:
    """A heading without its structs. The `.1` that pandas adds to a repeated name is no struct."""
    return re.sub(r"\.(?=\d+$)", " ", column.heading.strip()).rpartition(".")[2]


def _name(column: Column) -> str:
    """A heading without its structs, its case, and its unit of time."""
    name, unit = name_and_unit(re.sub(r"(?<=[)\]]) \d+$", "", _last(column)))
    return name if unit in units.TIME else f"{name} {unit}".strip()


def _word(clock: Column) -> str:
    """The word that a clock's heading starts with."""
    return re.split(r"[\W\d_]", _name(clock))[0]


def _qualifier(clock: Column) -> str:
    """What a clock's heading says besides that it is a time: `u`, of `time_u`."""
    name = _name(clock)
    rest = _TIME_WORD.sub("", name) if _TIME_WORD.search(name) else re.sub(r"^[tx]|_t$", "", name)
    return re.sub(r"[\W_]+", "", rest)


def _names(column: Column) -> set[str]:
    """What a column's own clock may be named after: `plot0`, too, for `Amplitude - Plot 0`."""
    name = name_and_unit(_last(column))[0]
    return {bare(name), bare(_VALUE_WORD.sub("", name))} - {""}


def _times(column: Column) -> np.ndarray:
    dates = column.clock()
    return column.numbers() if dates is None else dates


def _is_clock(column: Column, samples: int) -> bool:
    """Whether a column is named or written as a time, and runs as one does.

    `samples` is the length of the longest signal.
    """
    name, unit = name_and_unit(_last(column))
    spelt_out = bool(_TIME_WORD.search(name)) or unit in units.TIME
    try:
        dated = column.clock() is not None
        lettered = _LETTER_T.fullmatch(_last(column)) is not None
        if not (dated or spelt_out or lettered):
            return False
        times = _times(column)
    except RecordingError:
        return False
    steps = np.diff(times[np.isfinite(times)])
    if not len(steps) or not steps.any():
        return False
    if dated or spelt_out:
        return dated or _one_way(steps) >= MOSTLY_ONE_WAY
    # A temperature t2 may rise all the time too, but in every row, and not in equal steps.
    usual = np.median(steps)
    even = np.mean(np.abs(steps - usual) < 0.2 * abs(usual)) >= 0.9
    rises = (steps > 0).all() and (_qualifier(column).isalpha() or len(steps) + 1 != samples)
    return bool(even or (rises and not _is_capital_t(column)))


def _one_way(steps: np.ndarray) -> float:
    """The share of the moves that go the usual way."""
    return max((steps > 0).sum(), (steps < 0).sum()) / max(np.count_nonzero(steps), 1)


def _may_be_time(column: Column) -> bool:
    """False for a `T` that is a temperature, and for the empty time of a Simulink structure."""
    name, unit = name_and_unit(column.heading.rpartition(".")[2])
    if column.text is None and len(column.numbers()) < 2:
        return False
    if name != "t" or unit in units.TIME or column.clock() is not None:
        return True
    values = column.numbers()
    steps = np.diff(values[np.isfinite(values)])
    one_way = not steps.any() or _one_way(steps) >= MOSTLY_ONE_WAY
    return one_way and not unit.endswith(("°c", "°f", "degc", "degf")) and unit not in ("c", "k")
