"""Messages held in memory, to be saved as a bag of just one experiment."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any, NamedTuple

from ddlpv.recordings.bags.bag import BagWriter
from ddlpv.ros import names
from ddlpv.ros.messages import SetPointChanges, stamp_of, type_name


class Entry(NamedTuple):
    topic: str
    data: bytes
    received: int
    stamp: int | None  # of a message of the loop


class BagBuffer:
    """Keeps the span in which the controller's commands say `mode`."""

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._entries: list[Entry] = []
        self._set_points = SetPointChanges()
        self.first = self.last = self.count = 0  # the stamps and the number of such commands

    def add(self, topic: str, data: bytes, message: Any) -> None:
        """`data` is `message`, serialised."""
        stamp = stamp_of(message) if topic in names.LOOP_TOPICS else None
        if topic == names.COMMAND and stamp is not None:
            if change := self._set_points.of(message):
                self._entries.append(Entry(*change, time.time_ns(), stamp))
            if message.header.frame_id == self._mode:
                self.first = self.first if self.count else stamp
                self.last, self.count = stamp, self.count + 1
        self._entries.append(Entry(topic, data, time.time_ns(), stamp))

    def save(self, path: Path, simulated_time: bool = False) -> None:
        """With `simulated_time`, messages arrive at their stamps, so the bag plays in real time."""
        now = self.first
        with BagWriter(path) as bag:
            for topic, data, received, stamp in self._entries:
                if stamp is not None and not self.first <= stamp <= self.last:
                    continue
                now = max(now, stamp or 0)
                if not simulated_time:
                    bag.write(topic, type_name(topic), data, received)
                elif topic != names.DIAGNOSTICS:
                    bag.write(topic, type_name(topic), data, stamp or now)
