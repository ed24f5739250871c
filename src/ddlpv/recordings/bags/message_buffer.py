"""The latest messages that a node has received, to design from as from a bag."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.bags.tracks import FIELDS, Track, Tracks, joint_names, stamped
from ddlpv.recordings.limits import MAX_COLUMNS

CAPACITY = 360_000  # samples of one joint: an hour at 100 Hz. Several joints share it.
_ROW = np.dtype(
    [("stamp", "i8"), ("received", "i8"), ("joint", "i4"), ("first", "?"), ("values", "f8", 3)]
)


class _Ring:
    """One topic's latest samples. All its memory is taken at the start, so that it never grows."""

    def __init__(self, capacity: int) -> None:
        self.rows = np.ones(capacity, _ROW)  # one for each joint of each message
        self.clear()

    def clear(self) -> None:
        self.joints: dict[str, int] = {}
        self.count = 0  # of the rows that were ever written
        self.messages = 0  # that are held whole

    def add(
        self, stamp: int, received: int, names: Sequence[str], *fields: Sequence[float]
    ) -> None:
        first = True
        for k, name in enumerate(joint_names(names, max(map(len, fields)))):
            if name in self.joints or len(self.joints) < MAX_COLUMNS:
                joint = self.joints.setdefault(name, len(self.joints))
                values = [field[k] if k < len(field) else np.nan for field in fields]
                place = self.count % len(self.rows)
                dropped = self.count >= len(self.rows) and bool(self.rows["first"][place])
                self.rows[place] = stamp, received, joint, first, values
                self.count += 1
                self.messages += first - dropped
                first = False

    def tracks(self, topic: str) -> Tracks:
        rows = np.roll(self.rows[: self.count], -self.count)
        rows = rows[np.cumsum(rows["first"]) > 0]
        tracks = {}
        for name, joint in self.joints.items():
            for field, values in zip(FIELDS, rows["values"].T, strict=True):
                if (own := (rows["joint"] == joint) & np.isfinite(values)).any():
                    series = stamped(rows["stamp"][own], rows["received"][own], values[own])
                    tracks[Track(topic, name, field)] = series
        return tracks


class MessageBuffer:
    """The latest `joint_states` and `applied` messages. It may be read while it is added to."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._lock = threading.Lock()
        self._states, self._inputs = _Ring(capacity), _Ring(capacity)

    def add_state(
        self,
        stamp_ns: int,
        received_ns: int,
        names: Sequence[str],
        position: Sequence[float],
        velocity: Sequence[float],
        effort: Sequence[float],
    ) -> None:
        with self._lock:
            self._states.add(stamp_ns, received_ns, names, position, velocity, effort)

    def add_input(
        self, stamp_ns: int, received_ns: int, names: Sequence[str], effort: Sequence[float]
    ) -> None:
        with self._lock:
            self._inputs.add(stamp_ns, received_ns, names, (), (), effort)

    def clear(self) -> None:
        with self._lock:
            for ring in (self._states, self._inputs):
                ring.clear()

    def __len__(self) -> int:
        """The number of state samples held."""
        return self._states.messages

    def tracks(self, notes: list[str]) -> Tracks:
        """A copy of what is held, as a bag would give it."""
        with self._lock:
            if not len(self):
                raise RecordingError("nothing came on joint_states; start the driver or play a bag")
            if self._states.count > len(self._states.rows):
                notes.append(f"Only the latest {len(self)} samples were kept.")
            return self._states.tracks("/joint_states") | self._inputs.tracks("/applied")
