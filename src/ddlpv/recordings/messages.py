"""Turn a bag's messages into tracks. Standard types need no definition in the bag."""

from __future__ import annotations

import functools
from array import array
from typing import Any

import numpy as np

from ddlpv.recordings.limits import MAX_COLUMNS, MAX_SAMPLES, check_limit
from ddlpv.recordings.series import NANOSECONDS
from ddlpv.recordings.tracks import (
    DATA,
    FIELDS,
    FLOAT64,
    JOINT_STATE,
    Track,
    Tracks,
    joint_names,
    stamped,
)

NUMERIC = (JOINT_STATE, FLOAT64, "std_msgs/msg/Float32", "std_msgs/msg/Float64MultiArray")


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


class Collector:
    """Gathers messages into tracks."""

    def __init__(self) -> None:
        self.damaged = 0
        self._tracks: dict[Track, tuple[array[int], array[int], array[float]]] = {}

    def add(self, topic: str, type_name: str, received: int, data: bytes, ros1: bool) -> None:
        message = deserialize(data, type_name, ros1)
        if message is None or not 0 <= received < 2**62:
            self.damaged += 1
        elif type_name == JOINT_STATE:
            stamp = message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec
            for field in FIELDS:
                values = getattr(message, field).tolist()
                for name, value in zip(joint_names(message.name, len(values)), values, strict=True):
                    self._append(Track(topic, name, field), stamp, received, value)
        elif isinstance(message.data, np.ndarray):
            for index, value in enumerate(message.data[:64].tolist()):
                self._append(Track(topic, str(index + 1), DATA), 0, received, value)
        else:
            self._append(Track(topic, "", DATA), 0, received, message.data)

    def _append(self, track: Track, stamp: int, received: int, value: float) -> None:
        if track not in self._tracks:
            check_limit(len(self._tracks) + 1, MAX_COLUMNS, "joints and topics")
            self._tracks[track] = array("q"), array("q"), array("d")
        stamps, arrivals, values = self._tracks[track]
        check_limit(len(values), MAX_SAMPLES, "samples")
        stamps.append(stamp)
        arrivals.append(received)
        values.append(value)

    def columns(self) -> dict[Track, tuple[np.ndarray, ...]]:
        return {track: tuple(map(np.asarray, parts)) for track, parts in self._tracks.items()}


def tracks_of(collectors: list[Collector]) -> Tracks:
    """The finite values of each track, over all the files of a bag, in the order of arrival."""
    pieces: dict[Track, list[tuple[np.ndarray, ...]]] = {}
    for collector in collectors:
        for track, columns in collector.columns().items():
            pieces.setdefault(track, []).append(columns)
    tracks = {}
    for track, parts in pieces.items():
        stamp, received, values = map(np.concatenate, zip(*parts, strict=True))
        rows = np.argsort(received, kind="stable")
        if len(rows := rows[np.isfinite(values[rows])]):
            tracks[track] = stamped(stamp[rows], received[rows], values[rows])
    return tracks
