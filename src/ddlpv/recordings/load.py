"""From any source to evenly sampled signals."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.bags.message_buffer import MessageBuffer
from ddlpv.recordings.bags.topics import pick_tracks
from ddlpv.recordings.contents import Contents
from ddlpv.recordings.errors import SampleTimeError, reworded
from ddlpv.recordings.joining import join
from ddlpv.recordings.limits import MAX_SAMPLES, check_limit
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Origin, Recording, Signal
from ddlpv.recordings.series import Rows, Series
from ddlpv.recordings.tables.mappings import is_rows
from ddlpv.recordings.tables.side_by_side import SideBySide, side_by_side
from ddlpv.recordings.tables.signals import pick_columns
from ddlpv.recordings.tables.wanted import Wanted
from ddlpv.recordings.timing.align import in_order, on_one_clock
from ddlpv.recordings.timing.clock import RATE_TOLERANCE
from ddlpv.recordings.timing.on_change import with_held_values
from ddlpv.recordings.timing.resample import resample
from ddlpv.settings import refuse_unknown

LARGEST = 1e100  # a larger value is a logger's mark for "none", and its square would overflow


def load(source: Any, signals: Sequence[Signal], options: ReadingOptions) -> Recording:
    """Read `signals` from a path, a mapping of columns or a buffer, or from a list of those.

    Raises RecordingError.
    """
    names = [signal.name for signal in signals]
    clocks = ["time", *(f"{name}.time" for name in names)]
    refuse_unknown(options.by_signal("columns"), [*clocks, *names], "signal in --columns")
    refuse_unknown(options.by_signal("units"), ["time", *names], "signal in --units")
    refuse_unknown(dict.fromkeys(options.on_change), names, "signal in --on-change")
    if not (named := named_sources(source)):
        raise RecordingError("the list of recordings is empty; give at least one")
    sources = [item for _, item in named]
    if len(sources) == 1:
        return _load_one(sources[0], named[0][0], signals, options)
    try:
        return _load_each(named, signals, options)
    except RecordingError:
        if not (together := side_by_side(sources, Wanted(signals, options))):
            raise
    return _load_one(together, " with ".join(map(str, sources)), signals, options)


def _load_each(
    named: Sequence[tuple[str, Any]], signals: Sequence[Signal], options: ReadingOptions
) -> Recording:
    recordings: list[Recording] = []
    for name, item in named:
        recording = _load_one(item, name, signals, options)
        if recordings and recording.sample_time != recordings[0].sample_time:
            _require_near_rate(recordings[0], recording)
            at_that_rate = replace(options, sample_time=recordings[0].sample_time)
            recording = _load_one(item, name, signals, at_that_rate)
        recordings.append(recording)
    return join(recordings, signals)


def _load_one(
    source: Any, name: str, signals: Sequence[Signal], options: ReadingOptions
) -> Recording:
    notes: list[str] = []
    try:
        found, others = _found_and_others(source, Wanted(signals, options), notes)
        found = in_order(_usable(found, signals), notes)
        inputs = [signal.name for signal in signals if signal.held]
        found = with_held_values(found, inputs, options.on_change, options.sample_time, notes)
        rows = _window(on_one_clock(found, signals), options)
        origins = _origins(found, signals, options)
        rows = _in_si_units(rows, found, origins, signals, options, notes)
        stamped = next(iter(found.values())).stamped
        recording = resample(rows, signals, options.sample_time, stamped, notes)
    except RecordingError as error:
        if isinstance(error, SampleTimeError):
            error.source = name
        raise reworded(error, " ".join([f"cannot use {name}: {error}.", *notes])) from None
    segments = tuple(replace(segment, source=name) for segment in recording.segments)
    in_units = {
        signal.name: units.after_conversion(
            units.units_of(signal, signals),
            found[signal.name].unit if signal.name in found else "",
            options.by_signal("units").get(signal.name),
        )
        for signal in signals
    }
    recording = replace(recording, segments=segments, sources=(name,), units=in_units)
    return replace(recording, origins=origins, other_columns=others)


def named_sources(source: Any) -> list[tuple[str, Any]]:
    """Each source of a list, or else the only one, with what messages call it."""
    items = source if isinstance(source, list | tuple) and not is_rows(source) else [source]
    return [
        (_name(item, f"recording {number}" if len(items) > 1 else "the data"), item)
        for number, item in enumerate(items, start=1)
    ]


def _name(source: Any, otherwise: str) -> str:
    if isinstance(source, Contents):
        return source.name
    if isinstance(source, str | os.PathLike):
        return str(source)
    return "the received messages" if isinstance(source, MessageBuffer) else otherwise


def _require_near_rate(first: Recording, other: Recording) -> None:
    if abs(first.sample_time - other.sample_time) > RATE_TOLERANCE * other.sample_time:
        raise RecordingError(
            f"{first.sources[0]} is sampled every {first.sample_time:.4g} s, and "
            f"{other.sources[0]} every {other.sample_time:.4g} s; a controller has one rate, so "
            "give only the recordings that were made at that one"
        )


def find_series(
    source: Any, signals: Sequence[Signal], options: ReadingOptions, notes: list[str]
) -> dict[str, Series]:
    """Each signal's samples, as the source holds them. A speed may be absent."""
    if isinstance(source, MessageBuffer):
        live = replace(options, state_topic="", input_topic="")
        return pick_tracks(source.tracks(notes), signals, live, notes)
    if isinstance(source, SideBySide):
        notes += source.notes
        return pick_columns(source.table, source.wanted, notes)
    wanted = Wanted(signals, options)
    return _opened(source, wanted, notes).pick(wanted, notes)


