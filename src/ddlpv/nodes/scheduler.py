"""The scheduler node: p from each sample of the state."""

from __future__ import annotations

import math
import time

from sensor_msgs.msg import JointState

from ddlpv.ros import names
from ddlpv.ros.messages import Outlet, stamp_of, subscribe
from ddlpv.ros.node import OK, WARN, BaseNode, Status
from ddlpv.ros.settings import SchedulerSettings


class SchedulerNode(BaseNode):
    role = "scheduler"

    def open(self) -> None:
        self._plant = self.settings[SchedulerSettings].plant()
        self._map = [variable.expression.text for variable in self._plant.scheduling]
        self._malformed = 0
        self._scheduling = Outlet(self, names.SCHEDULING, self._map)
        subscribe(self, names.JOINT_STATES, self._schedule)

    def _schedule(self, sample: JointState) -> None:
        began = time.monotonic()
        if not sample.position:
            self._malformed += 1
            return
        speed = sample.velocity[0] if sample.velocity else math.nan
        p = self._plant.schedule((sample.position[0], speed))
        self._scheduling.send(stamp_of(sample), position=p)
        self.meter.add(time.monotonic() - began)

    def status(self) -> Status:
        values = {**self.meter.read(), "malformed_samples": self._malformed}
        if not values["rate_hz"]:
            return Status(WARN, "waiting for joint_states", values)
        return Status(OK, "scheduling on " + ", ".join(self._map), values)
