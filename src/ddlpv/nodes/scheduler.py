"""The scheduler node: p from each sample of the rig's joints, and from measured disturbances."""

from __future__ import annotations

import math
import time

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ddlpv.control.plant import fold
from ddlpv.ros import names
from ddlpv.ros.joints import Picker
from ddlpv.ros.messages import Outlet, stamp_of, subscribe
from ddlpv.ros.node import OK, WARN, BaseNode, Status
from ddlpv.ros.settings import SchedulerSettings


class Disturbance:
    """The latest value on one topic. It has no stamp, so it ages from the next sample's."""

    def __init__(self, timeout: float) -> None:
        self.value, self._timeout = math.nan, timeout * 1e9
        self._since: int | None = None

    def hear(self, message: Float64) -> None:
        self.value, self._since = message.data if math.isfinite(message.data) else math.nan, None

    def at(self, stamp: int) -> float:
        """NaN if it is missing or stale."""
        if self._since is None:
            self._since = stamp
        if abs(stamp - self._since) > self._timeout:
            self.value = math.nan
        return self.value


class SchedulerNode(BaseNode):
    role = "scheduler"

    def open(self) -> None:
        own = self.settings[SchedulerSettings]
        self._joints = own.chosen()
        self._picker = Picker(self._joints.names)
        self._expressions = [variable.expression for variable in own.variables()]
        self._map = [expression.text for expression in self._expressions]
        self._topics = own.disturbances()
        self._disturbances = {name: Disturbance(own.disturbance_timeout) for name in self._topics}
        for name, topic in self._topics.items():
            # Best effort hears reliable publishers too, and a sensor's driver may be either.
            hear = self._disturbances[name].hear
            self.create_subscription(Float64, topic, hear, qos_profile_sensor_data)
        self._map += self._topics
        self._ignored = 0
        self._scheduling = Outlet(self, names.SCHEDULING, self._map)
        subscribe(self, names.JOINT_STATES, self._schedule)

    def _schedule(self, sample: JointState) -> None:
        began, joints = time.monotonic(), self._joints
        if (positions := self._picker.pick(sample.name, sample.position)) is None:
            self._ignored += 1
            return
        speeds = self._picker.pick(sample.name, sample.velocity) or [math.nan] * len(positions)
        values = dict(zip(joints.measured, positions + speeds, strict=True))
        for name in joints.angles:
            values[name] = fold(values[name])
        stamp, p = stamp_of(sample), [expression.at(values) for expression in self._expressions]
        p += [disturbance.at(stamp) for disturbance in self._disturbances.values()]
        self._scheduling.send(stamp, position=p)
        self.meter.add(time.monotonic() - began)

    def status(self) -> Status:
        values = {**self.meter.read(), "malformed_samples": self._ignored}
        if not values["rate_hz"]:
            wanted = f"{', '.join(self._joints.names)} on {self.remapped(names.JOINT_STATES)}"
            return Status(WARN, f"waiting for {wanted}", values)
        for name, disturbance in self._disturbances.items():
            if math.isnan(disturbance.value):
                topic = self.resolve_topic_name(self._topics[name])
                return Status(WARN, f"{name} is missing or stale; it is read from {topic}", values)
        return Status(OK, "scheduling on " + (", ".join(self._map) or "nothing"), values)
