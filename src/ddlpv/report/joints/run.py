"""A robot's run, sample by sample, from a bag."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import Error, RecordingError
from ddlpv.files import PathLike
from ddlpv.recordings.bags.bag import Bag
from ddlpv.recordings.bags.topics import given_topic, sibling, state_topic
from ddlpv.recordings.bags.tracks import JOINT_STATE, Tracks
from ddlpv.recordings.limits import listed
from ddlpv.recordings.names import identifier
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import Series, held_over
from ddlpv.recordings.timing.align import align
from ddlpv.report import recorded

BAND = 0.02  # rad or m; a joint that stays this close to its set-point has settled
SHORTEST_HOLD = 0.5  # s
SETTLED_PART = 0.25  # the end of a hold, over which it is judged
# A path is a run of so many changes of the set-points, with at most so many samples between two.
FEWEST_CHANGES, LONGEST_GAP = 5, 10


@dataclass(frozen=True)
class JointHold:
    """One joint through a stretch with the loop closed and no set-point changed."""

    start: float
    end: float
    joint: str
    set_point: float
    settling: float  # seconds until the error stays within BAND; inf if it never does
    error: float  # the largest over the settled part


@dataclass(frozen=True)
class RobotRun:
    """One value a sample, by joint, in SI units. NaN was not recorded."""

    time: np.ndarray
    positions: dict[str, np.ndarray]
    efforts: dict[str, np.ndarray]
    set_points: dict[str, np.ndarray]  # NaN while the loop is open
    latency: np.ndarray | None
    gains: str | None  # the last controller file that was published
    notes: tuple[str, ...]

    def paths(self) -> list[slice]:
        """The stretches in which the set-points moved on from sample to sample."""
        if not self.set_points:
            return []
        steps = np.abs(np.diff(list(self.set_points.values())))
        changes = np.flatnonzero((steps > 0).any(axis=0))
        runs = np.split(changes, np.flatnonzero(np.diff(changes) > LONGEST_GAP) + 1)
        return [slice(run[0], run[-1] + 2) for run in runs if len(run) >= FEWEST_CHANGES]

    def error(self, joint: str) -> np.ndarray:
        return self.positions[joint] - self.set_points[joint]

    def holds(self) -> Iterator[JointHold]:
        if not self.set_points:
            return
        goals = np.column_stack(list(self.set_points.values()))
        marked = np.nan_to_num(goals, nan=np.inf)
        changes = np.flatnonzero((marked[1:] != marked[:-1]).any(axis=1)) + 1
        edges = [0, *changes.tolist(), len(self.time)]
        for part in map(slice, edges, edges[1:]):
            time = self.time[part]
            if time[-1] - time[0] < SHORTEST_HOLD:
                continue
            settled = time >= time[-1] - SETTLED_PART * (time[-1] - time[0])
            for joint, goal in zip(self.set_points, goals[part.start].tolist(), strict=True):
                error = np.abs(self.positions[joint][part] - goal)
                if np.isfinite(error[settled]).any():
                    last = np.flatnonzero(error > BAND).max(initial=-1) + 1
                    settling = float(np.append(time, np.inf)[last] - time[0])
                    worst = float(np.nanmax(error[settled]))
                    yield JointHold(float(time[0]), float(time[-1]), joint, goal, settling, worst)


def read_robot_run(bag: PathLike, options: ReadingOptions) -> RobotRun:
    notes: list[str] = []
    with recorded.opened(bag, notes) as contents:
        return _read(contents, options, notes)


def _of(tracks: Tracks, topic: str, field: str) -> dict[str, Series]:
    return {t.joint: s for t, s in tracks.items() if (t.topic, t.field) == (topic, field)}


def _read(bag: Bag, options: ReadingOptions, notes: list[str]) -> RobotRun:
    topics = [topic for topic, kind in bag.topics.items() if kind == JOINT_STATE]
    states = state_topic(topics, options)
    command, applied = sibling(states, "command"), sibling(states, "applied")
    if options.input_topic:
        applied = given_topic(topics, options.input_topic, "--input-topic")
    tracks = bag.tracks({states, command, applied})
    gains = recorded.last_text(bag, sibling(states, "gains"))
    positions = _of(tracks, states, "position")
    if not positions:
        raise RecordingError(f"{states} holds no position; name another with --state-topic")
    groups = {
        "position": positions,
        "effort": _of(tracks, applied, "effort") or _of(tracks, states, "effort"),
        "set-point": _by_tracked(_of(tracks, command, "position"), list(positions), gains),
    }
    if options.joint:
        if options.joint not in positions:
            raise RecordingError(f"its joints are {listed(positions)}; correct --joint")
        groups = {
            g: {j: s for j, s in own.items() if j == options.joint} for g, own in groups.items()
        }

    found = {f"{joint} {group}": s for group, own in groups.items() for joint, s in own.items()}
    clock = next(iter(found))
    extras = {
        "closed": recorded.closed_loop(bag, command),
        "latency": recorded.latency(next(iter(_of(tracks, applied, "effort").values()), None)),
    }
    found |= {name: series for name, series in extras.items() if series is not None}
    held = [Signal(f"{joint} effort", held=True) for joint in groups["effort"]]
    rows = align(found, held, notes)
    rows = rows.take(np.isfinite(rows.columns[clock]))

    def columns(group: str) -> dict[str, np.ndarray]:
        return {joint: rows.columns[f"{joint} {group}"] for joint in groups[group]}

    closed = held_over(rows.columns.get("closed", np.zeros(len(rows)))) > 0
    set_points = {
        j: np.where(closed, held_over(v), np.nan) for j, v in columns("set-point").items()
    }
    return RobotRun(
        rows.time,
        columns("position"),
        columns("effort"),
        set_points if closed.any() else {},
        rows.columns.get("latency"),
        gains,
        tuple(notes),
    )


def _by_tracked(
    asked: dict[str, Series], joints: list[str], gains: str | None
) -> dict[str, Series]:
    """A command's positions are for the joints that the controller tracks, else for its own."""
    names = list(asked)
    with contextlib.suppress(Error):
        by_signal = {identifier(joint): joint for joint in joints}
        tracked = Controller.loads(gains or "").plant.tracked
        others = {*tracked} != {*map(identifier, names)}  # its own come in its own order
        if others and len(tracked) == len(names) and by_signal.keys() >= set(tracked):
            names = [by_signal[name] for name in tracked]
    return {name: s for name, s in zip(names, asked.values(), strict=True) if name in joints}
