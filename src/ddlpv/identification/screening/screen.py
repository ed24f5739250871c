"""The one screening step, for measured states and for outputs alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from ddlpv.control.plant import TURN
from ddlpv.errors import DataError
from ddlpv.identification.screening import sentences
from ddlpv.identification.screening.compression import find_compression
from ddlpv.identification.screening.disturbances import find_disturbance_faults
from ddlpv.identification.screening.faults import Kind, find_faults, rows_of
from ddlpv.identification.screening.readings import SHORTEST, Readings
from ddlpv.identification.screening.sensors import Screening, Sensors
from ddlpv.identification.screening.smoothing import (
    Smoothing,
    find_low_pass,
    find_moving_mean,
    smoothed,
)
from ddlpv.identification.screening.wrapping import find_turn
from ddlpv.recordings import units
from ddlpv.recordings.recording import Recording, Segment
from ddlpv.recordings.series import runs_of

LONGEST_BRIDGED = 4  # rows; a longer fault is cut out, which splits the recording
ENOUGH = 50_000  # rows, to tell whether a signal was smoothed or compressed
COARSEST = 0.1  # of a signal's span: a wider deadband leaves too little to design from
LARGEST = 1e50  # beyond this the squares of readings overflow, and the estimator refuses them


def screen(recording: Recording, sensors: Sensors) -> Screening:
    """Find the flaws, and mend or cut out each. A sound recording comes back as it is.

    Raises DataError if a flaw leaves too little to design from.
    """
    columns = (values for segment in recording.segments for values in segment.columns.values())
    if any(np.abs(values).max() > LARGEST for values in columns):
        return Screening(recording, recording)
    flaws: list[str] = []
    sensors = replace(sensors, resolutions=recording.resolutions)
    turns = _turns(recording, sensors, flaws)
    segments, ends = _without_faults(recording, sensors, turns, flaws)
    for name, turn in turns.items():
        segments = _in_the_same_turn(segments, name, turn)
    restored = []
    for source in dict.fromkeys(segment.source for segment in segments):
        own = [segment for segment in segments if segment.source == source]
        restored += _with_noise_restored(
            own, sensors, sentences.in_source(recording, source), flaws
        )
    if not flaws:
        return Screening(recording, recording, turns=turns)
    mended = replace(
        recording,
        segments=tuple(_with_differences(segment, sensors, recording) for segment in restored),
        notes=(*recording.notes, *flaws),
    )
    return Screening(
        mended, replace(recording, segments=tuple(segments)), tuple(flaws), turns, ends
    )


def _turns(recording: Recording, sensors: Sensors, flaws: list[str]) -> dict[str, float]:
    """The size of a turn for each output that wraps, or that the user calls an angle."""
    turns = {}
    for name in dict.fromkeys([*sensors.measured_in(recording), *sensors.angles]):
        stretches = [r for s in recording.segments if (r := _readings(s, name, sensors))]
        turn = sensors.angles.get(name) or (find_turn(stretches) if stretches else None)
        if turn and sensors.whole_state:
            raise DataError(sentences.state_wraps(name, turn))
        if not turn and name in sensors.angles:
            for stretch in stretches:
                units.refuse_unlabelled_degrees(name, stretch.values)
            turn = TURN
        if turn:
            turns[name] = turn
            flaws.append(sentences.wrapping(name, turn))
    return turns


def _in_the_same_turn(segments: list[Segment], name: str, turn: float) -> list[Segment]:
    """Each part with the whole turns added that bring it nearest to the first."""
    middles = np.array([np.median(segment.columns[name]) for segment in segments])
    offsets = turn * np.round((middles[0] - middles) / turn)
    return [
        replace(segment, columns=segment.columns | {name: segment.columns[name] + offset})
        for segment, offset in zip(segments, offsets, strict=True)
    ]


def _readings(
    segment: Segment, name: str, sensors: Sensors, rows: int | None = None
) -> Readings | None:
    """None if the segment is too short to judge, or the signal is constant in it."""
    values = np.asarray(segment.columns[name][:rows], dtype=float)
    if len(values) < SHORTEST or not np.ptp(values):
        return None
    inputs = tuple(_input(segment, u)[:rows] for u in sensors.inputs if name not in sensors.inputs)
    return Readings(values, inputs, sensors.resolutions.get(name, 0.0))


def _input(segment: Segment, name: str) -> np.ndarray:
    """An input, whose last row means nothing and so repeats the one before."""
    values = segment.columns[name]
    return np.append(values[:-1], values[-2]).astype(float)


def _without_faults(
    recording: Recording, sensors: Sensors, turns: Mapping[str, float], flaws: list[str]
) -> tuple[list[Segment], dict[str, tuple[float, float]]]:
    """The segments with angles unwrapped, short faults bridged and long ones cut out; and for
    each sensor whose end was reached, the range in which it can be trusted."""
    segments: list[Segment] = []
    found: list[sentences.Finding] = []
    ends: dict[str, tuple[float, float]] = {}
    for segment in recording.segments:
        columns = segment.columns | {
            n: np.unwrap(segment.columns[n], period=turns[n]) for n in turns
        }
        cut = np.zeros(len(segment.time), dtype=bool)
        # The disturbances come first, or a wild one could pass for the cause of an output's jump.
        for name in [*sensors.disturbances, *sensors.measured_in(recording)]:
            readings = _readings(replace(segment, columns=columns), name, sensors)
            if not readings:
                continue
            if name in sensors.disturbances:
                faults = find_disturbance_faults(readings)
            else:
                if compression := find_compression(readings):
                    readings = replace(readings, known_resolution=compression.deadband)
                faults = find_faults(readings, turns.get(name))
            if not faults:
                continue
            clipped = [fault for fault in faults if fault.kind is Kind.END]
            bad = rows_of(faults, len(cut))
            # A bridge over the sensor's end would hide that the plant went further.
            bridged = _short_runs(bad) & ~rows_of(clipped, len(cut))
            cut |= bad & ~bridged
            columns[name] = _bridge(segment.columns[name], bad, bridged, turns.get(name))
            found += [sentences.Finding(name, segment, f, bool(bridged[f.first])) for f in faults]
            for end in {float(readings.values[fault.first]) for fault in clipped}:
                ends[name] = _short_of(end, readings, *ends.get(name, _far_range(recording, name)))
        segments += _split(replace(segment, columns=columns), cut)
    flaws += sentences.faults(recording, found)
    if not segments:
        raise DataError(sentences.nothing_left(flaws))
    return segments, {name: (low, high) for name, (low, high) in ends.items() if low < high}


def _far_range(recording: Recording, name: str) -> tuple[float, float]:
    """A range that reaches a whole span beyond a signal's readings, on both sides."""
    low = min(float(segment.columns[name].min()) for segment in recording.segments)
    high = max(float(segment.columns[name].max()) for segment in recording.segments)
    return 2 * low - high, 2 * high - low


