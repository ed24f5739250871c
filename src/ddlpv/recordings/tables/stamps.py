"""Stamp each signal from its time column, and refuse clocks that do not go together."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import quoted
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import Series, nanoseconds
from ddlpv.recordings.tables import seconds
from ddlpv.recordings.tables.serial_log import MONITOR_STAMP
from ddlpv.recordings.tables.table import Column
from ddlpv.recordings.tables.time_columns import TimeColumns
from ddlpv.recordings.tables.wanted import Wanted
from ddlpv.recordings.timing.summer_time import without_clock_changes

_ADVICE = "say which time column is a signal's with --columns SIGNAL.time=NAME"
OTHER_UNIT = 30  # times; units of time are at least 60 times apart


@dataclass(frozen=True)
class _Clock:
    """The rows of a time column that have a time, oldest first, and the signals that it stamps."""

    heading: str
    times: seconds.Times
    values: dict[str, np.ndarray]


def on_their_clocks(
    values: dict[str, np.ndarray], finder: TimeColumns, wanted: Wanted, notes: list[str]
) -> dict[str, Series]:
    """Each of `values` with its stamps. The first one's first time is zero."""
    groups: dict[Column, dict[str, np.ndarray]] = {}
    for name, own in values.items():
        column = finder.of(name)
        assert column is not None
        groups.setdefault(column, {})[name] = own
    for other in finder.unexplained():
        _check_unused(other, [*values], finder, wanted, notes)
    clocks = [_clock(column, own, finder, wanted, notes) for column, own in groups.items()]
    times = _in_seconds(clocks, wanted, notes)
    found = {}
    for clock, time in zip(clocks, times, strict=True):
        time = seconds.refined(time, [*clock.values.values()], wanted.options.sample_time, notes)
        stamp, rows = nanoseconds(time), np.arange(len(time))
        for name, own in clock.values.items():
            found[name] = Series(stamp, rows, own, stamped=clock.heading != MONITOR_STAMP)
    headings = {name: clock.heading for clock in clocks for name in clock.values}
    first, *others = found
    for name in others:
        _require_one_time_scale({first: found[first], name: found[name]}, headings)
    return found


def of_one_length(
    values: dict[str, np.ndarray], signals: Sequence[Signal], count: int = 0
) -> dict[str, np.ndarray]:
    """Columns that share their rows. An input may lack the last, which nothing answers."""
    longest = max(map(len, values.values()))
    count = count if count == longest + 1 and all(_held(values, signals)) else longest
    if any(len(values[s.name]) < count - s.held for s in signals if s.name in values):
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in values.items())
        raise RecordingError(
            f"its columns differ in length ({lengths}); save them from one run, or {_ADVICE}"
        )
    return {n: v if len(v) == count else np.append(v, np.nan) for n, v in values.items()}


def _held(values: dict[str, np.ndarray], signals: Sequence[Signal]) -> list[bool]:
    return [signal.held for signal in signals if signal.name in values]


def _clock(
    column: Column,
    values: dict[str, np.ndarray],
    finder: TimeColumns,
    wanted: Wanted,
    notes: list[str],
) -> _Clock:
    times = _times(column, finder, wanted)
    values = of_one_length(values, wanted.signals, len(times.values))
    count, rows = len(next(iter(values.values()))), np.flatnonzero(np.isfinite(times.values))
    # An input that is logged on change may have been set once.
    if len(times.values) != count or len(rows) < 2 - all(_held(values, wanted.signals)):
        raise RecordingError(
            f"its time column {quoted(column.heading)} has {len(rows)} values for {count} rows; "
            "name another with --columns time=NAME, or remove it and give --sample-time"
        )
    steps = np.diff(times.values[rows])
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
        if (note := "Read the rows from the last to the first: the newest is on top.") not in notes:
            notes.append(note)
    times = times._replace(values=times.values[rows])
    return _Clock(column.heading, times, {name: own[rows] for name, own in values.items()})


