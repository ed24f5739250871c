"""A time column in seconds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.limits import quoted
from ddlpv.recordings.tables.dates import DAY
from ddlpv.recordings.tables.table import Column, name_and_unit
from ddlpv.recordings.tables.wanted import Wanted
from ddlpv.recordings.timing.clock import RATE_TOLERANCE

SLOWEST_ANGLE = 0.2  # seconds between samples of an angle; a pendulum falls over in less
LIKE_MILLISECONDS = 4.5  # a row; rigs are logged every 5 ms more often than every 5 s
ROUND_PERIODS = (0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600)  # seconds, of slow loggers
LONGEST_BUNCH = 0.25  # seconds for which a computer may hold back lines from a serial port


class Times(NamedTuple):
    """A time column as it was written. NaN is a missing time."""

    values: np.ndarray
    unit: float | None  # the seconds in one unit, where the file or the user says
    dated: bool = False  # whether the values come from dates or times of day


def times_of(column: Column, wanted: Wanted) -> Times:
    """The values of a time column, and its unit."""
    if (dates := column.clock()) is not None:
        return Times(dates, 1.0, dated=True)
    values = np.where(np.abs(column.numbers()) < 1e30, column.numbers(), np.nan)
    name, unit = name_and_unit(column.heading)
    if unit not in units.TIME and name not in ("time", "t", "timestamp", "elapsed", "stamp"):
        unit = ""  # in `X(CH1)`, the brackets name a signal
    unit = unit or (name if name in units.TIME and name != "seconds" else "")
    given = wanted.options.by_signal("units").get("time")
    return Times(values, units.factor("time", units.TIME, unit, given) if unit or given else None)


def unlabelled_unit(heading: str, time: np.ndarray, wanted: Wanted, notes: list[str]) -> float:
    """The seconds in one unit of a time column that does not say, from its finite values."""
    factor = _likeliest_unit(time, wanted, notes)
    if factor != 1:
        notes.append(f"Took one unit of {quoted(heading)} as {factor:g} s.")
    return factor


def _likeliest_unit(time: np.ndarray, wanted: Wanted, notes: list[str]) -> float:
    steps = np.diff(np.unique(time))
    step, given = float(np.median(steps)) if len(steps) else 0.0, wanted.options.sample_time
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        since_1970 = 1e9 < abs(np.median(time)) * factor < 4e9
        if since_1970 and factor == 1 and given is None and step <= DAY:
            return factor
        if (since_1970 and factor != 1) or (
            given and math.isclose(step * factor, given, rel_tol=0.3)
        ):
            return factor
    in_days = step < 2e-6 or any(math.isclose(step * DAY, p, rel_tol=1e-3) for p in ROUND_PERIODS)
    if step and in_days and np.median(time) > 3e4:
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


def refined(
    time: np.ndarray, columns: Sequence[np.ndarray], sample_time: float | None, notes: list[str]
) -> np.ndarray:
    """Even times for rows whose stamps are so coarse, or came so bunched, that they share one."""
    steps = np.diff(time)
    differ = np.any([np.abs(np.diff(np.clip(c, -1e300, 1e300))) > 0 for c in columns], axis=0)
    if ((steps == 0) & differ).sum() <= max(0.2 * len(time), 2) or (steps < 0).any():
        return time
    tick = float(np.min(steps[steps > 0], initial=np.inf))
    if sample_time is not None:
        even = time[0] + np.arange(len(time)) * sample_time
        rounded = np.ptp(time - even) <= 1.01 * tick
        agrees = abs(time[-1] - even[-1]) <= RATE_TOLERANCE * np.ptp(even)
        if rounded or (agrees and steps.max() <= LONGEST_BUNCH):
            notes.append("The stamps are coarser than the samples; took the rows as even.")
            return even
    raise RecordingError(
        "its stamps are so coarse that rows share them; save the time with more digits, or give "
        f"a --sample-time that agrees with them, about {np.ptp(time) / (len(time) - 1):.2g}"
    )
