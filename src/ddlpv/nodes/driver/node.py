"""The driver node: the rig and its guard, and the loop's only clock."""

from __future__ import annotations

import time
from typing import Any

from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState

from ddlpv.errors import RigError, SettingError
from ddlpv.nodes.driver.commands import efforts_in
from ddlpv.nodes.driver.pacing import Following, Lockstep, RealTime
from ddlpv.nodes.driver.robot_topics import RobotTopics
from ddlpv.rigs.disc.preset import disc_axis
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import ROBOT, SIMULATED, DriveOptions
from ddlpv.rigs.robot.robot import Robot
from ddlpv.ros import names, signals
from ddlpv.ros.messages import Outlet, stamp_of, subscribe
from ddlpv.ros.node import ERROR, LEVELS, OK, WARN, BaseNode, Status
from ddlpv.ros.parameters import to_ros
from ddlpv.ros.priority import MOST_RATE
from ddlpv.ros.settings import DriverSettings

RECORDER_TIMEOUT = 20.0  # seconds; a recorder that takes longer has failed
RECORDER_POLL = 0.02  # seconds
TIMEOUT_SAMPLES = 5  # a slow robot's command_timeout, so that a few dropped samples do not trip


class DriverNode(BaseNode):
    role = "driver"

    def open(self) -> None:
        options, own = self.settings[DriveOptions], self.settings[DriverSettings]
        if own.lockstep and options.rig != SIMULATED:
            raise SettingError("lockstep is for the simulated rig: a real one does not wait")
        signals.never_suspend()
        self._robot_topics: RobotTopics | None = None
        if options.rig == ROBOT:
            self._pace: RealTime = Following()
            self._connect_robot()
        else:
            self._pace = (Lockstep if own.lockstep else RealTime)(options.sample_time)
            self._connect_disc()
        self.cleanup.callback(lambda: self._loop.close())
        self._actuated = list(options.actuated_names)
        self._never_enabled = True
        self._driving = self._holding = False  # as `applied` last showed
        self._foreign_commands = 0
        self._latest = 0, 0.0  # the last sample's stamp, and when it was published
        self._hold_until = time.monotonic() + RECORDER_TIMEOUT * own.wait_for_recorder
        # Made in this order, so that whoever hears a sample has found `applied` too.
        self._applied = Outlet(self, names.APPLIED, options.actuated_names)
        self._states = Outlet(self, names.JOINT_STATES, options.joint_names)
        subscribe(self, names.COMMAND, self._command)
        self.offer_switch("enable", self._enable)
        self.offer_trigger("home", self._home)

    def _connect_disc(self) -> None:
        options, clock = self.settings[DriveOptions], self._pace.clock
        self._loop = HardwareLoop(disc_axis(options, clock), options, clock, self.log)

    def _connect_robot(self) -> None:
        options = self.settings[DriveOptions]
        topics = self._robot_topics = RobotTopics(
            self, options, lambda interface: self._show("interface", interface)
        )
        wanted = options.sample_time if "sample_time" in self.settings.given else None
        robot = Robot(options, topics, topics.start_watchdog(), wanted, self._take_sample_time)
        self._loop = HardwareLoop(robot, options, robot.clock, self.log)
        self._show("sample_time", None)
        topics.feed(robot, self._robot_heard)

    def _take_sample_time(self, seconds: float) -> None:
        self._show("sample_time", seconds)
        timeout = round(TIMEOUT_SAMPLES * seconds, 6)
        if "command_timeout" not in self.settings.given and timeout > DriveOptions.command_timeout:
            self.set_parameters([Parameter("command_timeout", value=timeout)])
        self.log("info", f"the robot's samples give a sample time of {seconds:g} s")

    def _show(self, name: str, value: Any) -> None:
        """Have a parameter read so. rclpy has no way for a node to set its own read-only one."""
        self._parameters[name] = Parameter(name, value=to_ros(value))

    def changed(self, changes: set[str]) -> None:
        self._loop.configure(self.settings[DriveOptions])

    def work(self, now: float) -> float:
        if now < self._hold_until:
            if "recorder" not in self.listeners(names.JOINT_STATES):
                return now + RECORDER_POLL
            self._hold_until = now
        if now >= self._due():
            self._sample(now)
        return self._due()

    def _due(self) -> float:
        return self._pace.due(self._loop.enabled, self.settings[DriverSettings].pause_at)

    def _robot_heard(self) -> None:
        if (now := time.monotonic()) >= self._hold_until:
            self._sample(now)

    def _sample(self, now: float) -> None:
        stamp = self._pace.begin(now)
        sample = self._loop.sample(stamp)
        if sample:
            self._latest = sample.stamp, time.monotonic()
            self._states.send(sample.stamp, position=sample.positions, velocity=sample.speeds)
        if self._driving and not self._loop.enabled and (sample or not self._loop.holding):
            next_stamp = stamp or self._latest[0] + round(self._loop.hardware.sample_time * 1e9)
            self._tell_of_stop(sample.stamp if sample else next_stamp)

    def _tell_of_stop(self, stamp: int) -> None:
        """Send the zero of a stop once, or the efforts of a holding PD loop in each sample."""
        holding = self._loop.holding
        self._applied.send(stamp, frame=names.STOPPED, effort=self._loop.efforts)
        if not (holding and self._holding):
            self.report()
        self._driving = self._holding = holding

    def _command(self, command: JointState) -> None:
        asked = efforts_in(command.name, command.effort, self._actuated)
        if asked is None:
            self._foreign_commands += 1
            return
        stamp, enabled = stamp_of(command), self._loop.enabled
        mode = command.header.frame_id
        trips = mode.startswith((names.TRIP, names.TRIP_AND_HOLD))
        efforts = self._loop.command(stamp, asked, idle=trips or mode == names.IDLE)
        if efforts is None:
            return
        if trips and enabled:
            self._loop.trip(mode.partition(": ")[2], mode.startswith(names.TRIP_AND_HOLD))
        if stamp == self._latest[0]:
            self.meter.add(time.monotonic() - self._latest[1])
        if enabled:
            self._applied.send(stamp, effort=efforts)
        self._pace.answered(stamp, enabled)

    def _enable(self, on: bool) -> str:
        if not on:
            self._loop.disable()
            return "stopped"
        if isinstance(self._pace, Lockstep) and not self._loop.enabled:
            self._pace.stop_waiting()
            if self._never_enabled:
                # How long the nodes took to start must leave no trace in the run.
                self._pace.restart()
                self._connect_disc()
        self._loop.enable()
        self._never_enabled, self._driving, self._holding = False, True, False
        return "enabled"

    def _home(self) -> str:
        """Sample on until homing has ended. The motors are off, so commands can wait."""
        outcome: list[tuple[bool, str]] = []
        self._loop.home(lambda success, message: outcome.append((success, message)))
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
        slow = self._loop.hardware.sample_time * MOST_RATE >= 1
        return slow and not self.settings[DriverSettings].lockstep

    def is_news(self, level: bytes) -> bool:
        return level != ERROR  # the loop logs a trip as it happens

    def status(self) -> Status:
        health, self.hardware_id = self._loop.health(), self._loop.hardware.name
        level, message = LEVELS[health.level], health.message
        if level == OK and (rivals := self._second_publisher()):
            level, message = WARN, f"{message}, but {rivals}"
        values = {**health.values, "foreign_commands": self._foreign_commands}
        return Status(level, message, values | self.meter.read())

    def _second_publisher(self) -> str | None:
        on_robot = self._robot_topics.rivals() if self._robot_topics else None
        return on_robot or self.rivals(names.COMMAND) or self.rivals(names.JOINT_STATES)
