"""The player node: a bag's samples, stamped anew, and then a call for a design."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from ddlpv.control.disc import DISC
from ddlpv.errors import NodeError, RecordingError
from ddlpv.recordings.bags.bag import Bag, is_bag
from ddlpv.recordings.bags.tracks import JOINT_STATE
from ddlpv.recordings.load import find_series
from ddlpv.recordings.series import Series
from ddlpv.ros import names
from ddlpv.ros.messages import Outlet
from ddlpv.ros.node import OK, BaseNode, Status
from ddlpv.ros.settings import PlayerSettings
from ddlpv.synthesis.forms import signals_of
from ddlpv.synthesis.options import Options

PATIENCE = 30.0  # seconds to wait for the listeners
LONGEST_PAUSE = 10**9  # ns of a gap in the bag that are waited out

Event = tuple[int, str, dict[str, list[float]]]  # stamp, topic, and the message's fields


def _events(topic: str, field: str, series: Series, speed: Series | None = None) -> Iterator[Event]:
    speeds = dict(zip(speed.stamp.tolist(), speed.values.tolist(), strict=True)) if speed else {}
    for k in np.argsort(series.stamp, kind="stable"):
        stamp = int(series.stamp[k])
        fields = {field: [float(series.values[k])]}
        yield stamp, topic, fields | ({"velocity": [speeds[stamp]]} if stamp in speeds else {})


def _set_points(path: Path) -> list[Series]:
    if not is_bag(path):
        return []
    with Bag(path, []) as bag:
        topics = [t for t, kind in bag.topics.items() if kind == JOINT_STATE]
        tracks = bag.tracks([topic for topic in topics if topic.endswith(f"/{names.COMMAND}")])
    return [series for track, series in tracks.items() if track.field == "position"]


def _read(path: Path, options: Options) -> Iterator[Event]:
    """What synthesis would pick from the bag, under the usual names, and the set-point to plot."""
    signals = signals_of(options)
    try:
        found = find_series(path, signals, options, [])
    except RecordingError as error:
        raise RecordingError(f"cannot play {path}: {error}") from None
    speed = found.get(DISC.states[1])
    return heapq.merge(
        _events(names.JOINT_STATES, "position", found[signals[0].name], speed),
        *(_events(names.COMMAND, "position", series) for series in _set_points(path)[:1]),
        _events(names.APPLIED, "effort", found[next(s.name for s in signals if s.held)]),
        key=lambda event: event[0],
    )


class PlayerNode(BaseNode):
    """rqt_plot draws a stamp less its own start time, so a bag's own stamps are off its screen."""

    role = "player"

    def open(self) -> None:
        self._own = self.settings[PlayerSettings]
        self._events = _read(Path(self._own.play).expanduser(), self.settings[Options])
        topics = names.COMMAND, names.APPLIED, names.JOINT_STATES
        self._outlets = {topic: Outlet(self, topic) for topic in topics}
        self._synthesis = self.create_client(Trigger, "synthesis/synthesize")
        self._doing = "waiting for the listeners"
        self._steps = itertools.chain(self._gather(), self._play(), self._design())
        self._due = 0.0

    def work(self, now: float) -> float:
        if now >= self._due:
            self._due = next(self._steps, math.inf)
            self.finished = self._due == math.inf
        return self._due

    def _gather(self) -> Iterator[float]:
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            heard_by = self.listeners(names.JOINT_STATES)
            if self._synthesis.service_is_ready() and all(
                any(node.startswith(name) for node in heard_by) for name in self._own.wait_for
            ):
                break
            yield time.monotonic() + 0.05
        if self.count_publishers(names.JOINT_STATES) > 1:
            raise NodeError("a driver runs in this namespace; replay in another, with namespace:=")
        if not self._synthesis.service_is_ready():
            raise NodeError("the synthesis node has not started; its own message gives the cause")
        yield time.monotonic() + 0.2  # the listeners find this node a little after it finds them

    def _play(self) -> Iterator[float]:
        self._doing = f"playing {self._own.play}"
        first = next(self._events)
        last, shift, due = first[0], time.time_ns() - first[0], time.monotonic()
        for stamp, topic, fields in itertools.chain([first], self._events):
            due += min(stamp - last, LONGEST_PAUSE) / 1e9 / self._own.rate
            last = stamp
            yield due
            self._outlets[topic].send(stamp + shift, "", **fields)
            if topic == names.JOINT_STATES:
                self.meter.add(time.monotonic() - due)

    def _design(self) -> Iterator[float]:
        self._doing = "waiting for the design"
        yield time.monotonic() + 0.1
        call: Any = self._synthesis.call_async(Trigger.Request())
        while not call.done():
            if not self._synthesis.service_is_ready():
                raise NodeError("the synthesis node has gone")
            yield time.monotonic() + 0.02
        if not call.result().success:
            raise NodeError(call.result().message.partition(": ")[2])
        print(call.result().message, flush=True)

    def status(self) -> Status:
        return Status(OK, self._doing, self.meter.read())
