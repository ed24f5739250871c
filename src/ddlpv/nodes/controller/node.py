"""The controller node: the only one that commands. It answers every sample."""

from __future__ import annotations

import math
import sys
import time
from typing import Any

from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from ddlpv.control.controller import Controller
from ddlpv.errors import Error, NodeError
from ddlpv.files import read_text
from ddlpv.nodes.controller.driver_link import DriverLink
from ddlpv.nodes.controller.file_checks import FileChecks
from ddlpv.nodes.controller.modes import Modes
from ddlpv.nodes.controller.pairing import Pair, Pairing
from ddlpv.nodes.controller.trajectory import Point, Trajectory
from ddlpv.ros import names
from ddlpv.ros.joints import Picker
from ddlpv.ros.messages import Outlet, stamp_of, subscribe, subscribe_unlatched
from ddlpv.ros.node import ERROR, OK, WARN, BaseNode, Status
from ddlpv.ros.parameters import to_ros
from ddlpv.ros.rig_description import RigDescription
from ddlpv.ros.settings import ControllerSettings
from ddlpv.ros.stamps import SILENCE

SOON = 0.02
# Seconds that the services wait for the other nodes, so that a prompt caller is not refused.
START_TIMEOUT = 5.0
# Seconds that enable waits for a file's check while the motor runs: half the guard's time-out.
CHECK_TIMEOUT = 0.05
DOING = {
    names.EXCITE: "exciting",
    names.HOLD: "holding the joints after an excitation",
    names.CONTROL: "the loop is closed",
}


