"""Dates and times of day, as programs write them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}),?[T\s_]{1,2})?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d\d?):(?P<second>\d\d?)(?:[.,:](?P<part>\d{1,12}))?"
    r"\s?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
DAY = 86400
_EPOCH = datetime.date(1970, 1, 1)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ORDERS = ("dmy", "mdy", "ymd")


def day_numbers(dates: Sequence[str]) -> list[int]:
    """The days since 1970 of different dates that are all written in one way.

    Day and month are taken in the order that puts the dates closest together. Dates that cannot be
    understood are taken to follow each other.
    """
    readings = []
    for order in _ORDERS:
        try:
            readings.append([_day_number(date, order) for date in dates])
        except ValueError:
            continue
    # Of 01/02/24 and 02/02/24, the year is the part that changes least.
    return min(readings, key=lambda days: max(days) - min(days), default=list(range(len(dates))))


def _day_number(date: str, order: str) -> int:
    parts = dict(zip(order, re.split(r"[-/. ]", date), strict=True))
    month, year = parts["m"].casefold(), int(parts["y"])
    number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
    return (datetime.date(year + 2000 * (year < 100), number, int(parts["d"])) - _EPOCH).days


def time_of_day(match: re.Match[str]) -> float:
    """The seconds since midnight of a match of MOMENT; in UTC, if it names its zone."""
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
