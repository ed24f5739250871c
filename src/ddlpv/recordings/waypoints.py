"""A path's points from a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.files import PathLike
from ddlpv.recordings.contents import Contents
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS, Series
from ddlpv.recordings.tables.columns import typed_name
from ddlpv.recordings.tables.wanted import Wanted


def read_waypoints(path: PathLike, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """(seconds since the first row, a row of these columns for each). Nothing is resampled, and
    unlike in a recording no row may be left out."""
    wanted, notes = Wanted([Signal(name) for name in names], ReadingOptions()), list[str]()
    try:
        contents = Contents.of(path, str(path), wanted, notes)
        found = contents.pick(wanted, [])
        _require_whole_rows(contents, found, notes)
    except RecordingError as error:
        raise RecordingError(f"cannot use {path} as a path: {error}") from None
    stamps = found[names[0]].stamp
    if not all(one.stamped and np.array_equal(one.stamp, stamps) for one in found.values()):
        raise RecordingError(f"{path} needs one time column, for all of {', '.join(names)}")
    times = (stamps - stamps[:1]) / NANOSECONDS
    return times, np.column_stack([found[name].values for name in names])


def _require_whole_rows(contents: Contents, found: dict[str, Series], notes: list[str]) -> None:
    for note in notes:
        if lines := note.removesuffix(".").partition("Left out ")[2]:
            raise RecordingError(f"it has rows that are no points: {lines}; correct or remove them")
    for name, series in found.items():
        own = (column.numbers() for column in contents.table if typed_name(column) == series.place)
        values = next(own, series.values)
        if len(missing := np.flatnonzero(~np.isfinite(values))):
            raise RecordingError(f"its point {missing[0] + 1} has no {name}; fill that in")
        if lost := len(values) - len(series):
            raise RecordingError(f"{lost} of its points have no time; fill that in")
