"""What every node has: parameters, diagnostics, services that refuse, and a turn in the loop."""

from __future__ import annotations

import json
import math
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, ClassVar, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from ddlpv.errors import Error
from ddlpv.ros import names, overrides
from ddlpv.ros.messages import advertise
from ddlpv.ros.parameters import Parameters
from ddlpv.ros.priority import MOST_RATE
from ddlpv.ros.settings import ROS_OWN, every_name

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
        self,
        context: Any,
        planned: Mapping[str, Any] | None,
        ros_arguments: Sequence[str],
        interrupted: Callable[[], bool],
    ) -> None:
        """`planned` holds all the settings of a node that `ddlpv up` or a launch file starts."""
        # Undeclared names are let in only so that they can be refused with the nearest name.
        super().__init__(self.role, context=context, allow_undeclared_parameters=True)
        self.interrupted = interrupted
        self.finished = False
        self.cleanup = ExitStack()  # unwound at the end, while ROS is still up
        self.hardware_id = socket.gethostname()
        self.meter = Meter()
        self.address = f"{self.get_namespace().rstrip('/')}/{self.role}"  # even if it is renamed
        if planned is None:
            found = {name: item.value for name, item in self._parameter_overrides.items()}
            place = self.role, self.get_name(), self.get_namespace()
            planned = overrides.from_arguments(*place, ros_arguments, found)
            if others := sorted(found.keys() - every_name() - ROS_OWN):
                self.log("warning", f"ignored parameters that are not ddlpv's: {', '.join(others)}")
        self.settings = Parameters(self, self.role, planned, self.changed)
        self._diagnostics = advertise(self, names.DIAGNOSTICS)
        self._next_report = time.monotonic() + REPORT_PERIOD
        self._logged = ""
        if self.role in names.TOPICS_OF:
            self.offer_trigger("remappings", lambda: json.dumps(self._remappings()))
        if self.get_name() != self.role:
            self.create_service(GetParameters, f"{self.role}/get_parameters", self._get_parameters)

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
                name=self.address,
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

    def rivals(self, topic: str) -> str | None:
        """A warning if `topic`, which has one source in the loop, has more publishers."""
        found = self.get_publishers_info_by_topic(self.resolve_topic_name(topic))
        if len(found) < 2:
            return None
        nodes = sorted(f"{item.node_namespace.rstrip('/')}/{item.node_name}" for item in found)
        return (
            f"{self.remapped(topic)} has a second publisher ({', '.join(nodes)}); give each rig "
            "and each played bag a namespace of its own"
        )

    def remapped(self, topic: str) -> str:
        """The topic's name for a message, with its remapping if it has one."""
        actual = self._remappings().get(topic)
        return f"{actual} (remapped from {topic})" if actual else topic

    def _remappings(self) -> dict[str, str]:
        """Where this node's topics and services really are, for those that were moved."""
        own = (*names.SERVICES.get(self.role, ()), "get_parameters", "set_parameters_atomically")
        topics = (*names.TOPICS_OF.get(self.role, ()), names.DIAGNOSTICS)
        moved = {topic: self.resolve_topic_name(topic) for topic in topics}
        for service in own:
            owner = self.get_name() if "parameters" in service else self.role
            moved[f"{self.role}/{service}"] = self.resolve_service_name(f"{owner}/{service}")
        return {
            name: actual
            for name, actual in moved.items()
            if actual != self.resolve_topic_name(name, only_expand=True)
        }

    def _get_parameters(self, request: Any, response: Any) -> Any:
        """The controller reads the driver's parameters by its role, whatever its name is."""
        found = self.get_parameters(list(request.names))
        response.values = [parameter.get_parameter_value() for parameter in found]
        return response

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
