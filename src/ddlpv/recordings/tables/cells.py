"""Numbers and times from the text of a table's cells."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import quoted

MISSING = {"", "-", "--", "na", "n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
MISSING |= {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!"}  # a spreadsheet's errors
_NUMBER = re.compile(r"[-+−]?(?:[.,]?\d[\d.,'’ \xa0\u202f]{0,400})(?:[eE][-+−]?\d{1,4})?|[-+]?inf")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_SPACED = re.compile(r"(?<=\d)['’ \xa0\u202f](?=\d{3}(?!\d))")
_MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}),?[T _]{1,2})?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d\d?):(?P<second>\d\d?)(?:[.,:](?P<part>\d{1,12}))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_SORTABLE_DATE = re.compile(r"(\d{4})\D(\d\d?)\D(\d\d?)")
DAY = 86400


def as_text(value: object) -> str:
    """A cell that holds a number, a date or nothing, as text."""
    # With an exponent, a number cannot be taken for one with a thousands mark.
    if isinstance(value, float):
        return f"{value:.16e}"
    return "" if value is None else str(value).strip()


def is_value(cell: str) -> bool:
    """Whether a cell is written as a number or a time."""
    return bool(_NUMBER.fullmatch(cell) or _MOMENT.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first cell that can be read in only one way. 1,234 shows none."""
    for cell in cells:
        if ("." in cell or "," in cell) and _NUMBER.fullmatch(cell):
            last = max(".,", key=cell.rfind)
            if not _GROUPED[last].fullmatch(cell):
                if cell.count(last) == 1:
                    return last
            elif cell.count(last) > 1:
                return "," if last == "." else "."
    return None


def numbers(
    heading: str, cells: Sequence[str], lines: Sequence[int], mark: str | None
) -> np.ndarray:
    """Parse a column. `mark` is the decimal mark, if known; `lines` number the cells."""
    if mark != ",":
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, mark)
        except ValueError:
            advice = "is not a number; correct it or leave the cell empty"
            if _GROUPED[","].fullmatch(cell) or decimal_mark([cell]):
                advice = "can be read in two ways; give --decimal comma or --decimal point"
            raise RecordingError(
                f"{quoted(cell)} in column {quoted(heading)}, line {lines[row]}, {advice}"
            ) from None
    return values


def _number(cell: str, mark: str | None) -> float:
    if cell.casefold() in MISSING:
        return np.nan
    cell = _SPACED.sub("", cell.replace("−", "-"))
    group = "." if mark == "," else ","
    if mark and group in cell:
        if not _GROUPED[group].fullmatch(cell):
            raise ValueError(cell)
        cell = cell.replace(group, "")
    return float(cell.replace(",", ".") if mark == "," else cell)


def clock_times(heading: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray | None:
    """Seconds, from a column of dates with times or of times of day. None for another column."""
    if not _MOMENT.fullmatch(next((cell for cell in cells if ":" in cell), "")):
        return None
    days: dict[str, int] = {}
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if match := _MOMENT.fullmatch(cell):
            date = match["date"] or ""
            if date not in days:
                days[date] = _day(date, days)
            seconds[row] = DAY * (days[date] - next(iter(days.values()))) + _time_of_day(match)
        elif cell.casefold() not in MISSING:
            raise RecordingError(
                f"{quoted(cell)} in column {quoted(heading)}, line {lines[row]}, is not a time "
                "such as 2024-05-17 13:45:10.250; correct it or leave the cell empty"
            )
    if list(days) == [""]:
        known = np.isfinite(seconds)
        seconds[known] = np.unwrap(seconds[known], period=DAY)
    return seconds


def _day(date: str, earlier: dict[str, int]) -> int:
    """A day's number. Only its order matters, so 01/02/2024 need not be understood."""
    if match := _SORTABLE_DATE.fullmatch(date):
        try:
            return datetime.date(*map(int, match.groups())).toordinal()
        except ValueError:
            pass
    return next(reversed(earlier.values()), 0) + 1


def _time_of_day(match: re.Match[str]) -> float:
    hour = int(match["hour"] or 0)
    minute, second = int(match["minute"]), float(f"{match['second']}.{match['part'] or 0}")
    if match["date"] and not match["hour"]:
        hour, minute, second = minute, int(second), 0.0
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    if match["zone"]:
        hour -= int(match["zone"])
        minute -= int(match["zone"][0] + (match["zone_minute"] or "0"))
    return 3600 * hour + 60 * minute + second
