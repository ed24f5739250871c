"""Find the wanted signals among a bag's topics and joints."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.bags.messages import NUMERIC
from ddlpv.recordings.bags.tracks import DATA, FIELDS, JOINT_STATE, Track, Tracks
from ddlpv.recordings.errors import PresetSignalError
from ddlpv.recordings.limits import listed, quoted
from ddlpv.recordings.names import identifier
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import Series

NOT_STATES = ("applied", "command", "scheduling")
NOT_INPUTS = ("reference", "scheduling")
_INPUT_WORD = re.compile(r"volt|command|cmd|input|effort|motor|(?<![a-z])u(?![a-z])")
_SUPPLY_WORD = re.compile(r"batter|supply|bus_")

_T = TypeVar("_T")


class NoInputError(RecordingError):
    """A bag holds nothing that could be the input."""


def _leaf(topic: str) -> str:
    return topic.rpartition("/")[2].casefold()


def sibling(topic: str, name: str) -> str:
    """The topic `name` in the namespace of `topic`."""
    return "".join(topic.rpartition("/")[:2]) + name


def _preferred(items: Iterable[_T], *tests: Callable[[_T], object]) -> list[_T]:
    """Narrow `items` down by each test that some of them pass."""
    items = list(items)
    for test in tests:
        items = [item for item in items if test(item)] or items
    return items


def _only(
    items: Sequence[_T], what: str, option: str, refusal: type[RecordingError] = RecordingError
) -> _T:
    if len(items) > 1:
        raise refusal(f"{listed(map(str, items))} could each be {what}; choose one with {option}")
    return items[0]


def given_topic(topics: Collection[str], name: str, option: str) -> str:
    """The topic that `option` names, with or without its namespace."""
    matches = [topic for topic in topics if f"/{topic}".endswith("/" + name.strip("/"))]
    if not matches:
        raise RecordingError(
            f"it has no numbers on {quoted(name)}, only on {listed(topics)}; correct {option}"
        )
    return _only(_preferred(matches, lambda t: t.strip("/") == name.strip("/")), name, option)


def state_topics(topics: Collection[str], options: ReadingOptions) -> list[str]:
    """Those of the JointState `topics` that may hold the measured state."""
    if options.state_topic:
        return [given_topic(topics, options.state_topic, "--state-topic")]
    return [topic for topic in topics if _leaf(topic) not in NOT_STATES]


def state_topic(topics: Collection[str], options: ReadingOptions) -> str:
    """The one that does, for a robot. The driver's wins over the robot's own."""
    if not (candidates := state_topics(topics, options)):
        raise RecordingError("the bag has no joint states; record joint_states and applied")
    candidates = _preferred(
        candidates,
        lambda topic: any(sibling(topic, name) in topics for name in NOT_STATES),
        lambda topic: _leaf(topic) == "joint_states",
    )
    return _only(candidates, "the state", "--state-topic")


def topics_to_read(
    types: dict[str, str], signals: Sequence[Signal], options: ReadingOptions
) -> set[str]:
    """The topics that may matter, of those with the given types. A plain bag needs only two."""
    numeric = [topic for topic, kind in types.items() if kind in NUMERIC]
    if not types:
        raise RecordingError("the bag holds no messages; record joint_states and applied")
    if not numeric:
        raise RecordingError(
            f"the bag has no JointState or Float64 messages, only {listed(types)}; record "
            "joint_states and applied"
        )
    states = state_topics([topic for topic in numeric if types[topic] == JOINT_STATE], options)
    plain = len(states) == 1 and not options.columns and not options.input_topic
    if plain and all(s.aliases for s in signals) and sibling(states[0], "applied") in numeric:
        return {states[0], sibling(states[0], "applied")}
    return set(numeric)


def pick_tracks(
    tracks: Tracks, signals: Sequence[Signal], options: ReadingOptions, notes: list[str]
) -> dict[str, Series]:
    """Each signal's track. A speed may be absent."""
    chosen: dict[str, Track] = {}
    for signal in sorted(signals, key=lambda s: (s.held, s.speed_of is not None)):
        if signal.name in (named := options.by_signal("columns")):
            track = _by_path(tracks, named[signal.name])
        elif signal.speed_of in chosen:
            track = chosen[str(signal.speed_of)]._replace(field="velocity")
        elif signal.held and _is_left_open(signal, signals, tracks, options):
            track = input_track(tracks, next(iter(chosen.values())), signal, options)
        elif signal.angle:
            track = angle_track(tracks, signal, options)
        else:
            track = _named(tracks, signal, options)
        if track in tracks:
            chosen[signal.name] = track
    if any(_leaf(track.topic) not in ("joint_states", "applied") for track in chosen.values()) or (
        len({track.joint for track in tracks}) > 1
    ):
        notes.append(f"Read {', '.join(f'{n} from {quoted(str(t))}' for n, t in chosen.items())}.")
    if late := [name for name, track in chosen.items() if not tracks[track].stamped]:
        notes.append(f"Used the times of arrival for {', '.join(late)}, for want of stamps.")
    return {name: replace(tracks[track], place=str(track)) for name, track in chosen.items()}


