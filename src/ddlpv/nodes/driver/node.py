"""The driver node: the rig and its guard, and the loop's only clock."""

from __future__ import annotations

import math
import time

from sensor_msgs.msg import JointState

from ddlpv.errors import RigError, SettingError
from ddlpv.nodes.driver.pacing import Lockstep, RealTime
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import SIMULATED, DriveOptions
from ddlpv.ros import names, signals
from ddlpv.ros.messages import Outlet, stamp_of, subscribe
from ddlpv.ros.node import ERROR, LEVELS, BaseNode, Status
from ddlpv.ros.priority import MOST_RATE
from ddlpv.ros.settings import DriverSettings

RECORDER_PATIENCE = 20.0  # seconds; a recorder that takes longer has failed


class DriverNode(BaseNode):
    role = "driver"

    def open(self) -> None:
        options, own = self.settings[DriveOptions], self.settings[DriverSettings]
        if own.lockstep and options.rig != SIMULATED:
            raise SettingError("lockstep is for the simulated rig: a real disc does not wait")
        signals.never_suspend()
        self._pace = (Lockstep if own.lockstep else RealTime)(options.sample_time)
        self._connect()
        self.cleanup.callback(lambda: self._drive.close())
        self._never_enabled = True
        self._driving = False  # as `applied` last showed
        self._latest = 0, 0.0  # the last sample's stamp, and when it was published
        self._hold_until = time.monotonic() + RECORDER_PATIENCE * own.wait_for_recorder
        # Made in this order, so that whoever hears a sample has found `applied` too.
        self._applied = Outlet(self, names.APPLIED)
        self._states = Outlet(self, names.JOINT_STATES)
        subscribe(self, names.COMMAND, self._command)
        self.offer_switch("enable", self._enable)
        self.offer_trigger("home", self._home)

    def _connect(self) -> None:
        self._drive = HardwareLoop(self.settings[DriveOptions], self._pace.clock, self.log)
        self.hardware_id = self._drive.status().hardware_id

    def changed(self, changes: set[str]) -> None:
        self._drive.configure(self.settings[DriveOptions])

    def work(self, now: float) -> float:
        if now < self._hold_until:
            if "recorder" not in self.listeners(names.JOINT_STATES):
                return now + 0.02
            self._hold_until = now
        if now >= self._due():
            self._sample(now)
        return self._due()

    def _due(self) -> float:
        return self._pace.due(self._drive.enabled, self.settings[DriverSettings].pause_at)

    def _sample(self, now: float) -> None:
        stamp = self._pace.begin(now)
        sample = self._drive.sample(stamp)
        if sample:
            self._latest = sample.stamp, time.monotonic()
            self._states.send(sample.stamp, position=[sample.angle], velocity=[sample.speed])
        if self._driving and not self._drive.enabled:
            self._driving = False
            self._applied.send(sample.stamp if sample else stamp, effort=[0.0])
            self.report()

    def _command(self, command: JointState) -> None:
        stamp, enabled = stamp_of(command), self._drive.enabled
        asked = command.effort[0] if len(command.effort) == 1 else math.nan
        volts = self._drive.command(stamp, asked)
        if volts is None:
            return
        if stamp == self._latest[0]:
            self.meter.add(time.monotonic() - self._latest[1])
        if enabled:
            self._applied.send(stamp, effort=[volts])
        self._pace.answered(stamp, enabled)

    def _enable(self, on: bool) -> str:
        if not on:
            self._drive.disable()
            return "stopped"
        if isinstance(self._pace, Lockstep) and not self._drive.enabled:
            self._pace.stop_waiting()
            if self._never_enabled:
                # How long the nodes took to start must leave no trace in the run.
                self._pace.restart()
                self._connect()
        self._drive.enable()
        self._never_enabled, self._driving = False, True
        return "enabled"

    def _home(self) -> str:
        """Sample on until the disc is still. The motor is off, so commands can wait."""
        outcome: list[tuple[bool, str]] = []
        self._drive.home(lambda success, message: outcome.append((success, message)))
        while not outcome:
            if self.interrupted():
                raise RigError("the driver is shutting down")
            due = self.turn(time.monotonic())
            time.sleep(0.0 if outcome else max(due - time.monotonic(), 0.0))
        success, message = outcome[0]
        if not success:
            raise RigError(message)
        return message

    def is_urgent(self) -> bool:
        slow = self.settings[DriveOptions].sample_time * MOST_RATE >= 1
        return slow and not self.settings[DriverSettings].lockstep

    def is_news(self, level: bytes) -> bool:
        return level != ERROR  # the drive logs a trip as it happens

    def status(self) -> Status:
        level, message, _, values = self._drive.status()
        return Status(LEVELS[level], message, {**values, **self.meter.read()})
