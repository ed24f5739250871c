"""Put each stretch of a recording on an even grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.recording import Recording, Segment, Signal, Timing
from ddlpv.recordings.series import Rows
from ddlpv.recordings.timing import clock
from ddlpv.recordings.timing.align import mean_held
from ddlpv.recordings.timing.speed import adds_nothing
from ddlpv.recordings.timing.stretches import stretches, without_idling

CLOSEST = 0.4  # of a period; a spline through an encoder's steps rings between closer samples
SMOOTHER = 1.05  # times; where noise hides which clock is the truer, the even one is kept


def resample(
    rows: Rows, signals: Sequence[Signal], given: float | None, stamped: bool, notes: list[str]
) -> Recording:
    """Evenly sampled segments. `stamped` is False where the times are only those of arrival."""
    sample_time = clock.find_sample_time(rows.time, given)
    speeds = [s for s in signals if s.speed_of and adds_nothing(s, rows, sample_time)]
    inputs = [s.name for s in signals if s.held]
    states = [s.name for s in signals if not s.held and s not in speeds]
    rows = Rows(rows.time, {name: rows.columns[name] for name in states + inputs})
    if len(inputs) == 1 and any(signal.angle for signal in signals):
        rows.columns[inputs[0]] = without_idling(rows.columns[inputs[0]])

    segments: list[Segment] = []
    steps, dropped, uneven = [], 0, False
    for stretch in stretches(rows, states, inputs, sample_time):
        measured = stretch.known(states)
        steps.append(np.diff(stretch.time[measured]))
        slots = _even_slots(stretch, states[0], sample_time, stamped)
        uneven |= slots is None
        if slots is None or slots[-1] >= measured.sum():
            stretch = _unwrapped(stretch, signals)
        if slots is None:
            even = _splined(stretch, states, inputs, sample_time)
        else:
            even = _filled(stretch, slots, states, sample_time)
        dropped += max(len(even) - int(measured.sum()), 0)
        segments.append(with_speeds(even, speeds, sample_time))
    segments = [segment for segment in segments if len(segment.time) > 1]
    if not segments:
        raise RecordingError(
            f"it has no stretch of samples in which {', '.join(states + inputs)} are all known; "
            "record them together, while the input drives the rig"
        )

    every = np.concatenate(steps)
    samples, gaps = len(every) + len(steps), len(segments) - 1
    timing = Timing(samples, float(every.min()), float(every.max()), dropped, gaps, uneven)
    notes += _describe(timing, int(rows.known(states).sum()) - samples, sample_time)
    differenced = frozenset(speed.name for speed in speeds)
    resolutions = {name: _resolution(rows.columns[name]) for name in states if uneven}
    return Recording(
        sample_time, tuple(segments), differenced, timing, tuple(notes), resolutions=resolutions
    )


def _unwrapped(rows: Rows, signals: Sequence[Signal]) -> Rows:
    columns = dict(rows.columns)
    for signal in signals:
        if signal.unwrap and signal.name in columns:
            values = columns[signal.name] = columns[signal.name].copy()
            values[np.isfinite(values)] = signal.unwrap(values[np.isfinite(values)])
    return Rows(rows.time, columns)


def _resolution(values: np.ndarray) -> float:
    """The least difference between two values, or zero if they are all the same."""
    gaps = np.diff(np.unique(values[np.isfinite(values)]))
    gaps = gaps[gaps > 1e-9 * gaps.sum()]  # less is the rounding of arithmetic
    return float(gaps.min()) if len(gaps) else 0.0


def _describe(timing: Timing, unused: int, sample_time: float) -> Iterator[str]:
    if timing.resampled:
        yield (
            f"Resampled to {_milliseconds(sample_time)} ms: the stamps are "
            f"{_milliseconds(timing.shortest)} to {_milliseconds(timing.longest)} ms apart."
        )
    if timing.dropped:
        yield f"Bridged {timing.dropped} missing samples."
    if unused:
        yield f"Left out {unused} samples that have no input, as when the drive is off."
    if timing.gaps:
        yield f"Gaps split the recording into {timing.gaps + 1} stretches."


def _milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.0f}" if seconds > 0.1 else f"{seconds * 1e3:.3g}"


def _even_slots(rows: Rows, state: str, sample_time: float, stamped: bool) -> np.ndarray | None:
    """Each row's place on the grid, or None where the samples were not taken evenly."""
    slots, scatter = clock.grid_slots(rows.time, sample_time)
    if scatter <= clock.stamp_precision(rows.time, sample_time):
        return slots
    if stamped or scatter > sample_time or len(rows) < 10:
        return None
    # Times of arrival scatter even when the samples are even. The truer clock is the smoother.
    known = np.isfinite(rows.columns[state])
    values = rows.columns[state][known]
    even, arrived = slots[known] * sample_time, rows.time[known]
    return slots if _roughness(even, values) <= SMOOTHER * _roughness(arrived, values) else None


