"""What every node has: parameters, diagnostics, services that refuse, and a turn in the loop."""

from __future__ import annotations

import math
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, ClassVar, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from ddlpv.errors import Error
from ddlpv.ros import names
from ddlpv.ros.messages import advertise
from ddlpv.ros.parameters import Parameters
from ddlpv.ros.priority import MOST_RATE

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
LEVELS = {"ok": OK, "warning": WARN, "error": ERROR}
REPORT_PERIOD = 1.0  # seconds, as REP 107 asks


class Status(NamedTuple):
    level: bytes
    message: str
    values: Mapping[str, Any]


class Meter:
    """The rate and latency of the samples since it was last read."""

    def __init__(self) -> None:
        self._since = time.monotonic()
        self._latencies: list[float] = []
        self.reading = {"rate_hz": 0.0, "latency_mean_ms": 0.0, "latency_max_ms": 0.0}

    def add(self, latency: float) -> None:
        self._latencies.append(latency)

    def read(self) -> dict[str, float]:
        now, latencies = time.monotonic(), self._latencies
        if now - self._since >= REPORT_PERIOD / 2:
            self.reading = {
                "rate_hz": round(len(latencies) / (now - self._since), 1),
                "latency_mean_ms": round(1e3 * sum(latencies) / max(len(latencies), 1), 3),
                "latency_max_ms": round(1e3 * max(latencies, default=0.0), 3),
            }
            self._since, self._latencies = now, []
        return self.reading


class BaseNode(Node):
    """A node that `process.main` drives. It has no ROS timers: those follow the system clock."""

    role: ClassVar[str]

    def __init__(
        self, context: Any, given: Mapping[str, Any], interrupted: Callable[[], bool]
    ) -> None:
        # Undeclared names are let in only so that they can be refused with the nearest name.
        super().__init__(self.role, context=context, allow_undeclared_parameters=True)
        self.interrupted = interrupted
        self.finished = False
        self.cleanup = ExitStack()  # unwound at the end, while ROS is still up
        self.hardware_id = socket.gethostname()
        self.meter = Meter()
        self.settings = Parameters(self, self.role, given, self.changed)
        self._diagnostics = advertise(self, names.DIAGNOSTICS)
        self._next_report = time.monotonic() + REPORT_PERIOD
        self._logged = ""

    def open(self) -> None:
        """Make the topics and services, and take hold of hardware or files."""
        raise NotImplementedError

    def changed(self, changes: set[str]) -> None:
        """These parameters have new values. An Error refuses them."""

    def work(self, now: float) -> float:
        """Do what is due, and return when the next thing is, on the monotonic clock."""
        return math.inf

    def status(self) -> Status:
        raise NotImplementedError

    def turn(self, now: float) -> float:
        due = self.work(now)
        if now >= self._next_report:
            self._next_report = now + REPORT_PERIOD
            self.report()
        return min(due, self._next_report)

    def report(self) -> None:
        """Publish the status, and log it if it is news."""
        level, message, values = self.status()
        array = DiagnosticArray()
        array.header.stamp = self.get_clock().now().to_msg()
        array.status = [
            DiagnosticStatus(
                level=level,
                name=self.get_fully_qualified_name(),
                message=message,
                hardware_id=self.hardware_id,
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
        ]
        self._diagnostics.publish(array)
        if message != self._logged and self.is_news(level):
            self._logged = message
            self.log(next(name for name, value in LEVELS.items() if value == level), message)

    def is_urgent(self) -> bool:
        """Whether this node should have real-time priority."""
        return self.role in names.LOOP and 0 < self.meter.reading["rate_hz"] <= MOST_RATE

    def is_news(self, level: bytes) -> bool:
        """Whether a new status of this level is not in the log already."""
        return True

    def log(self, level: str, text: str) -> None:
        # rclpy ties a severity to the line that logs.
        if level == "error":
            self.get_logger().error(text)
        elif level == "warning":
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)

    def listeners(self, topic: str) -> list[str]:
        """The names of the nodes that subscribe to `topic`."""
        found = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic))
        return [endpoint.node_name for endpoint in found]

    def offer_trigger(self, name: str, action: Callable[[], str]) -> None:
        self._offer(Trigger, name, lambda _: action())

    def offer_switch(self, name: str, action: Callable[[bool], str]) -> None:
        self._offer(SetBool, name, lambda request: action(request.data))

    def _offer(self, kind: Any, name: str, action: Callable[[Any], str]) -> None:
        """Serve `action`, whose text is the answer. An Error is a refusal."""

        def answer(request: Any, response: Any) -> Any:
            try:
                response.message, response.success = action(request), True
            except Error as error:
                response.message, response.success = str(error), False
                self.log("warning", f"{name} refused: {error}")
            self.report()
            return response

        self.create_service(kind, f"{self.role}/{name}", answer)
