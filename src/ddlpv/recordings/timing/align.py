"""Put signals that were stamped apart, repeated or out of order on the first one's clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS, Rows, Series, runs_of
from ddlpv.recordings.timing.clock import mean_phase

# An input that comes up to this much of a period before a sample was sent with it, and overtook it.
OVERTAKING = 0.2
MIXED = 3  # stamps in a run; fewer are rows that a logger wrote twice within one tick


def align(found: dict[str, Series], signals: Sequence[Signal], notes: list[str]) -> Rows:
    """One row for each sample of the first series of `found`, with the others beside it."""
    return on_one_clock(in_order(found, notes), signals)


def in_order(found: dict[str, Series], notes: list[str]) -> dict[str, Series]:
    """Each series with rising stamps, on the time scale of the first."""
    first = next(iter(found))
    found = {name: _on_clock_of(found[first], series) for name, series in found.items()}
    found = _undo_restarts(found, first, notes)
    tidy = {name: _sorted(name, series) for name, series in found.items()}
    if len(tidy[first]) < 2:
        raise RecordingError(f"it has only one sample of {first}; record for longer")
    if repeats := len(found[first]) - len(tidy[first]):
        notes.append(f"Left out {repeats} repeated samples.")
    if (np.diff(found[first].stamp) < 0).any():
        notes.append("Put the samples in the order of their stamps.")
    return tidy


def on_one_clock(found: dict[str, Series], signals: Sequence[Signal]) -> Rows:
    """One row for each sample of the first series. Each series has rising stamps."""
    tidy, clock = dict(found), next(iter(found.values())).stamp
    held = {signal.name for signal in signals if signal.held}
    stamps = clock
    for name, series in tidy.items():
        if len(series) and not np.array_equal(series.stamp, clock):
            if np.isin(series.stamp, clock).mean() < 0.5:
                tidy[name] = series = _moved_to(clock, series, name in held)
            stamps = np.union1d(stamps, series.stamp)
    columns = {name: np.full(len(stamps), np.nan) for name in tidy}
    for name, series in tidy.items():
        columns[name][np.searchsorted(stamps, series.stamp)] = series.values
    return Rows((stamps - clock[0]) / NANOSECONDS, columns)


def _on_clock_of(first: Series, series: Series) -> Series:
    """Restamp a series from its times of arrival, where its stamps are not on the first's clock."""
    if series is first or series.from_table:
        return series
    apart = series.stamp.min() > first.stamp.max() or series.stamp.max() < first.stamp.min()
    if series.stamped and first.stamped and not apart:
        return series
    order = np.argsort(first.received, kind="stable")
    origin = first.received[order[0]]
    latency = (first.received - first.stamp)[order]
    extra = np.interp(
        series.received - origin, first.received[order] - origin, latency - latency[0]
    )
    return replace(series, stamp=series.received - latency[0] - np.round(extra).astype(np.int64))


def _undo_restarts(found: dict[str, Series], first: str, notes: list[str]) -> dict[str, Series]:
    """Where the clock was set back, move what follows to later, so that two runs do not mix."""
    series = found[first]
    if not (np.diff(series.stamp) < 0).any():
        return found
    order = np.lexsort((series.values, series.stamp))
    fresh = np.concatenate([[True], np.diff(series.stamp[order]) != 0])
    fresh[1:] |= np.diff(series.values[order]) != 0
    series = series.take(np.sort(order[fresh]))
    steps = np.diff(series.stamp)
    period = int(np.median(np.abs(steps))) if len(steps) else 0
    starts = np.flatnonzero(steps < -3 * period) + 1
    run = np.searchsorted(starts, np.arange(len(series)), side="right")
    # Late messages fill holes. Only runs that cover the same time alternate once they are sorted.
    if np.count_nonzero(np.diff(run[np.argsort(series.stamp, kind="stable")])) <= 8 * (run[-1] + 1):
        return found
    notes.append(f"The clock was set back {len(starts)} time(s); each run is used on its own.")
    shifts = np.concatenate([[0], np.cumsum(100 * period - steps[starts - 1])])
    arrivals = series.received[starts]
    return {
        name: replace(s, stamp=s.stamp + shifts[np.searchsorted(arrivals, s.received, "right")])
        for name, s in found.items()
    }


def _sorted(name: str, series: Series) -> Series:
    """Sort by stamp, and keep the first sample of each."""
    if (np.diff(series.stamp) > 0).all():
        return series
    series = series.take(np.argsort(series.stamp, kind="stable"))
    repeated = np.diff(series.stamp) == 0
    disputed = repeated & (np.diff(series.values) != 0)
    if disputed.sum() > max(0.2 * len(series), 2):
        raise RecordingError(
            f"many samples of {name} share a stamp but differ in value: two sources are mixed in "
            "it, or its stamps are too coarse; record one source, with finer stamps"
        )
    kept = np.concatenate([[True], ~repeated])
    if series.from_table:
        # Where one stamp after another comes twice, with other values, two stretches of time were
        # sorted into each other, as by a change of clocks. Nothing says which sample is of which.
        group = np.cumsum(kept) - 1
        twice, differs = (np.bincount(group[1:], mask) > 0 for mask in (repeated, disputed))
        for start, end in runs_of(twice):
            if differs[start:end].sum() >= MIXED:
                kept[slice(*np.searchsorted(group, [start, end]))] = False
    return series.take(kept)


def _moved_to(clock: np.ndarray, series: Series, held: bool) -> Series:
    """A series with stamps of its own, at the samples of `clock`."""
    at, own = (clock - clock[0]).astype(float), (series.stamp - clock[0]).astype(float)
    period = float(np.median(np.diff(at)))
    own_period = float(np.median(np.diff(own))) if len(own) > 1 else period
    before = np.clip(np.searchsorted(at, own, side="right") - 1, 0, None)
    phase, tightness = mean_phase(own - at[before], period)
    if own_period > 0.75 * period and tightness > 0.5:
        if held and phase < -OVERTAKING * period:
            phase += period
        rows = np.searchsorted((at[1:] + at[:-1]) / 2, own - phase)
        near = np.abs(own - phase - at[rows]) < 0.75 * period
        rows, chosen = np.unique(rows[near], return_index=True)
        values = series.values[near][chosen]
    else:
        latest = np.searchsorted(own, at, side="right") - 1
        rows = np.flatnonzero((latest >= 0) & (at - own[latest] < 3 * max(period, own_period)))
        if held:
            ends = np.append(at[1:], at[-1] + period)
            values = mean_held(
                own, series.values, at[rows], np.minimum(ends, at + 6 * period)[rows]
            )
        else:
            values = np.interp(at[rows], own, series.values)
    return Series(clock[rows], clock[rows], values)


def mean_held(
    time: np.ndarray, values: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """The mean from each start to its end, of a signal that holds each value until the next."""
    area = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(time))])

    def integral(until: np.ndarray) -> np.ndarray:
        k = np.clip(np.searchsorted(time, until, side="right") - 1, 0, None)
        return area[k] + values[k] * (until - time[k])

    return (integral(ends) - integral(starts)) / (ends - starts)
