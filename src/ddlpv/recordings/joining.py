"""Several recordings of one rig as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddlpv.recordings.recording import Recording, Segment, Signal, Timing
from ddlpv.recordings.series import Rows
from ddlpv.recordings.timing.resample import with_speeds


def join(recordings: Sequence[Recording], signals: Sequence[Signal]) -> Recording:
    """The segments of recordings that share a sample time. No transition spans two sources."""
    parts: list[Recording] = []
    notes: list[str] = []
    for recording in recordings:
        (name,) = recording.sources
        # Data that counted twice would make chance look smaller than it is.
        if twin := next((part for part in parts if _same_data(part, recording)), None):
            notes.append(f"Left out {name}, which holds the same data as {twin.sources[0]}.")
        else:
            parts.append(recording)
            notes += [f"In {name}: {note[0].lower()}{note[1:]}" for note in recording.notes]

    sample_time = parts[0].sample_time
    differenced = frozenset[str]().union(*(part.differenced for part in parts))
    segments: list[Segment] = []
    for part in parts:
        # A difference is half a sample older than a measured speed, so the two cannot be mixed.
        speeds = [signal for signal in signals if signal.name in differenced - part.differenced]
        if speeds:
            names = ", ".join(speed.name for speed in speeds)
            notes.append(f"In {part.sources[0]}: made {names} by differences, as in the others.")
        for segment in part.segments:
            made = with_speeds(Rows(segment.time, segment.columns), speeds, sample_time)
            if len(made.time) > 1:
                segments.append(replace(made, source=segment.source))
    timing = _joint_timing([part.timing for part in parts])
    sources = tuple(part.sources[0] for part in parts)
    resolutions = {name: size for part in parts for name, size in part.resolutions.items()}
    units = {name: unit for part in reversed(parts) for name, unit in part.units.items() if unit}
    origins = {
        name: origin
        for name, origin in parts[0].origins.items()
        if all(part.origins.get(name) == origin for part in parts)
    }
    whole = Recording(sample_time, tuple(segments), differenced, timing, tuple(notes), sources)
    whole = replace(whole, resolutions=resolutions, units=units)
    return replace(whole, origins=origins, other_columns=parts[0].other_columns)


def _same_data(one: Recording, other: Recording) -> bool:
    """Whether the values agree, as far as saving them as text would leave them."""
    return len(one.segments) == len(other.segments) and all(
        len(a.time) == len(b.time)
        and all(np.allclose(v[:-1], b.columns[name][:-1], atol=0) for name, v in a.columns.items())
        for a, b in zip(one.segments, other.segments, strict=True)
    )


def _joint_timing(timings: Sequence[Timing]) -> Timing:
    return Timing(
        samples=sum(timing.samples for timing in timings),
        shortest=min(timing.shortest for timing in timings),
        longest=max(timing.longest for timing in timings),
        dropped=sum(timing.dropped for timing in timings),
        gaps=sum(timing.gaps for timing in timings),
        resampled=any(timing.resampled for timing in timings),
    )
