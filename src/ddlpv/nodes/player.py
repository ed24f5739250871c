"""The player node: a bag's samples, stamped anew, and then a call for a design."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from ddlpv.errors import NodeError, RecordingError
from ddlpv.recordings.bags.bag import Bag, is_bag
from ddlpv.recordings.bags.tracks import JOINT_STATE
from ddlpv.recordings.load import find_series
from ddlpv.recordings.series import Series
from ddlpv.ros import names
from ddlpv.ros.joints import Joints
from ddlpv.ros.messages import LOOP_DEPTH, Outlet
from ddlpv.ros.node import OK, BaseNode, Status
from ddlpv.ros.settings import PlayerSettings
from ddlpv.synthesis.forms import signals_of
from ddlpv.synthesis.options import Options

START_TIMEOUT = 30.0  # seconds to wait for the listeners
LONGEST_PAUSE = 10**9  # ns of a gap in the bag that are waited out

Event = tuple[int, str, dict[str, list[float]]]  # stamp, topic, and the message's fields


def _events(topic: str, **fields: list[Series]) -> Iterator[Event]:
    """A message at each stamp of the first field, with each field that has all its joints there."""
    tables = {
        field: [dict(zip(s.stamp.tolist(), s.values.tolist(), strict=True)) for s in joints]
        for field, joints in fields.items()
        if joints
    }
    if not tables:
        return
    first = next(iter(tables.values()))
    for stamp in sorted(set(first[0]).intersection(*first)):
        whole = (field for field, joints in tables.items() if all(stamp in j for j in joints))
        yield stamp, topic, {field: [joint[stamp] for joint in tables[field]] for field in whole}


def _set_points(path: Path, joints: Joints) -> list[Series]:
    if not is_bag(path):
        return []
    with Bag(path, []) as bag:
        topics = [t for t, kind in bag.topics.items() if kind == JOINT_STATE]
        tracks = bag.tracks([topic for topic in topics if topic.endswith(f"/{names.COMMAND}")])
    found = {track.joint: series for track, series in tracks.items() if track.field == "position"}
    return [found[name] for name in joints.actuated] if {*joints.actuated} <= {*found} else []


def _read(path: Path, options: Options, joints: Joints) -> Iterator[Event]:
    """What synthesis would pick from the bag, under the usual names, and the set-points to plot."""
    signals = signals_of(options)
    try:
        found = find_series(path, signals, options, [])
    except RecordingError as error:
        raise RecordingError(f"cannot play {path}: {error}") from None

    def series(wanted: tuple[str, ...], held: bool) -> list[Series]:
        """A plant that is not this rig shows its first signals."""
        own = wanted if {*wanted} <= {*found} else [s.name for s in signals if s.held == held]
        return [found[name] for name in own[: len(wanted)]]

    speeds = [found[name] for name in joints.velocities] if {*joints.velocities} <= {*found} else []
    return heapq.merge(
        *(_events(name, data=[found[name]]) for name in options.disturbances),
        _events(names.JOINT_STATES, position=series(joints.positions, False), velocity=speeds),
        _events(names.COMMAND, position=_set_points(path, joints)),
        _events(names.APPLIED, effort=series(joints.efforts, True)),
        key=lambda event: event[0],
    )


class PlayerNode(BaseNode):
    """rqt_plot draws a stamp less its own start time, so a bag's own stamps are off its screen."""

    role = "player"

    def open(self) -> None:
        self._own = self.settings[PlayerSettings]
        joints = self._own.chosen()
        self._events = _read(Path(self._own.play).expanduser(), self.settings[Options], joints)
        self._outlets = {
            t: Outlet(self, t, joints.actuated) for t in (names.COMMAND, names.APPLIED)
        }
        self._outlets[names.JOINT_STATES] = Outlet(self, names.JOINT_STATES, joints.names)
        self._disturbances = {
            name: self.create_publisher(Float64, name, LOOP_DEPTH)
            for name in self.settings[Options].disturbances
        }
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
        deadline = time.monotonic() + START_TIMEOUT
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
            if "data" in fields:
                self._disturbances[topic].publish(Float64(data=fields["data"][0]))
            else:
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
