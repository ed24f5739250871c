"""A run of the disc, sample by sample, from a simulation or from a bag."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ddlpv.files import PathLike
from ddlpv.recordings.bags.bag import Bag
from ddlpv.recordings.bags.topics import (
    NoInputError,
    angle_track,
    input_track,
    sibling,
    topics_to_read,
)
from ddlpv.recordings.bags.tracks import JOINT_STATE, Tracks
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import NANOSECONDS, Series, held_over
from ddlpv.recordings.timing.align import align
from ddlpv.recordings.units import TURN, unwrap
from ddlpv.report import recorded

if TYPE_CHECKING:
    from ddlpv.rigs.disc.simulation import Trace

_ANGLE = Signal("angle", ("theta", "th", "position"), angle=True)
_VOLTS = Signal("volts", ("u", "voltage"), held=True)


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


def may_hold_disc(bag: PathLike) -> bool:
    """False for a robot's bag, in which the nodes command joints of other names."""
    with recorded.opened(bag, []) as contents:
        topics = [t for t, kind in contents.topics.items() if kind == JOINT_STATE]
        topics = [topic for topic in topics if topic.endswith(("/applied", "/command"))]
        joints = {track.joint.casefold() for track in contents.tracks(topics)}
    return not joints or bool(joints & {"disc", "disk", "0"})


def read_run(
    bag: PathLike,
    push: Callable[[float], float] | None = None,
    options: ReadingOptions | None = None,
) -> Run:
    """The run in a bag. `push` is the hand's script, in seconds since the loop was closed."""
    notes: list[str] = []
    with recorded.opened(bag, notes) as contents:
        run = _read(contents, options or ReadingOptions(), notes)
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
    found["controlled"] = recorded.closed_loop(bag, command)
    if found["controlled"] is None:
        notes.append(recorded.NO_COMMAND)
    found["latency"] = recorded.latency(found.get("volts"))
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
        gains=recorded.last_text(bag, sibling(state.topic, "gains")),
        notes=tuple(notes),
    )


def _on_topic(tracks: Tracks, topic: str, name: str) -> Series | None:
    return next((s for t, s in tracks.items() if (t.topic, t.field) == (topic, name)), None)


def _latest(asked: Series | None, state: Series, time: np.ndarray) -> np.ndarray:
    """At each sample, the last of the unstamped set-points that had arrived."""
    if asked is None:
        return np.zeros(len(time))
    since = (state.stamp - state.stamp.min()) / NANOSECONDS
    origin = state.received[0]
    at = np.interp(asked.received - origin, state.received - origin, since)
    return np.append(0.0, asked.values)[np.searchsorted(at, time, side="right")]
