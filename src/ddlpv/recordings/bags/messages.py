"""Turn a bag's messages into tracks. Standard types need no definition in the bag."""

from __future__ import annotations

import functools
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ddlpv.recordings.bags.joint_state_cdr import JointStateCdr
from ddlpv.recordings.bags.tracks import (
    DATA,
    FIELDS,
    FLOAT64,
    JOINT_STATE,
    Track,
    Tracks,
    joint_names,
    stamped,
)
from ddlpv.recordings.limits import MAX_COLUMNS, MAX_SAMPLES, check_limit
from ddlpv.recordings.series import NANOSECONDS

NUMERIC = (JOINT_STATE, FLOAT64, "std_msgs/msg/Float32", "std_msgs/msg/Float64MultiArray")
WIDEST_ARRAY = 64  # values of a Float64MultiArray that are read; they are numbered from 1


@functools.cache
def typestore(ros1: bool = False) -> Any:
    """The standard message types. Those used here are the same in every ROS 2 release."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)


def deserialize(data: bytes, type_name: str, ros1: bool = False) -> Any:
    """The message, or None if it is damaged."""
    store = typestore(ros1)
    try:
        return (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(data, type_name)
    except Exception:  # generated code, which raises whatever a wrong length leads to
        return None


def to_cdr(data: bytes, type_name: str) -> bytes:
    """A ROS 1 message as ROS 2 serialises it; empty if it is damaged."""
    try:
        return bytes(typestore().ros1_to_cdr(data, type_name))
    except Exception:  # as in deserialize
        return b""


class _Batch:
    """The messages of one topic that carry the same tracks."""

    def __init__(self) -> None:
        self.stamps, self.arrivals, self.values = array("q"), array("q"), array("d")

    def add(self, stamp: int, received: int, values: Sequence[float]) -> None:
        check_limit(len(self.stamps), MAX_SAMPLES, "samples")
        self.stamps.append(stamp)
        self.arrivals.append(received)
        self.values.extend(values)


class Collector:
    """Gathers messages into tracks."""

    def __init__(self) -> None:
        self.damaged = 0
        # By topic, joints, and the count of positions, velocities, efforts and plain numbers.
        self._batches: dict[tuple[str, tuple[str, ...], tuple[int, ...]], _Batch] = {}
        self._latest: dict[str, tuple[JointStateCdr, _Batch]] = {}

    def add(self, topic: str, type_name: str, received: int, data: bytes, ros1: bool) -> None:
        latest = self._latest.get(topic)
        if not 0 <= received < 2**62:
            self.damaged += 1
        elif latest and (numbers := latest[0].numbers(data)):
            latest[1].add(numbers[0] * NANOSECONDS + numbers[1], received, numbers[2:])
        elif (message := deserialize(data, type_name, ros1)) is None:
            self.damaged += 1
        elif type_name == JOINT_STATE:
            fields = [getattr(message, field).tolist() for field in FIELDS]
            header, counts = message.header, tuple(map(len, fields))
            batch = self._batch(topic, tuple(message.name), (*counts, 0))
            stamp = header.stamp.sec * NANOSECONDS + header.stamp.nanosec
            batch.add(stamp, received, [value for field in fields for value in field])
            if not ros1:
                self._latest[topic] = JointStateCdr(header.frame_id, message.name, counts), batch
        elif isinstance(message.data, np.ndarray):
            values = message.data[:WIDEST_ARRAY].tolist()
            names = tuple(str(index + 1) for index in range(len(values)))
            self._batch(topic, names, (0, 0, 0, len(values))).add(0, received, values)
        else:
            self._batch(topic, (), (0, 0, 0, 1)).add(0, received, [message.data])

    def _batch(self, topic: str, names: tuple[str, ...], counts: tuple[int, ...]) -> _Batch:
        if (key := (topic, names, counts)) not in self._batches:
            check_limit(len(self._batches) + sum(counts), MAX_COLUMNS, "joints and topics")
            self._batches[key] = _Batch()
        return self._batches[key]

    def pieces(self) -> Iterator[tuple[Track, tuple[np.ndarray, ...]]]:
        """Stamps, times of arrival and values. A track may come in several pieces."""
        for (topic, names, counts), batch in self._batches.items():
            tracks = [
                Track(topic, name if names or field != DATA else "", field)
                for field, count in zip((*FIELDS, DATA), counts, strict=True)
                for name in joint_names(names, count)
            ]
            values = np.asarray(batch.values).reshape(len(batch.stamps), len(tracks))
            for track, column in zip(tracks, values.T, strict=True):
                yield track, (np.asarray(batch.stamps), np.asarray(batch.arrivals), column)


def tracks_of(collectors: list[Collector]) -> Tracks:
    """The finite values of each track, over all the files of a bag, in the order of arrival."""
    pieces: dict[Track, list[tuple[np.ndarray, ...]]] = {}
    for collector in collectors:
        for track, columns in collector.pieces():
            pieces.setdefault(track, []).append(columns)
    tracks = {}
    for track, parts in pieces.items():
        stamp, received, values = map(np.concatenate, zip(*parts, strict=True))
        rows = np.argsort(received, kind="stable")
        if len(rows := rows[np.isfinite(values[rows])]):
            tracks[track] = stamped(stamp[rows], received[rows], values[rows])
    return tracks