def _short_of(end: float, readings: Readings, low: float, high: float) -> tuple[float, float]:
    """The range from `low` to `high`, narrowed so that noise does not take it to a sensor's end."""
    margin = max(3 * readings.noise, readings.resolution)
    if end > readings.values.mean():
        return low, min(high, end - margin)
    return max(low, end + margin), high


def _short_runs(bad: np.ndarray) -> np.ndarray:
    """The bad rows in short runs with sound rows on both sides."""
    bridged = np.zeros_like(bad)
    for first, end in runs_of(bad).tolist():
        bridged[first:end] = end - first <= LONGEST_BRIDGED and first > 0 and end < len(bad)
    return bridged


def _bridge(
    logged: np.ndarray, bad: np.ndarray, bridged: np.ndarray, turn: float | None
) -> np.ndarray:
    """The readings, with a spline through the nearest sound ones in the `bridged` rows."""
    values = np.array(logged, dtype=float)
    if turn:  # again, since a wild reading may have added a turn
        values[~bad] = np.unwrap(values[~bad], period=turn)
    if bridged.any():
        from scipy.interpolate import CubicSpline  # slow to import, and a sound log does without it

        near = np.flatnonzero(binary_dilation(bridged, iterations=2) & ~bad)
        between = CubicSpline(near, values[near], bc_type="natural")(np.flatnonzero(bridged))
        values[bridged] = between.clip(values[~bad].min(), values[~bad].max())
    return values


