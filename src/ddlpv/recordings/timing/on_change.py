"""A signal that a table lists only when it changes holds its value in between."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ddlpv.recordings.limits import MAX_SAMPLES, check_limit
from ddlpv.recordings.series import NANOSECONDS, Series, nanoseconds
from ddlpv.recordings.timing.align import OVERTAKING, mean_held
from ddlpv.recordings.timing.clock import LONGEST_STALL, find_sample_time

# A signal that is listed at every sample stays as it is about half as often as it makes its
# smallest step. After this many such steps, having never stayed has a chance of 5e-5.
SMALLEST_STEPS = 20
PERIODS = 15  # equal intervals that show a rate; fewer may be the steps of a test
REPEATS = 0.05  # of the changes; a logger also writes a value at its start, or beside another's


def with_held_values(
    found: dict[str, Series],
    inputs: Collection[str],
    named: Collection[str],
    sample_time: float | None,
    notes: list[str],
) -> dict[str, Series]:
    """Fill in each signal that is logged on change, or that the user `named` as such.

    The stamps of each series rise, and the first series is an output.
    """
    densest = max(found.values(), key=len)
    if not densest.from_table or len(densest) < 3 or not all(map(len, found.values())):
        return found
    period = _shortest_usual_step(densest.stamp)
    sparse = [
        name
        for name, series in found.items()
        if name in named
        or _moves_by_threshold(series, period)
        or (name in inputs and _is_set_now_and_then(series, period, densest.stamp))
    ]
    for name in [name for name in inputs if name not in sparse]:
        stamp, values = found[name].stamp, found[name].values
        if len(stamp) < 0.9 * len(densest) and np.diff(values).all() and not _is_periodic(stamp):
            notes.append(f"If {name} is logged only when it changes, give --on-change {name}.")
    if not sparse:
        return found
    # Where a row is written only when an output changes, the other cells in it hold as well.
    rows = [found[name].stamp for name in sparse if name not in inputs]
    sparse += [
        name
        for name, series in found.items()
        if name not in sparse and any(np.array_equal(series.stamp, own) for own in rows)
    ]
    others = [series.stamp for name, series in found.items() if name not in sparse]
    lead = next(iter(found))
    if lead not in sparse:
        clock = found[lead].stamp
    elif others and _is_periodic(max(others, key=len)):
        clock = max(others, key=len)
    else:
        clock = _even_clock(found, sample_time or period / NANOSECONDS)
    notes.append(f"Held {', '.join(sparse)} between the changes that were logged.")
    return found | {name: _held(found[name], clock, name in inputs) for name in sparse}


def _shortest_usual_step(stamp: np.ndarray) -> float:
    """The period of the loop that wrote the stamps, although it skipped many, in ns."""
    steps = np.diff(stamp)
    short = steps[steps <= 1.5 * np.quantile(steps, 0.1)]
    if len(short) < 3:
        return float(steps.min())
    return find_sample_time(np.cumsum(short) / NANOSECONDS, None) * NANOSECONDS


def _is_periodic(stamp: np.ndarray) -> bool:
    steps = np.diff(stamp)
    if len(steps) < PERIODS:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.25) >= 0.9)


def _moves_by_threshold(series: Series, period: float) -> bool:
    """Whether a signal is listed only once it has moved by one count, or by a deadband."""
    spacing, steps = np.diff(series.stamp) / period, np.diff(series.values)
    moves = np.abs(steps)
    least = np.min(moves[moves > 0], initial=np.inf)
    smallest = (moves > 0) & (moves < 1.5 * least)
    if smallest.sum() < SMALLEST_STEPS or (smallest & (spacing > 1.5)).sum() < 3:
        return False
    stays = (moves == 0) & (spacing <= 1.5 * np.median(spacing))
    # A position that moves at a steady speed never stays either. It neither waits nor wavers.
    waits = (smallest & (spacing > LONGEST_STALL)).any()
    wavers = np.ptp(np.sign(steps[smallest])) > 0 and np.median(moves) > 1.5 * least
    return bool(stays.sum() <= REPEATS * smallest.sum() and (waits or wavers))


def _is_set_now_and_then(series: Series, period: float, samples: np.ndarray) -> bool:
    """Whether an input's missing `samples` are unchanged values, and not lost ones."""
    if len(series) == len(samples):
        return False
    silences = np.diff(np.concatenate([series.stamp, samples[-1:]]))
    # An input with a rate of its own is held for a few of its periods, and no longer.
    if _is_periodic(series.stamp) and silences.max() > LONGEST_STALL * np.median(silences):
        return False
    skipped = np.diff(series.stamp) > 1.5 * period
    repeats = (np.diff(series.values) == 0) & ~skipped
    if repeats.sum() > max(REPEATS * len(series), 1):
        return False
    # No loss of cells, and no drive that is off, leaves one value alone between long silences.
    silent = np.append(True, silences > LONGEST_STALL * period)
    return bool((silent[:-1] & silent[1:]).any() or 2 * skipped.sum() > len(skipped))


def _even_clock(found: dict[str, Series], period: float) -> np.ndarray:
    first = next(iter(found.values())).stamp[0]
    last = max(series.stamp[-1] for series in found.values())
    count = round((last - first) / NANOSECONDS / period) + 1
    check_limit(count, MAX_SAMPLES, "samples")
    return first + nanoseconds(np.arange(count) * period)


def _held(series: Series, clock: np.ndarray, is_input: bool) -> Series:
    """An output's latest value at each sample of `clock`; an input's mean until the next sample."""
    at, own = (clock - clock[0]).astype(float), (series.stamp - clock[0]).astype(float)
    period = float(np.median(np.diff(at))) if len(at) > 1 else 1.0
    # A change that is stamped this near to a sample was logged with it.
    nearest = at[np.searchsorted((at[1:] + at[:-1]) / 2, own)]
    own = np.where(
        np.abs(own - nearest) <= (OVERTAKING if is_input else 0.5) * period, nearest, own
    )
    latest = np.searchsorted(own, at, side="right") - 1
    values = series.values[latest]
    if is_input:
        ends = np.minimum(np.append(at[1:], at[-1] + period), at + LONGEST_STALL * period)
        changes = (latest >= 0) & (np.searchsorted(own, ends) - 1 > latest)
        values[changes] = mean_held(own, series.values, at[changes], ends[changes])
    known = latest >= 0
    if not is_input:
        known &= ~_before_outage(own, series.values, period)[latest] | (own[latest] == at)
    return replace(series, stamp=clock[known], received=clock[known], values=values[known])


def _before_outage(own: np.ndarray, values: np.ndarray, period: float) -> np.ndarray:
    """True for each value after which a long silence ends in a leap: the logger was off."""
    moves, long = np.abs(np.diff(values)), np.diff(own) > LONGEST_STALL * period
    usual = moves[~long].max() if (~long).any() else np.inf
    return np.append(long & (moves > 2 * usual), False)
