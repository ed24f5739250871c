"""Messages held in memory, to be saved as a bag of just one experiment."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from ddlpv.recordings.bags.bag import BagWriter
from ddlpv.ros import names
from ddlpv.ros.messages import type_name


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
        self.first = self.last = self.count = 0  # the stamps and the number of such commands

    def add(self, entry: Entry, mode: str) -> None:
        self._entries.append(entry)
        if mode == self._mode and entry.stamp:
            self.first, self.last, self.count = (
                self.first or entry.stamp,
                entry.stamp,
                self.count + 1,
            )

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
