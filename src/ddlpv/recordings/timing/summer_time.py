"""Undo the changes to and from summer time in a log that is stamped in local time."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

import numpy as np

from ddlpv.errors import RecordingError

HOUR, DAY = 3600, 86400
LATEST_HOUR = 4  # clocks are changed on the hour, between midnight and this
MONTHS = (3, 4, 9, 10, 11)  # on a Sunday in one of these, in either hemisphere


def without_clock_changes(clocks: Sequence[np.ndarray], notes: list[str]) -> list[np.ndarray]:
    """Clocks in seconds since 1970 or since midnight, oldest first, that run on evenly.

    A change that one of them shows applies to all.
    """
    changes = {change for time in clocks for change in _changes(time)}
    steady = [time.copy() for time in clocks]
    for hour, shift in sorted(changes):
        way = "back" if shift > 0 else "forward"
        notes.append(f"Allowed for the clocks going {way} by an hour at {hour % DAY // HOUR}:00.")
        for time, result in zip(clocks, steady, strict=True):
            result += shift * (_after_setting_back(time, hour) if shift > 0 else time >= hour)
    return steady


def _changes(time: np.ndarray) -> list[tuple[int, int]]:
    """The local time of each change, and the seconds to add to the stamps that follow it."""
    steps = np.diff(time)
    if not (steps > 0).any() or (period := float(np.median(steps[steps > 0]))) > HOUR:
        return []
    changes = []
    for row in np.flatnonzero((steps < 0) | (steps > HOUR) | ((steps == 0) & (period == HOUR))):
        shift = HOUR if steps[row] <= 0 else -HOUR
        hour = int(time[row] // HOUR + 1) * HOUR
        true_step = steps[row] + shift
        crosses = time[row] + true_step >= hour and true_step <= 2.5 * period
        # A gap of an hour, or a repeated hourly row, is a change only on the day of one.
        plausible = steps[row] < 0 or (_is_day_of_change(hour) and true_step <= 1.5 * period)
        if crosses and plausible and hour % DAY <= LATEST_HOUR * HOUR:
            changes.append((hour, shift))
    if len(changes) > 2 and len({hour // DAY for hour, _ in changes}) < len(set(changes)):
        return []  # rows in disorder; clocks are not changed twice in a night
    return changes


def _is_day_of_change(seconds: int) -> bool:
    days = seconds // DAY
    if not 365 < days < 100_000:
        return False
    date = datetime.date(1970, 1, 1) + datetime.timedelta(days=days)
    return date.isoweekday() == 7 and date.month in MONTHS


def _after_setting_back(time: np.ndarray, hour: int) -> np.ndarray:
    """True for the stamps after the clocks went back at `hour`. The hour before it came twice."""
    after = time >= hour
    twice = np.flatnonzero((time >= hour - HOUR) & ~after)
    # A log that is sorted by tag passes through that hour once for each tag.
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if len(twice) else ():
        steps = np.diff(time[rows])
        back = (
            np.flatnonzero(steps < 0) if steps.any() else np.arange(len(steps))[len(steps) // 2 :]
        )
        if not len(back) or (steps.any() and len(back) > 1):
            raise RecordingError(
                f"its clock went back by an hour at {hour % DAY // HOUR}:00, and a signal's stamps "
                "in the hour before may be from either side of that; save the times in UTC"
            )
        after[rows[back[0] + 1 :]] = True
    return after