def _opened(source: Any, wanted: Wanted, notes: list[str]) -> Contents:
    return source if isinstance(source, Contents) else Contents.of(source, "", wanted, notes)


def _found_and_others(
    source: Any, wanted: Wanted, notes: list[str]
) -> tuple[dict[str, Series], tuple[str, ...]]:
    """The same, and names for what else the source holds."""
    if isinstance(source, MessageBuffer | SideBySide):
        return find_series(source, wanted.signals, wanted.options, notes), ()
    contents = _opened(source, wanted, notes)
    found = contents.pick(wanted, notes)
    return found, contents.names_beside({series.place for series in found.values()})


def _usable(found: dict[str, Series], signals: Sequence[Signal]) -> dict[str, Series]:
    """The finite samples of each signal, the one whose clock the others follow first."""
    usable = {}
    for signal in sorted(signals, key=lambda s: (s.held, s.speed_of is not None)):
        if signal.name in found:
            series = found[signal.name]
            check_limit(len(series), MAX_SAMPLES, "samples")
            if (finite := np.abs(series.values) < LARGEST).any():
                usable[signal.name] = series if finite.all() else series.take(finite)
        if signal.name not in usable and signal.speed_of is None:
            raise RecordingError(f"it has no value of {signal.name}; check what was recorded")
    return usable


def _window(rows: Rows, options: ReadingOptions) -> Rows:
    end = options.start + (options.duration or np.inf)
    slack = 1e-6  # a stamp since 1970, in a float, is off by less
    inside = (rows.time >= options.start - slack) & (rows.time <= end + slack)
    if inside.sum() < 2:
        given = {"--start": options.start, "--duration": options.duration}
        window = " ".join(f"{flag} {value:g}" for flag, value in given.items() if value)
        raise RecordingError(
            f"it lasts {rows.time[-1]:.4g} s, and {window} leaves fewer than two samples of it"
        )
    return rows.take(inside)


def _origins(
    found: dict[str, Series], signals: Sequence[Signal], options: ReadingOptions
) -> dict[str, Origin]:
    origins, given = {}, options.by_signal("units")
    for signal in signals:
        if (name := signal.name) in found:
            known = units.units_of(signal, signals)
            factor = units.factor(name, known, found[name].unit, given.get(name))
            origins[name] = Origin(found[name].place, factor)
    return origins


def _in_si_units(
    rows: Rows,
    found: dict[str, Series],
    origins: dict[str, Origin],
    signals: Sequence[Signal],
    options: ReadingOptions,
    notes: list[str],
) -> Rows:
    columns = {}
    for signal in signals:
        if (name := signal.name) not in found:
            continue
        unit, given = found[name].unit, options.by_signal("units").get(name)
        values = columns[name] = rows.columns[name] * origins[name].factor
        if origins[name].factor != 1:
            notes.append(f"Converted {name} from {given or unit}.")
        if signal.angle:
            known = np.isfinite(values)
            if not unit and not given:
                units.refuse_unlabelled_degrees(name, values[known])
            if not np.array_equal(continuous := units.unwrap(values[known]), values[known]):
                values[known] = continuous
                notes.append(f"Unwrapped {name}.")
    return Rows(rows.time, columns)
