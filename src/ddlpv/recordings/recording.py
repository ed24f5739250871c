"""What a caller asks of a bag or a table, and the evenly sampled signals that it gets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Signal:
    """A signal to find. It is returned under `name`, whatever the source calls it."""

    name: str
    aliases: tuple[str, ...] = ()  # only a preset's signals have these; a user's have one name
    held: bool = False  # an input: row k's value holds from sample k to sample k + 1
    angle: bool = False  # in rad, and unwrapped where the source wraps it
    speed_of: str | None = None  # made by backward difference where the source lacks it
    # Applied to the readings before they are interpolated, since a spline would ring at a wrap.
    unwrap: Callable[[np.ndarray], np.ndarray] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap. Every value is finite; the last row's inputs mean nothing."""

    time: np.ndarray  # seconds since its source's first sample
    columns: dict[str, np.ndarray]
    source: str = ""  # one of the recording's `sources`


class Origin(NamedTuple):
    """Where a signal was found, as --columns names it, and the factor that gave it its unit."""

    place: str
    factor: float


@dataclass(frozen=True)
class Timing:
    """How the source's stamps fell, before any resampling."""

    samples: int
    shortest: float  # interval, in seconds
    longest: float
    dropped: int  # missing samples that were bridged
    gaps: int  # breaks too long to bridge, which split the recording
    resampled: bool


@dataclass(frozen=True)
class Recording:
    """Evenly sampled signals, in one or more segments."""

    sample_time: float
    segments: tuple[Segment, ...]
    differenced: frozenset[str]  # the speeds that are backward differences
    timing: Timing
    notes: tuple[str, ...]  # what was found and done on the way, one sentence each
    sources: tuple[str, ...] = ()  # the names of the files, bags or tables that it came from
    # Of each resampled measurement, the least difference between two of the source's readings.
    resolutions: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # of each signal; "" where unknown
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of each signal that was read
    other_columns: tuple[str, ...] = ()  # a name for each that was not read