class ControllerNode(BaseNode):
    role = "controller"

    def open(self) -> None:
        own = self.settings[ControllerSettings]
        self._modes, self._pairing = Modes(), Pairing()
        self._files = FileChecks(self._modes.stage)
        self.cleanup.callback(self._files.close)
        sys.setswitchinterval(2e-4)  # a file's check then yields to a sample at once
        if own.file:
            text = read_text(own.file)
            self._modes.stage(Controller.loads(text, own.file))
            self._files.last_file = names.fingerprint(text)
        self._paths, self._refused_paths, self._path_refusal = 0, 0, ""
        self.changed({name for name in ("reference", "references") if getattr(own, name)})
        self._answered, self._ignored_references, self._bridged = -math.inf, 0, 0
        self._actuated = Picker(())
        self._offer_by: float | None = time.monotonic() + START_TIMEOUT

        self._commands = Outlet(self, names.COMMAND)
        subscribe(self, names.APPLIED, self._on_applied)
        subscribe(self, names.JOINT_STATES, self._on_sample)
        subscribe(self, names.SCHEDULING, self._on_scheduling)
        subscribe(self, names.REFERENCE, lambda m: self._on_set_point("reference", m.data))
        subscribe(self, names.REFERENCES, lambda m: self._on_set_point("references", [*m.data]))
        subscribe(self, names.JOINT_TRAJECTORY, self._on_trajectory)
        subscribe(self, names.GAINS, self._on_gains)
        subscribe_unlatched(self, names.GAINS, self._on_gains)
        self._driver = DriverLink(self)

    def changed(self, changes: set[str]) -> None:
        own = self.settings[ControllerSettings]
        if "file" in changes and own.file:
            self._files.submit(read_text(own.file), own.file)
            self._await_checks()
            if self._files.refusal and not self._files.busy:
                raise NodeError(self._files.refusal)
        if "references" in changes:
            self._modes.ask(dict(enumerate(own.references)), only=True)
        elif "reference" in changes:
            self._modes.ask({0: own.reference})
        if changes & {"reference", "references"}:
            self._path_refusal = ""

    def work(self, now: float) -> float:
        modes = self._modes
        if rig := self._driver.poll(now):
            self._on_rig(rig)
        if self._files.collect():
            self._on_checked()
        if self._offer_by and (now > self._offer_by or modes.map is not None):
            self._offer_by = None
            self.offer_switch("enable", self._enable)
            self.offer_trigger("excite", lambda: modes.excite(self.settings[ControllerSettings]))
            self.offer_trigger("hold", self._hold)
            if modes.staged:
                self._files.offer(modes.staged)
                self._on_checked()
        return now + SOON if self._files.busy else self._driver.due

    def _on_rig(self, rig: RigDescription) -> None:
        if not self._modes.rig or rig.joints != self._modes.rig.joints:
            self._pairing.expect(rig.joints.names)
            self._actuated = Picker(rig.joints.actuated)
            self._commands.name(rig.joints.actuated)
        self._modes.meet(rig=rig)

    def _on_applied(self, message: JointState) -> None:
        stamp, efforts = stamp_of(message), self._actuated.pick(message.name, message.effort)
        if efforts and math.isfinite(sum(efforts)) and self._pairing.stamps.near(stamp):
            self._modes.note_applied(stamp, efforts, message.header.frame_id == names.STOPPED)

    def _on_sample(self, sample: JointState) -> None:
        now, pairing = time.monotonic(), self._pairing
        resumed = pairing.stamps.silent(now)
        pair = pairing.sample(stamp_of(sample), sample.name, sample.position, sample.velocity, now)
        if resumed and not pairing.stamps.silent(now):
            self._driver.due = now  # this may be another driver
            self._answered = now  # the scheduler is not late yet
        self._answer(pair)

    def _on_scheduling(self, message: JointState) -> None:
        self._answer(self._pairing.scheduling(stamp_of(message), message.name, message.position))

    def _answer(self, pair: Pair | None) -> None:
        if not pair:
            return
        modes, mode = self._modes, self._modes.mode
        before = mode, modes.swings, modes.on_path
        if pair.expressions != modes.map:
            modes.meet(scheduling=pair.expressions)
        law = modes.loop.controller if modes.loop else None
        bridged = law.bridged if law else 0
        efforts = modes.answer(pair.stamp, pair.measured, pair.p)
        self._bridged += law.bridged - bridged if law else 0
        self._commands.send(
            pair.stamp, modes.trip or mode, position=modes.set_points, effort=efforts
        )
        self._answered = time.monotonic()
        self.meter.add(self._answered - pair.arrival)
        if (modes.mode, modes.swings, modes.on_path) != before:
            self.report()

    def _on_set_point(self, name: str, value: Any) -> None:
        if not all(map(math.isfinite, value if isinstance(value, list) else [value])):
            reason = "it is not finite"
        elif self._pairing.stamps.crowded(time.monotonic()):
            reason = "a bag is playing into this namespace"
        else:
            reason = self.set_parameters([Parameter(name, value=to_ros(value))])[0].reason
        if reason:
            self._ignored_references += 1
            self.get_logger().warning(f"ignored a set-point: {reason}", throttle_duration_sec=1.0)

    def _on_trajectory(self, message: JointTrajectory) -> None:
        """A topic has no answer, so the report that follows at once says what became of it."""
        points = [
            Point(
                point.time_from_start.sec + point.time_from_start.nanosec / 1e9,
                point.positions,
                point.velocities,
            )
            for point in message.points
        ]
        self._paths += 1
        try:
            if points and self._pairing.stamps.crowded(time.monotonic()):
                raise NodeError("a bag is playing into this namespace")
            self._modes.follow(Trajectory(message.joint_names, points, stamp_of(message)))
            self._path_refusal = ""
        except Error as error:
            self._refused_paths += 1
            self._path_refusal = str(error)
        self.report()

    def _on_gains(self, message: String) -> None:
        self._files.submit(message.data, "the gains message")

    def _await_checks(self) -> None:
        if self._files.collect(None if self._modes.mode == names.IDLE else CHECK_TIMEOUT):
            self._on_checked()

    def _on_checked(self) -> None:
        if not self._files.refusal:
            self.log("info", f"staged controller {self._files.last_file}")
        self.report()

    def _enable(self, on: bool) -> str:
        if not on:
            self._modes.disable()
            return "idle, commanding zero"
        self._await_checks()
        refusal = self._files.refusal
        if self._files.busy:
            raise NodeError("a controller file is still being checked; call again")
        if refusal and not self._modes.staged:
            raise NodeError(refusal)
        running = self._modes.enable(self.settings[ControllerSettings].law)
        answer = f"closed the loop: {running.certificate.kind} certificate, {running.law} law"
        return answer + (f". A later file was refused: {refusal}" if refusal else "")

    def _hold(self) -> str:
        self._modes.hold()
        return DOING.get(self._modes.mode, "idle")

    def status(self) -> Status:
        modes, pairing, files, rig = self._modes, self._pairing, self._files, self._modes.rig
        values = {
            "state": modes.mode,
            "reference": ", ".join(map(str, modes.set_points)),
            "tracked": ", ".join(rig.joints.measured[i] for i in modes.tracked) if rig else "",
            "speed_limits": ", ".join(map(str, modes.loop.speed_limits if modes.loop else ())),
            "following": modes.on_path,
            "paths": self._paths,
            "refused_paths": self._refused_paths,
            "path_refusal": self._path_refusal,
            "last_file": files.last_file,
            "refusal": files.refusal,
            "fault": modes.fault or "",
            "shortfall": (shortfall := modes.shortfall()) or "",
            "bridged_readings": self._bridged,
            "full_swings": modes.swings,
            "foreign_samples": pairing.stamps.strangers + pairing.other_joints,
            "unpaired_samples": pairing.unpaired,
            "malformed_messages": pairing.malformed,
            "ignored_references": self._ignored_references,
            "refused_files": files.refused,
            **self.meter.read(),
        }
        return Status(*self._verdict(time.monotonic(), shortfall), values)

    def _verdict(self, now: float, shortfall: str | None) -> tuple[bytes, str]:
        modes, stamps = self._modes, self._pairing.stamps
        if modes.fault:
            return ERROR, f"opened the loop: {modes.fault}"
        if not stamps.silent(now) and now - self._answered > SILENCE:
            topic = self.remapped(names.SCHEDULING)
            return ERROR, f"samples come but no {topic} does; is the scheduler running?"
        if self._path_refusal:
            return WARN, f"refused a path: {self._path_refusal}"
        if self._files.refusal:
            return WARN, f"refused a controller file: {self._files.refusal}"
        if stamps.crowded(now):
            return WARN, "ignoring samples that are not the driver's; is a bag playing?"
        rivals = (self.rivals(topic) for topic in names.LOOP_TOPICS)
        if warning := shortfall or next(filter(None, rivals), None):
            return WARN, warning
        if not modes.rig:
            return WARN, "waiting for the driver"
        if stamps.silent(now):
            return WARN, f"waiting for {self.remapped(names.JOINT_STATES)}"
        if modes.on_path:
            return OK, "following a path"
        staged = "with a controller staged" if modes.staged else "no controller"
        return OK, DOING.get(modes.mode, f"idle, {staged}")
