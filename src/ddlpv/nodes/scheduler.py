"""The scheduler node: p from each sample of the rig's joints."""

from __future__ import annotations

import math
import time

from sensor_msgs.msg import JointState

from ddlpv.control.plant import fold
from ddlpv.ros import names
from ddlpv.ros.joints import Picker
from ddlpv.ros.messages import Outlet, stamp_of, subscribe
from ddlpv.ros.node import OK, WARN, BaseNode, Status
from ddlpv.ros.settings import SchedulerSettings


class SchedulerNode(BaseNode):
    role = "scheduler"

    def open(self) -> None:
        own = self.settings[SchedulerSettings]
        self._joints = own.chosen()
        self._picker = Picker(self._joints.names)
        self._expressions = [variable.expression for variable in own.variables()]
        self._map = [expression.text for expression in self._expressions]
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
        self._scheduling.send(stamp_of(sample), position=[e.at(values) for e in self._expressions])
        self.meter.add(time.monotonic() - began)

    def status(self) -> Status:
        values = {**self.meter.read(), "malformed_samples": self._ignored}
        if not values["rate_hz"]:
            wanted = f"{', '.join(self._joints.names)} on {self.remapped(names.JOINT_STATES)}"
            return Status(WARN, f"waiting for {wanted}", values)
        return Status(OK, "scheduling on " + (", ".join(self._map) or "nothing"), values)