def _roughness(time: np.ndarray, values: np.ndarray) -> float:
    """The size of the third divided difference."""
    for order in (1, 2, 3):
        values = np.diff(values) / (time[order:] - time[:-order])
    return float(np.abs(values).sum())


def _spline(time: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    from scipy.interpolate import CubicSpline  # slow to import, and even data does without it

    return CubicSpline(time, values)(at) if len(time) > 1 else np.full(len(at), values[0])


def _filled(rows: Rows, slots: np.ndarray, states: list[str], sample_time: float) -> Rows:
    """Even samples as they are, with the few that were lost filled in."""
    grid, columns = np.arange(slots[-1] + 1), {}
    for name, values in rows.columns.items():
        column = columns[name] = np.full(len(grid), np.nan)
        column[slots] = values
        if (lost := np.isnan(column)).any():
            known = grid[~lost], column[~lost]
            between = grid[lost]
            column[lost] = (
                _spline(*known, between) if name in states else np.interp(between, *known)
            )
    return Rows(rows.time[0] + grid * sample_time, columns)


def _splined(rows: Rows, states: list[str], inputs: list[str], sample_time: float) -> Rows:
    """States splined onto the grid that lies nearest to the samples, and inputs averaged."""
    start = rows.time[0]
    time = rows.time - start
    phase, _ = clock.mean_phase(time, sample_time)
    reach = 0.25  # of a period, beyond the first and the last sample
    first = math.ceil(-phase / sample_time - reach)
    last = math.floor((time[-1] - phase) / sample_time + reach)
    grid = phase + np.arange(first, last + 1) * sample_time
    columns = {
        name: mean_held(time, rows.columns[name], grid, grid + sample_time) for name in inputs
    }
    for name in states:
        known = np.isfinite(rows.columns[name])
        columns[name] = _spline(*_merged(time[known], rows.columns[name][known], sample_time), grid)
    return Rows(start + grid, columns)


def _merged(time: np.ndarray, values: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """Replace each bunch of nearly coincident samples by its mean."""
    apart = np.concatenate([[True], np.diff(time) >= CLOSEST * period])
    since = time - time[apart][np.cumsum(apart) - 1]
    apart[1:] |= np.diff(since // (2 * CLOSEST * period)) > 0
    starts = np.flatnonzero(apart)
    counts = np.diff(np.append(starts, len(time)))
    return np.add.reduceat(time, starts) / counts, np.add.reduceat(values, starts) / counts


def with_speeds(rows: Rows, speeds: Sequence[Signal], sample_time: float) -> Segment:
    """Add backward differences, which costs the first row."""
    made = {s.name: np.diff(rows.columns[str(s.speed_of)]) / sample_time for s in speeds}
    rows = rows.take(slice(1 if speeds else 0, None))
    return Segment(rows.time, rows.columns | made)