def _split(segment: Segment, cut: np.ndarray) -> Iterator[Segment]:
    """The parts between the rows that are cut out, but for scraps."""
    if not cut.any():
        yield segment
        return
    for first, end in runs_of(~cut).tolist():
        if end - first > LONGEST_BRIDGED:
            columns = {name: values[first:end] for name, values in segment.columns.items()}
            yield replace(segment, time=segment.time[first:end], columns=columns)


def _lost_noise(
    longest: Segment, sensors: Sensors, where: str, flaws: list[str]
) -> tuple[dict[str, float], dict[str, Smoothing]]:
    """The noise that each compressed or smoothed signal has lost, and the filters used."""
    noises: dict[str, float] = {}
    filters: dict[str, Smoothing] = {}
    for name in sensors.names:
        readings = _readings(longest, name, sensors, ENOUGH)
        if not readings or name in sensors.speeds:  # a driver filters a speed as it measures it
            continue
        if compression := find_compression(readings):
            if compression.deadband > COARSEST * np.ptp(readings.values):
                raise DataError(sentences.too_compressed(name + where, compression))
            noises[name] = compression.deadband / 2
            flaws.append(sentences.compressed(name + where, compression, noises[name]))
        elif smoothing := find_moving_mean(readings) or (
            None if sensors.whole_state else find_low_pass(readings)
        ):
            noises[name], filters[name] = smoothing.noise, smoothing
            flaws.append(sentences.smoothed(name + where, smoothing))
    return noises, filters


def _with_noise_restored(
    segments: list[Segment], sensors: Sensors, where: str, flaws: list[str]
) -> list[Segment]:
    """One source's segments, mended if a signal in them was compressed or smoothed.

    Both hide the sensor's noise and blur the plant's quick motion, which invites a loop that is
    far too quick. Noise of the size of what was lost makes the estimator and the tuning as
    cautious as they should be. Smoothing every other signal alike keeps the plant between them.
    """
    longest = max(segments, key=lambda segment: len(segment.time))
    noises, filters = _lost_noise(longest, sensors, where, flaws)
    if not noises:
        return segments

    random, restored = np.random.default_rng(0), []
    if filters:
        widest = min((smoothing.kernel for smoothing in filters.values()), key=lambda k: k @ k)
        for name in sensors.names:  # these are about to lose their noise too
            if name not in noises and (readings := _readings(longest, name, sensors, ENOUGH)):
                noises[name] = readings.noise
    for segment in segments:
        columns = segment.columns | {u: _input(segment, u) for u in sensors.inputs}
        for name in columns.keys() - filters.keys() if filters else ():
            columns[name] = smoothed(columns[name], widest)
        for name, noise in noises.items():
            columns[name] = columns[name] + noise * random.normal(size=len(segment.time))
        restored.append(replace(segment, columns=columns))
    return restored


def _with_differences(segment: Segment, sensors: Sensors, recording: Recording) -> Segment:
    """With the speeds that are differences made again, from their mended positions."""
    if not recording.differenced:
        return segment
    columns = {name: values[1:] for name, values in segment.columns.items()}
    for speed in recording.differenced:
        columns[speed] = np.diff(segment.columns[sensors.speeds[speed]]) / recording.sample_time
    return replace(segment, time=segment.time[1:], columns=columns)
