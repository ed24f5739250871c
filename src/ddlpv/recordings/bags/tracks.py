"""The numbers on a bag's topics, one track for each field of each joint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddlpv.recordings.series import NANOSECONDS, Series

JOINT_STATE = "sensor_msgs/msg/JointState"
FLOAT64 = "std_msgs/msg/Float64"
STRING = "std_msgs/msg/String"
FIELDS = ("position", "velocity", "effort")
DATA = "data"  # the field of a plain number


class Track(NamedTuple):
    """Where numbers are in a bag. A plain number has no joint."""

    topic: str
    joint: str
    field: str

    def __str__(self) -> str:
        return "/".join(filter(None, self))


Tracks = dict[Track, Series]


def joint_names(names: Sequence[str], count: int) -> list[str]:
    """A name for each of `count` values. A joint that has none goes by its index."""
    return [names[k] if k < len(names) and names[k] else str(k) for k in range(count)]


def stamped(stamp: np.ndarray, received: np.ndarray, values: np.ndarray) -> Series:
    """A series on its header stamps, or on the times of arrival where those were not filled in."""
    blank = stamp == 0
    if blank.mean() > 0.5 or (len(stamp) > 1 and np.ptp(stamp) == 0):
        return Series(received, received, values, stamped=False)
    series = Series(stamp, received, values)
    # A simulated clock does start at zero.
    if not blank.any() or (blank.sum() == 1 and np.abs(stamp[~blank]).min() <= NANOSECONDS):
        return series
    latency = np.sort((received - stamp)[~blank])
    return replace(series, stamp=np.where(blank, received - latency[len(latency) // 2], stamp))