def _is_left_open(
    signal: Signal, signals: Sequence[Signal], tracks: Tracks, options: ReadingOptions
) -> bool:
    """Whether an input is the only one, and its name says nothing of where it is."""
    if sum(s.held for s in signals) > 1:
        return False
    return bool(signal.aliases) or not (
        _by_name(tracks, signal, options) or signal.name.endswith(("_effort", "_command"))
    )


def _by_path(tracks: Tracks, path: str) -> Track:
    tail = "/" + path.strip("/")
    matches = [t for t in tracks if f"/{t}".endswith((tail, f"{tail}/{DATA}"))]
    if not matches:
        raise RecordingError(
            f"it has no {quoted(path)}, only {listed(map(str, tracks))}; correct --columns"
        )
    return _only(matches, path, "its whole name in --columns")


def _by_name(tracks: Tracks, signal: Signal, options: ReadingOptions) -> list[Track]:
    """Tracks called as the signal is: a joint, JOINT_FIELD, a field, or a topic of numbers."""
    names = {identifier(name).casefold() for name in (signal.name, *signal.aliases)}
    usual = "effort" if signal.held else "position"
    topics = list(dict.fromkeys(track.topic for track in tracks))

    def is_scheduled(track: Track) -> bool:
        """The scheduler passes a disturbance on with each sample's stamp, as the law sees it."""
        place = _leaf(track.topic), track.joint, track.field
        return signal.held and place == ("scheduling", signal.name, "position")

    def is_called(track: Track) -> bool:
        joint = identifier(track.joint).casefold()
        if track.field == DATA:
            leaf = identifier(_leaf(track.topic))
            return bool(names & {leaf, leaf + track.joint})
        if is_scheduled(track):
            return True
        if f"{joint}_command" in names:  # `applied` carries a velocity command as an effort
            return track.field == "effort" and _leaf(track.topic) in NOT_STATES
        return bool(names & {f"{joint}_{track.field}", track.field}) or (
            joint in names and track.field == usual
        )

    given = options.input_topic if signal.held else options.state_topic
    flag = "--input-topic" if signal.held else "--state-topic"
    chosen = given and given_topic(topics, given, flag)
    return _preferred(
        filter(is_called, tracks),
        lambda track: track.topic == chosen,
        is_scheduled,
        lambda track: _leaf(track.topic) == ("applied" if signal.held else "joint_states"),
        # A robot's own joint_states may be in the bag beside the driver's.
        lambda track: sibling(track.topic, "applied") in topics,
        lambda track: (
            signal.name in (identifier(track.joint) + end for end in ("", f"_{track.field}"))
        ),
    )


