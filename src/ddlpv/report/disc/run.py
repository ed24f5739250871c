"""A run of the disc, sample by sample, from a simulation or from a bag."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.files import PathLike
from ddlpv.recordings.bags.bag import Bag, is_bag
from ddlpv.recordings.bags.messages import deserialize
from ddlpv.recordings.bags.topics import (
    NoInputError,
    angle_track,
    input_track,
    sibling,
    topics_to_read,
)
from ddlpv.recordings.bags.tracks import JOINT_STATE, STRING, Tracks, stamped
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS, Series, held_over
from ddlpv.recordings.timing.align import align
from ddlpv.recordings.units import TURN, unwrap

if TYPE_CHECKING:
    from ddlpv.rigs.disc.simulation import Trace

_ANGLE = Signal("angle", ("theta", "th", "position"), angle=True)
_VOLTS = Signal("volts", ("u", "voltage"), held=True)
_OPEN_LOOP = ("idle", "excite")  # the controller's modes, which `command` has as its frame_id


@dataclass(frozen=True)
class Run:
    """One row a sample, in seconds, radians and volts. NaN is a value that was not recorded."""

    time: np.ndarray
    angle: np.ndarray
    speed: np.ndarray
    reference: np.ndarray
    volts: np.ndarray
    pushed: np.ndarray  # whether a hand held the disc
    controlled: np.ndarray  # whether the loop was closed
    scheduling: np.ndarray | None = None
    latency: np.ndarray | None = None  # from a sample to the arrival of its voltage
    trip: str | None = None
    gains: str | None = None  # the last controller file that was published
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, trace: Trace) -> Run:
        """A simulated run, as the controller saw it."""
        signals = unwrap(trace.angle), trace.speed, trace.reference, trace.volts
        always = np.ones(len(trace.time), bool)
        return cls(trace.time - trace.time[0], *signals, trace.push != 0, always, trip=trace.trip)

    @property
    def error(self) -> np.ndarray:
        """The angle less the set-point, the short way round."""
        return (self.angle - self.reference + TURN / 2) % TURN - TURN / 2


def read_run(
    bag: PathLike,
    push: Callable[[float], float] | None = None,
    options: ReadingOptions | None = None,
) -> Run:
    """The run in a bag. `push` is the hand's script, in seconds since the loop was closed."""
    path, notes = Path(os.path.expanduser(bag)), list[str]()
    try:
        if not is_bag(path):
            raise RecordingError("it is not a bag" if os.path.exists(path) else "it does not exist")
        with Bag(path, notes) as opened:
            run = _read(opened, options or ReadingOptions(), notes)
    except RecordingError as error:
        raise RecordingError(f"cannot use {bag}: {error}") from None
    if push is None:
        return run
    since = np.round(run.time - run.time[np.argmax(run.controlled)], 9)
    return replace(run, pushed=run.controlled & np.array([push(t) != 0 for t in since]))


def _read(bag: Bag, options: ReadingOptions, notes: list[str]) -> Run:
    extras = {t for t in bag.topics if t.endswith(("/scheduling", "/reference", "/command"))}
    tracks = bag.tracks(topics_to_read(bag.topics, [_ANGLE, _VOLTS], options) | extras)
    state = angle_track(tracks, _ANGLE, options)
    found = {"angle": tracks[state], "speed": tracks.get(state._replace(field="velocity"))}
    try:
        found["volts"] = tracks[input_track(tracks, state, _VOLTS, options)]
    except NoInputError:
        notes.append("The bag holds no voltage.")
    command = sibling(state.topic, "command")
    found["scheduling"] = _on_topic(tracks, sibling(state.topic, "scheduling"), "position")
    found["reference"] = _on_topic(tracks, command, "position")
    found["controlled"] = _closed_loop(bag, command)
    if found["controlled"] is None:
        notes.append(
            "The bag has no `command` topic, so errors are shown as if the loop was closed."
        )
    found["latency"] = _latency(found.get("volts"))
    rows = align({name: s for name, s in found.items() if s is not None}, [_VOLTS], notes)
    rows = rows.take(np.isfinite(rows.columns["angle"]))
    time, columns = rows.time, rows.columns

    angle = unwrap(columns["angle"])
    asked = _on_topic(tracks, sibling(state.topic, "reference"), "data")
    reference = columns.get("reference", _latest(asked, tracks[state], time))
    missing = np.full(len(time), np.nan)
    return Run(
        time,
        angle,
        columns.get("speed", np.append(np.nan, np.diff(angle) / np.diff(time))),
        held_over(reference),
        columns.get("volts", missing),
        pushed=np.zeros(len(time), bool),
        controlled=held_over(columns.get("controlled", np.ones(len(time)))) > 0,
        scheduling=columns.get("scheduling"),
        latency=columns.get("latency"),
        gains=_last_text(bag, sibling(state.topic, "gains")),
        notes=tuple(notes),
    )


def _on_topic(tracks: Tracks, topic: str, name: str) -> Series | None:
    return next((s for t, s in tracks.items() if (t.topic, t.field) == (topic, name)), None)


def _closed_loop(bag: Bag, command: str) -> Series | None:
    """1 for each command that the control law made, and 0 for the others."""
    if bag.topics.get(command) != JOINT_STATE:
        return None
    rows = [
        (h.stamp.sec * NANOSECONDS + h.stamp.nanosec, received, h.frame_id not in _OPEN_LOOP)
        for _, kind, data, received in bag.messages([command])
        if (message := deserialize(data, kind)) is not None
        for h in [message.header]
    ]
    if not rows:
        return None
    stamp, received, closed = np.array(rows, np.int64).T
    return stamped(stamp, received, closed.astype(float))


def _latency(volts: Series | None) -> Series | None:
    """How long after its stamp each voltage arrived, where both times are on one clock."""
    if volts is None:
        return None
    seconds = (volts.received - volts.stamp) / NANOSECONDS
    one_clock = seconds.min() >= 0 and 0 < np.median(seconds) < 1
    return replace(volts, values=seconds) if one_clock else None


def _latest(asked: Series | None, state: Series, time: np.ndarray) -> np.ndarray:
    """At each sample, the last of the unstamped set-points that had arrived."""
    if asked is None:
        return np.zeros(len(time))
    since = (state.stamp - state.stamp.min()) / NANOSECONDS
    origin = state.received[0]
    at = np.interp(asked.received - origin, state.received - origin, since)
    return np.append(0.0, asked.values)[np.searchsorted(at, time, side="right")]


def _last_text(bag: Bag, topic: str) -> str | None:
    if bag.topics.get(topic) != STRING:
        return None
    messages = [deserialize(data, STRING) for _, _, data, _ in bag.messages([topic])]
    return next((message.data for message in reversed(messages) if message is not None), None)
