"""A path's points from a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.files import PathLike
from ddlpv.recordings.load import find_series
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS


def read_waypoints(path: PathLike, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """(seconds since the first row, a row of these columns for each). Nothing is resampled."""
    try:
        found = find_series(path, [Signal(name) for name in names], ReadingOptions(), [])
    except RecordingError as error:
        raise RecordingError(f"cannot use {path} as a path: {error}") from None
    stamps = found[names[0]].stamp
    if not all(one.stamped and np.array_equal(one.stamp, stamps) for one in found.values()):
        raise RecordingError(f"{path} needs one time column, for all of {', '.join(names)}")
    times = (stamps - stamps[:1]) / NANOSECONDS
    return times, np.column_stack([found[name].values for name in names])