def _named(tracks: Tracks, signal: Signal, options: ReadingOptions) -> Track:
    option = f"--columns {signal.name}=TOPIC/JOINT/FIELD"
    if not (matches := _by_name(tracks, signal, options)):
        raise (PresetSignalError if signal.aliases else RecordingError)(
            f"it has no joint or topic named {signal.name}, only {listed(map(str, tracks))}; say "
            f"where it is with {option}"
        )
    if len({track.topic for track in matches}) == len(matches):
        option = f"{'--input-topic' if signal.held else '--state-topic'} or {option}"
    return _only(matches, signal.name, option)


def _varies(series: Series | None) -> bool:
    return series is not None and bool(np.any(series.values != series.values[0]))


def angle_track(tracks: Tracks, signal: Signal, options: ReadingOptions) -> Track:
    """The position of the joint that the rig drives."""
    positions = [track for track in tracks if track.field == FIELDS[0]]
    topics = state_topics(list(dict.fromkeys(track.topic for track in positions)), options)
    positions = [track for track in positions if track.topic in topics]
    if not positions:
        return _named({t: s for t, s in tracks.items() if t.field != FIELDS[0]}, signal, options)
    if options.joint:
        joints = [track.joint for track in positions]
        if options.joint not in joints:
            raise RecordingError(f"its joints are {listed(joints)}; correct --joint")
        positions = [track for track in positions if track.joint == options.joint]

    def is_answered(track: Track) -> bool:
        return Track(sibling(track.topic, "applied"), track.joint, "effort") in tracks

    positions = _preferred(
        positions,
        is_answered,
        lambda track: track.joint.casefold() in ("disc", "disk"),
        lambda track: _varies(tracks[track]),
        lambda track: _varies(tracks.get(track._replace(field="effort"))),
        lambda track: _leaf(track.topic) == "joint_states",
    )
    _only(list(dict.fromkeys(track.topic for track in positions)), "the state", "--state-topic")
    joints = [track.joint for track in positions]
    _only(joints, "the driven joint", "--joint", PresetSignalError)
    return positions[0]


def input_track(tracks: Tracks, state: Track, signal: Signal, options: ReadingOptions) -> Track:
    """The input that drives `state`: what was applied, else the likeliest effort or number."""
    inputs = [track for track in tracks if track.field in ("effort", DATA)]
    if options.input_topic:
        topics = list(dict.fromkeys(track.topic for track in inputs))
        topic = given_topic(topics, options.input_topic, "--input-topic")
        inputs = [track for track in inputs if track.topic == topic]
    else:
        rigs = {sibling(t.topic, "") for t in tracks if _leaf(t.topic) == "joint_states"}
        others = rigs - {sibling(state.topic, "")}
        inputs = [
            track
            for track in inputs
            if _leaf(track.topic) not in NOT_INPUTS
            and not _SUPPLY_WORD.search(track.topic.casefold())
            and (track.topic != state.topic or track.joint == state.joint)
            and not (_leaf(track.topic) in NOT_STATES and sibling(track.topic, "") in others)
        ]
    if not inputs:
        raise NoInputError(
            f"it has no input for {quoted(str(state))}: no effort, and no Float64 topic. The "
            "driver publishes `applied` only while the motor is enabled; record that too, or "
            "name a topic with --input-topic"
        )
    names = {signal.name, *signal.aliases}
    inputs = _preferred(
        inputs,
        lambda track: track.topic == sibling(state.topic, "applied"),
        lambda track: _varies(tracks[track]),
        lambda track: _leaf(track.topic) in names,
        lambda track: track.joint == state.joint,
        lambda track: track.topic == state.topic,
        lambda track: _INPUT_WORD.search(track.topic.casefold()),
    )
    _only(list(dict.fromkeys(track.topic for track in inputs)), "the input", "--input-topic")
    return _only(inputs, "the input", f"--columns {signal.name}=TOPIC/JOINT/FIELD")
