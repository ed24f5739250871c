"""The recorder node: every topic of one rig, into a bag."""

from __future__ import annotations

import math
import time

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from ddlpv.errors import SettingError
from ddlpv.recordings.bags.bag import BagWriter
from ddlpv.ros import names
from ddlpv.ros.messages import LISTENER_DEPTH, TYPES, SetPointChanges, subscribe, type_name
from ddlpv.ros.node import OK, BaseNode, Status
from ddlpv.ros.settings import RecorderSettings

START_TIMEOUT = 10.0  # seconds to wait for the loop's other nodes to be found
DRAIN = 0.5  # seconds, at most, for the messages that are under way at the end


class RecorderNode(BaseNode):
    role = "recorder"

    def open(self) -> None:
        if not (path := self.settings[RecorderSettings].record):
            raise SettingError("the recorder needs a path for its bag, in the record parameter")
        self._bag = self.cleanup.enter_context(BagWriter(path))
        self.cleanup.callback(self._drain)
        self._written, self._set_points = 0, SetPointChanges()
        self._actual = {topic: self.resolve_topic_name(topic) for topic in TYPES}
        self._listen_by: float | None = time.monotonic() + START_TIMEOUT
        for topic in TYPES.keys() - {names.JOINT_STATES, *names.SET_POINTS}:
            self._record(topic)

    def work(self, now: float) -> float:
        # The driver starts when it finds this last subscription, so nothing comes before the rest.
        if self._listen_by is None:
            return math.inf
        if now > self._listen_by or all(
            self.count_publishers(topic)
            for topic in (names.SCHEDULING, names.APPLIED, names.COMMAND)
        ):
            self._listen_by = None
            self._record(names.JOINT_STATES)
        return now + 0.02

    def _record(self, topic: str) -> None:
        subscribe(self, topic, lambda data: self._write(topic, data), LISTENER_DEPTH, raw=True)

    def _write(self, topic: str, data: bytes) -> None:
        began = time.monotonic()
        self._bag.write(self._actual[topic], type_name(topic), data, time.time_ns())
        self._written += 1
        if topic == names.JOINT_STATES:
            self.meter.add(time.monotonic() - began)
        elif topic == names.COMMAND and (
            change := self._set_points.of(deserialize_message(data, JointState))
        ):
            self._write(*change)

    def _drain(self) -> None:
        deadline, written = time.monotonic() + DRAIN, -1
        while self.executor and written != self._written and time.monotonic() < deadline:
            written = self._written
            self.executor.spin_once(timeout_sec=0.05)

    def status(self) -> Status:
        values = {"messages": self._written, **self.meter.read()}
        return Status(OK, f"recording to {self._bag.path}", values)
