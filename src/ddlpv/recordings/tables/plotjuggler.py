"""PlotJuggler's CSV export: a column for each field of each topic, and a row for each arrival."""

from __future__ import annotations

import re

import numpy as np

from ddlpv.recordings.bags.tracks import DATA, FIELDS, Track, Tracks, stamped
from ddlpv.recordings.series import nanoseconds
from ddlpv.recordings.tables.table import LONGEST_HEADING, Column, Table

_FIELD = "|".join(FIELDS)
_FORMS = [
    re.compile(rf"(?P<topic>.+)/(?P<field>{_FIELD})[.\[/](?P<joint>\d+)\]?"),
    re.compile(rf"(?P<topic>.+)/(?P<joint>[^/]+)/(?P<field>{_FIELD})"),
    re.compile(rf"(?P<topic>.+)/(?P<joint>)(?P<field>{DATA})"),
]


def plotjuggler_tracks(table: Table) -> Tracks:
    """The tracks of the bag that `table` was exported from; none if it is another table."""
    columns = {column.heading.casefold(): column for column in table}
    if "__time" not in columns:
        return {}
    time = columns["__time"].numbers()
    tracks = {}
    for column in table:
        heading = column.heading[:LONGEST_HEADING]
        heading = heading.lower() if heading.isupper() else heading
        if match := next(filter(None, (form.fullmatch(heading) for form in _FORMS)), None):
            values, stamp = column.numbers(), _stamps(columns, match["topic"], len(time))
            if len(values) == len(time) and (own := np.isfinite(values) & np.isfinite(time)).any():
                series = stamped(stamp[own], nanoseconds(time[own]), values[own])
                tracks[Track(match["topic"], match["joint"], match["field"])] = series
    return tracks


def _stamps(columns: dict[str, Column], topic: str, count: int) -> np.ndarray:
    """A topic's header stamps, in one column or in two; zero where there are none."""
    stamps = np.zeros(count, np.int64)
    for part, seconds in (("", 1.0), ("/sec", 1.0), ("/nanosec", 1e-9), ("/nsec", 1e-9)):
        column = columns.get(f"{topic}/header/stamp{part}".casefold())
        if column and len(values := column.numbers()) == count:
            stamps += nanoseconds(np.where(np.isfinite(values), values, 0.0) * seconds)
    return stamps