def _in_seconds(clocks: Sequence[_Clock], wanted: Wanted, notes: list[str]) -> list[np.ndarray]:
    """Each clock in seconds since the first one's start. Those with no unit share a guessed one."""
    dated = [clock.times.values for clock in clocks if clock.times.dated]
    steady = iter(without_clock_changes(dated, notes))
    times = [c.times._replace(values=next(steady)) if c.times.dated else c.times for c in clocks]
    guess = 1.0
    if unlabelled := [clock for clock in clocks if clock.times.unit is None]:
        clock = max(unlabelled, key=lambda clock: len(clock.times.values))
        # With a row for each tag, the rows of one signal show the rate.
        rows = max((np.isfinite(own) for own in clock.values.values()), key=np.count_nonzero)
        time = clock.times.values[rows] if rows.any() else clock.times.values
        guess = seconds.unlabelled_unit(clock.heading, time, wanted, notes)
    units = [time.unit or guess for time in times]
    origin = times[0].values[0]
    return [
        (time.values - origin * (units[0] / unit)) * unit
        for time, unit in zip(times, units, strict=True)
    ]


def _times(column: Column, finder: TimeColumns, wanted: Wanted) -> seconds.Times:
    times = seconds.times_of(finder.with_date(column), wanted)
    return times._replace(unit=times.unit or finder.unit_of(column))


def _check_unused(
    other: Column, names: Sequence[str], finder: TimeColumns, wanted: Wanted, notes: list[str]
) -> None:
    """A time column that differs from the one in use is refused if it may be a signal's."""
    note = ""
    for name in reversed(names):
        used = finder.of(name)
        assert used is not None
        # The other column's unit may be unknown, and then it cannot be shown to agree.
        with contextlib.suppress(RecordingError):
            if _agree(_times(used, finder, wanted), _times(other, finder, wanted)):
                return
        if finder.is_rival(other, name):
            raise RecordingError(
                f"its time columns {quoted(used.heading)} and {quoted(other.heading)} differ, and "
                f"either could be that of {name}; name the one for all signals with --columns "
                f"time=NAME, or this signal's own with --columns {name}.time=NAME"
            )
        note = f"Did not use {quoted(other.heading)}, which differs from {quoted(used.heading)}."
    notes.append(note)


def _agree(one: seconds.Times, other: seconds.Times) -> bool:
    """Whether two columns give each row the same time, to within half of a step."""
    a, b = one.values * (one.unit or 1.0), other.values * (other.unit or 1.0)
    if len(a) != len(b) or (both := np.isfinite(a) & np.isfinite(b)).sum() < 2:
        return False
    a, b = a[both], b[both]
    # A date beside the seconds since the start: their origins say nothing.
    offset = np.median(b - a) if b.min() > a.max() or b.max() < a.min() else 0.0
    steps = [np.abs(np.diff(time)) for time in (a, b)]
    # Stamps that rows share were rounded, by up to the step between them.
    slack = max(np.median(d) / 2 if d.all() else d[d > 0].min(initial=d.max()) for d in steps)
    return bool(np.abs(b - a - offset).max() <= slack)


def _require_one_time_scale(pair: dict[str, Series], headings: dict[str, str]) -> None:
    """Refuse two signals that were listed apart, where their stamps cannot be compared."""
    (first, one), (name, other) = pair.items()
    a, b = (np.flatnonzero(np.isfinite(series.values)) for series in (one, other))
    if not len(a) or not len(b) or (one.stamp is other.stamp and a[0] <= b[-1] and b[0] <= a[-1]):
        return
    one, other = one.take(a), other.take(b)
    clocks = f"the clock of {name} ({quoted(headings[name])})"
    clocks += f" and that of {first} ({quoted(headings[first])})"
    if len(other) > 1 and (_is_set_back(one.stamp) or _is_set_back(other.stamp)):
        raise RecordingError(
            f"{clocks} are listed apart, and one of them is set back on the way, so their runs "
            "cannot be matched; save each run in a file of its own"
        )
    apart = other.stamp.min() > one.stamp.max() or other.stamp.max() < one.stamp.min()
    short, long = sorted((one, other), key=lambda series: np.ptp(series.stamp))
    squeezed = 2 * len(short) > len(long) and np.ptp(short.stamp) < np.ptp(long.stamp) / OTHER_UNIT
    if (apart and len(other) > 1) or squeezed:
        raise RecordingError(
            f"{clocks} do not cover the same time, so they count from different moments or in "
            f"different units; put them on one scale, or {_ADVICE}"
        )


def _is_set_back(stamp: np.ndarray) -> bool:
    steps = np.diff(stamp)
    return len(steps) > 0 and bool((steps < -3 * np.median(np.abs(steps))).any())
