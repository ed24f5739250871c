"""The controller node: the only one that commands. It answers every sample."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from ddlpv.control.controller import Controller
from ddlpv.errors import Error, NodeError
from ddlpv.files import read_text
from ddlpv.nodes.controller.modes import Driver, Modes
from ddlpv.ros import names
from ddlpv.ros.messages import LOOP_DEPTH, Outlet, stamp_of, subscribe
from ddlpv.ros.node import ERROR, OK, WARN, BaseNode, Status
from ddlpv.ros.parameters import from_ros
from ddlpv.ros.settings import ControllerSettings
from ddlpv.ros.stamps import SILENCE, StampFilter

ASK_PERIOD = 1.0  # seconds between readings of the driver's parameters
SOON = 0.02
# Seconds that the services wait for the other nodes, so that a prompt caller is not refused.
START_PATIENCE = 5.0
# Seconds that enable waits for a file's check while the loop is closed: half the guard's time-out.
CHECK_PATIENCE = 0.05
COUNTS = ("unpaired_samples", "malformed_messages", "ignored_references", "refused_files")


class ControllerNode(BaseNode):
    role = "controller"

    def open(self) -> None:
        self._pilot, self._stream = Modes(), StampFilter()
        self._counts = dict.fromkeys(COUNTS, 0)
        self._samples: dict[int, tuple[tuple[float, float], float]] = {}  # state, and its arrival
        self._schedules: dict[int, JointState] = {}
        self._answered = -math.inf
        self._checked = self._refusal = ""  # the last file's fingerprint, and what was wrong
        self._checks: deque[tuple[str, Future[Controller]]] = deque()
        self._checker = ThreadPoolExecutor(1)
        self.cleanup.callback(self._checker.shutdown, cancel_futures=True)
        sys.setswitchinterval(2e-4)  # a file's check then yields to a sample at once
        if path := self.settings[ControllerSettings].file:
            text = read_text(path)
            self._pilot.stage(Controller.loads(text, path))
            self._checked = names.fingerprint(text)

        self._commands = Outlet(self, names.COMMAND)
        subscribe(self, names.APPLIED, self._on_applied)
        subscribe(self, names.JOINT_STATES, self._on_sample)
        subscribe(self, names.SCHEDULING, self._on_scheduling)
        subscribe(self, names.REFERENCE, self._on_reference)
        subscribe(self, names.GAINS, self._on_gains)
        self._driver = self.create_client(GetParameters, "driver/get_parameters")
        self._question: Any = None
        self._next_question = 0.0
        self._offer_by: float | None = time.monotonic() + START_PATIENCE

    def changed(self, changes: set[str]) -> None:
        if "file" in changes and (path := self.settings[ControllerSettings].file):
            self._check(read_text(path), path)
            self._await_checks()
            if self._refusal and not self._checks:
                raise NodeError(self._refusal)

    def work(self, now: float) -> float:
        self._ask_driver(now)
        self._collect_checks()
        pilot = self._pilot
        if self._offer_by and (now > self._offer_by or (pilot.driver and pilot.map)):
            self._offer_by = None
            self.offer_switch("enable", self._enable)
            self.offer_trigger("excite", self._excite)
            if pilot.staged:
                self._stage(pilot.staged, self._checked)
        return now + SOON if self._checks else self._next_question

    def _ask_driver(self, now: float) -> None:
        if self._question and self._question.done():
            values = [from_ros(value) for value in self._question.result().values]
            self._question, self._next_question = None, now + ASK_PERIOD
            if len(values) == len(Driver._fields) and None not in values:
                self._pilot.meet(driver=Driver(*map(float, values)))
        if now >= self._next_question:
            self._next_question = now + (ASK_PERIOD if self._pilot.driver else 5 * SOON)
            if self._question:
                self._driver.remove_pending_request(self._question)
                self._question = None
            if self._driver.service_is_ready():
                self._question = self._driver.call_async(
                    GetParameters.Request(names=Driver._fields)
                )

    def _on_applied(self, message: JointState) -> None:
        stamp = stamp_of(message)
        if message.effort and math.isfinite(message.effort[0]) and self._stream.near(stamp):
            self._pilot.note_applied(stamp, message.effort[0])

    def _on_sample(self, sample: JointState) -> None:
        stamp, now = stamp_of(sample), time.monotonic()
        if not (sample.position and sample.velocity):
            self._counts["malformed_messages"] += 1
            return
        if self._stream.silent(now):
            self._next_question = now  # this may be another driver
        if self._stream.take(stamp, now):
            self._samples[stamp] = (sample.position[0], sample.velocity[0]), now
            self._counts["unpaired_samples"] += _trim(self._samples)
            self._pair(stamp)

    def _on_scheduling(self, message: JointState) -> None:
        if len(message.name) != len(message.position):
            self._counts["malformed_messages"] += 1
            return
        self._schedules[stamp := stamp_of(message)] = message
        _trim(self._schedules)
        self._pair(stamp)

    def _pair(self, stamp: int) -> None:
        if stamp not in self._samples or stamp not in self._schedules:
            return
        (state, arrival), schedule = self._samples.pop(stamp), self._schedules.pop(stamp)
        pilot, mode = self._pilot, self._pilot.mode
        if schedule.name != pilot.map:
            pilot.meet(scheduling=schedule.name)
        reference = self.settings[ControllerSettings].reference
        volts = pilot.answer(stamp, state, schedule.position, reference)
        self._commands.send(stamp, mode, position=[reference], effort=[volts])
        self._answered = time.monotonic()
        self.meter.add(self._answered - arrival)
        if pilot.mode != mode:
            self.report()

    def _on_reference(self, message: Float64) -> None:
        if not math.isfinite(message.data):
            self._ignore_reference("it is not finite")
        elif self._stream.crowded(time.monotonic()):
            self._ignore_reference("a bag is playing into this namespace")
        elif message.data != self.settings[ControllerSettings].reference:
            self.set_parameters([Parameter("reference", value=message.data)])

    def _ignore_reference(self, reason: str) -> None:
        self._counts["ignored_references"] += 1
        self.get_logger().warning(f"ignored a set-point: {reason}", throttle_duration_sec=1.0)

    def _on_gains(self, message: String) -> None:
        self._check(message.data, "the gains message")

    def _check(self, text: str, origin: str) -> None:
        """Parse and check a controller file beside the loop, which a large one would stall."""
        future = self._checker.submit(Controller.loads, text, origin)
        self._checks.append((names.fingerprint(text), future))

    def _await_checks(self) -> None:
        if self._checks:
            wait([self._checks[-1][1]], CHECK_PATIENCE if self._pilot.running else None)
            self._collect_checks()

    def _collect_checks(self) -> None:
        while self._checks and self._checks[0][1].done():
            fingerprint, future = self._checks.popleft()
            if error := future.exception():
                self._refuse(error, fingerprint)
            else:
                self._stage(future.result(), fingerprint)

    def _stage(self, controller: Controller, fingerprint: str) -> None:
        try:
            self._pilot.stage(controller)
        except Error as error:
            self._refuse(error, fingerprint)
        else:
            self._checked, self._refusal = fingerprint, ""
            self.log("info", f"staged controller {fingerprint}")
            self.report()

    def _refuse(self, error: BaseException, fingerprint: str) -> None:
        self._counts["refused_files"] += 1
        self._checked, self._refusal = fingerprint, str(error)
        self.report()

    def _enable(self, on: bool) -> str:
        if not on:
            self._pilot.disable()
            return "idle, at 0 V"
        self._await_checks()
        if self._checks:
            raise NodeError("a controller file is still being checked; call again")
        if self._refusal and not self._pilot.staged:
            raise NodeError(self._refusal)
        running = self._pilot.enable(self.settings[ControllerSettings].law)
        answer = f"closed the loop: {running.certificate.kind} certificate, {running.law} law"
        return answer + (f". A later file was refused: {self._refusal}" if self._refusal else "")

    def _excite(self) -> str:
        settings = self.settings[ControllerSettings]
        amplitude = self._pilot.excite(settings).amplitude
        return f"exciting for {settings.excitation_duration:g} s, within ±{amplitude:g} V"

    def status(self) -> Status:
        pilot, reference = self._pilot, self.settings[ControllerSettings].reference
        values = {
            "state": pilot.mode,
            "reference": reference,
            "last_file": self._checked,
            "refusal": self._refusal,
            "foreign_samples": self._stream.strangers,
            **self._counts,
            **self.meter.read(),
        }
        return Status(*self._verdict(time.monotonic(), pilot.shortfall(reference)), values)

    def _verdict(self, now: float, shortfall: str | None) -> tuple[bytes, str]:
        pilot, stream = self._pilot, self._stream
        if pilot.fault:
            return ERROR, f"opened the loop: {pilot.fault}"
        if not stream.silent(now) and now - self._answered > SILENCE:
            return ERROR, "samples come but no scheduling does; is the scheduler running?"
        if self._refusal:
            return WARN, f"refused a controller file: {self._refusal}"
        if stream.crowded(now):
            return WARN, "ignoring samples that are not the driver's; is a bag playing?"
        if shortfall:
            return WARN, shortfall
        if stream.silent(now):
            return WARN, "waiting for joint_states"
        if pilot.mode == names.IDLE:
            return OK, "idle, " + ("with a controller staged" if pilot.staged else "no controller")
        return OK, "exciting" if pilot.mode == names.EXCITE else "the loop is closed"


def _trim(unpaired: dict[int, Any]) -> bool:
    """Drop the oldest message once its partner can no longer come."""
    if full := len(unpaired) > 2 * LOOP_DEPTH:
        del unpaired[next(iter(unpaired))]
    return full
