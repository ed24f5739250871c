"""Cut a recording where too much of it is unknown."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ddlpv.recordings.series import Rows, held_over, runs_of
from ddlpv.recordings.timing.clock import LONGEST_STALL

MOST_LOST = 2  # inputs in a row that may be filled in
# A lost input is filled in only if its neighbours tell it to within this part of the input's size.
# One wrong guess at a random excitation harms a design more than a cut does.
GUESSING_ERROR = 0.05
SELDOM = 0.9  # of its samples; an input that stays for this many stays through a short hole too
IDLE = 50  # samples; an excitation is never exactly zero for this long


def without_idling(values: np.ndarray) -> np.ndarray:
    """Blank each long run of zeros, if there is other data: hands move an idle joint."""
    kept = values.copy()
    for start, end in runs_of(values == 0):
        if end - start >= IDLE:
            kept[start:end] = np.nan
    return kept if np.isfinite(kept).sum() >= IDLE else values


def stretches(
    rows: Rows, states: list[str], inputs: list[str], sample_time: float
) -> Iterator[Rows]:
    """Each run of rows, from one whole state to another, in which the inputs are known."""
    lost = _lost_after(rows.time, sample_time)
    bridged = MOST_LOST if all(_is_smooth(rows.columns[name], lost) for name in inputs) else 0
    steady = np.all([_stays(rows.columns[name]) for name in inputs], axis=0)
    broken = np.append((lost > bridged) & ~steady, False)
    for name in inputs:
        broken |= ~_driven(rows.columns[name], bridged)
    measured = np.flatnonzero(rows.known(states))
    joined = np.diff(np.append(0, np.cumsum(broken))[measured]) == 0
    joined &= np.diff(rows.time[measured]) <= LONGEST_STALL * sample_time
    rows = Rows(rows.time, rows.columns | {name: held_over(rows.columns[name]) for name in inputs})
    for first, last in measured[runs_of(joined)]:
        yield rows.take(slice(first, last + 1))


def _stays(values: np.ndarray) -> np.ndarray:
    """True from each row to the next, where an input that seldom changes is the same in both."""
    same = np.diff(values) == 0
    return same & (same.sum() >= SELDOM * (np.isfinite(values).sum() - 1))


def _is_smooth(values: np.ndarray, lost: np.ndarray) -> bool:
    errors = np.diff(values, 2)[(lost[1:] <= 0) & (lost[:-1] <= 0)] / 2
    errors = errors[np.isfinite(errors)]
    return len(errors) > 0 and np.sqrt(np.mean(errors**2)) <= GUESSING_ERROR * np.nanstd(values)


def _lost_after(time: np.ndarray, sample_time: float) -> np.ndarray:
    """The samples missing from each interval.

    Lost samples leave a whole number of periods, to within the stamps' jitter. Any other long
    interval is a stalled loop, through which the input held.
    """
    periods = np.diff(time) / sample_time
    slots = np.round(periods)
    off = np.abs(periods - slots)
    jitter = np.quantile(off[slots == 1], 0.9) if (slots == 1).any() else 0.0
    # A late sample is followed by an early one, which takes back what seemed to be missing.
    early = np.append(slots[1:] == 0, False)
    lost = (off <= 1.5 * jitter + 0.01) & ~early
    return np.where(lost & (jitter < 0.3), slots - 1, 0)


def _driven(values: np.ndarray, bridged: int) -> np.ndarray:
    """The rows whose input is known, or lies in a short hole between known ones."""
    known = np.isfinite(values)
    if known.all() or known.sum() < 2:
        return known
    spacing = np.diff(np.flatnonzero(known))
    usual = float(np.median(spacing))
    # An input that is sent more slowly than the samples holds in between.
    longest = 5 * usual if usual > 1 else bridged + 1
    short = (spacing <= longest) | ((spacing <= LONGEST_STALL) & _stays(values[known]))
    return known | np.concatenate([[False], short, [False]])[np.cumsum(known)]
