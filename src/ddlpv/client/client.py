"""A node that operates a running rig: what `learn` and the demo would otherwise type."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from std_srvs.srv import SetBool, Trigger

from ddlpv import errors
from ddlpv.bringup.arguments import FOUR
from ddlpv.client.bag_buffer import BagBuffer, Entry
from ddlpv.errors import NodeError
from ddlpv.ros import names
from ddlpv.ros.messages import LISTENER_DEPTH, TYPES, advertise, stamp_of, subscribe
from ddlpv.ros.parameters import from_ros, to_ros

PATIENCE = 10.0  # seconds for an answer that takes milliseconds on an idle computer
SERVICES = {
    "driver/enable": SetBool,
    "driver/home": Trigger,
    "controller/enable": SetBool,
    "controller/excite": Trigger,
    "synthesis/synthesize": Trigger,
}
for _node in ("driver", "controller", "synthesis"):
    SERVICES[f"{_node}/get_parameters"] = GetParameters
    SERVICES[f"{_node}/set_parameters_atomically"] = SetParametersAtomically


class Report(NamedTuple):
    """A node's latest word on /diagnostics."""

    message: str
    values: dict[str, str]


class Client(Node):
    """Every call blocks. `check` is called while waiting, and may raise to end the wait."""

    def __init__(self, context: Any, executor: Any, namespace: str) -> None:
        super().__init__(
            f"client_{time.monotonic_ns() % 10**9}",
            context=context,
            namespace=names.absolute(namespace),
            enable_rosout=False,
            start_parameter_services=False,
        )
        self.check: Callable[[], object] = lambda: None
        self.patience = PATIENCE
        self.latest: dict[str, Any] = {}  # the last message on each topic
        self.counts = dict.fromkeys(TYPES, 0)
        self.reports: dict[str, Report] = {}
        self.tape: BagBuffer | None = None
        self._nodes = {self.resolve_topic_name(node): node for node in FOUR}
        self._callers = {name: self.create_client(kind, name) for name, kind in SERVICES.items()}
        self._reference = advertise(self, names.REFERENCE)
        # joint_states is the last of TYPES: once it is heard, the driver has found the others.
        for topic in TYPES:
            subscribe(self, topic, self._listener(topic), LISTENER_DEPTH, raw=True)
        executor.add_node(self)
        self._spin = executor.spin_once

    def _listener(self, topic: str) -> Callable[[bytes], None]:
        kind = TYPES[topic]

        def hear(data: bytes) -> None:
            received = time.time_ns()
            message = self.latest[topic] = deserialize_message(data, kind)
            self.counts[topic] += 1
            if kind is DiagnosticArray and not self._note(message):
                return
            if self.tape is not None:
                stamped = hasattr(message, "effort")
                stamp, mode = (
                    (stamp_of(message), message.header.frame_id) if stamped else (None, "")
                )
                self.tape.add(Entry(topic, data, received, stamp), mode)

        return hear

    def _note(self, array: DiagnosticArray) -> bool:
        ours = [status for status in array.status if status.name in self._nodes]
        for status in ours:
            values = {item.key: item.value for item in status.values}
            self.reports[self._nodes[status.name]] = Report(status.message, values)
        return bool(ours)

    def wait(self, until: Callable[[], object], what: str, seconds: float | None = None) -> None:
        """Listen until `until()` holds. Otherwise raise NodeError(`what`) after `seconds`."""
        deadline = time.monotonic() + (self.patience if seconds is None else seconds)
        while not until():
            self.check()
            if time.monotonic() > deadline:
                raise NodeError(what)
            self._spin(timeout_sec=0.01)

    def find(self, *nodes: str, seconds: float | None = None) -> None:
        """Wait until these nodes serve, and the loop is heard if the controller is among them."""
        deadline = time.monotonic() + (self.patience if seconds is None else seconds)
        for node in nodes:
            callers = [self._callers[name] for name in SERVICES if name.startswith(f"{node}/")]
            self.wait(
                lambda callers=callers: all(caller.service_is_ready() for caller in callers),  # type: ignore[misc]
                f"no {node} node answers in the namespace {self.get_namespace()}; start the nodes "
                "with `ddlpv up` or `ros2 launch ddlpv ...`, and check --namespace, --discovery "
                "and ROS_DOMAIN_ID",
                deadline - time.monotonic(),
            )
        if "controller" in nodes:
            for topic, node in zip(
                (names.JOINT_STATES, names.SCHEDULING, names.COMMAND), names.LOOP, strict=True
            ):
                self.wait(
                    lambda topic=topic: topic in self.latest,  # type: ignore[misc]
                    f"nothing comes on {topic}; see what the {node} node logs, and that it runs",
                )

    def _call(self, service: str, request: Any, seconds: float | None = None) -> Any:
        caller, silence = self._callers[service], f"{service} does not answer; is its node running?"
        self.wait(caller.service_is_ready, silence)
        call = caller.call_async(request)
        self.wait(lambda: call.done() or not caller.service_is_ready(), silence, seconds)
        if not call.done():
            raise NodeError(silence)
        return call.result()

    def _ask(self, service: str, request: Any, seconds: float | None = None) -> str:
        response = self._call(service, request, seconds)
        if not response.success:
            raise NodeError(response.message)
        return str(response.message)

    def trigger(self, service: str, seconds: float | None = None) -> str:
        """The service's answer. A refusal is a NodeError."""
        return self._ask(service, Trigger.Request(), seconds)

    def enable(self, node: str, on: bool = True) -> str:
        answer = self._ask(f"{node}/enable", SetBool.Request(data=on))
        if on:
            self.reports.pop(node, None)  # an earlier trip is over
        return answer

    def get(self, node: str, *parameters: str) -> list[Any]:
        response = self._call(f"{node}/get_parameters", GetParameters.Request(names=parameters))
        return [from_ros(value) for value in response.values]

    def set(self, node: str, **values: Any) -> None:
        changes = [
            Parameter(name, value=to_ros(v)).to_parameter_msg() for name, v in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=changes)
        result = self._call(f"{node}/set_parameters_atomically", request).result
        if not result.successful:
            raise NodeError(result.reason)

    def set_reference(self, angle: float) -> None:
        """Publish a set-point, and wait until the controller has it."""
        outlet = self._reference
        self.wait(lambda: outlet.get_subscription_count() > 1, "the controller is not listening")

        def taken() -> bool:
            outlet.publish(TYPES[names.REFERENCE](data=angle))
            return self.get("controller", "reference") == [angle]

        self.wait(taken, "the controller ignores the set-point")

    def synthesize(self) -> str:
        """Design, wait until the controller has staged the result, and return the file's text."""
        try:
            fingerprint = self.trigger("synthesis/synthesize", math.inf).partition(":")[0]
        except NodeError as error:
            kind, _, cause = str(error).partition(": ")
            refusal = getattr(errors, kind, None)
            raise (refusal(cause) if isinstance(refusal, type) else error) from None
        self.reports.pop("controller", None)

        def staged() -> bool:
            gains = self.latest.get(names.GAINS)
            has = self.value("controller", "last_file")
            return gains is not None and has == fingerprint == names.fingerprint(gains.data)

        self.wait(staged, "the controller did not get the design; can it reach the synthesis node?")
        if refusal := self.value("controller", "refusal"):
            raise NodeError(refusal)
        return str(self.latest[names.GAINS].data)

    def value(self, node: str, key: str) -> str | None:
        """One of the node's values on /diagnostics."""
        return self.reports[node].values.get(key) if node in self.reports else None

    def stamp(self, topic: str) -> int:
        """Of the last message on a loop topic, or 0."""
        return stamp_of(self.latest[topic]) if topic in self.latest else 0

    def drive(self, until: Callable[[], object], seconds: float) -> None:
        """Wait while the motor runs, for about `seconds`. A trip is a NodeError with its cause."""

        def done() -> object:
            if self.value("driver", "state") not in (None, "enabled"):
                raise NodeError(
                    f"the driver has stopped the motor ({self.reports['driver'].message})"
                )
            return until()

        self.wait(done, "the loop has stalled; see what the nodes log", seconds + self.patience)

    def hear_out(self, stamp: int) -> None:
        """Wait until every loop topic has come as far as `stamp`."""
        loop = names.JOINT_STATES, names.SCHEDULING, names.COMMAND, names.APPLIED
        self.drive(lambda: all(self.stamp(topic) >= stamp for topic in loop), 0.0)
