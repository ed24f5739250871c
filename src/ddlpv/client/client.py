"""A node that operates a running rig: what `learn` and the demo would otherwise type."""

from __future__ import annotations

import contextlib
import json
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from ddlpv import errors
from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.remappings import Remappings
from ddlpv.errors import NodeError
from ddlpv.ros import names, rig_description
from ddlpv.ros.messages import LISTENER_DEPTH, TYPES, advertise, stamp_of, subscribe
from ddlpv.ros.parameters import from_ros, to_ros
from ddlpv.ros.rig_description import RigDescription

TIMEOUT = 10.0  # seconds for an answer that takes milliseconds on an idle computer
SHORT_TIMEOUT = 2.0
# A server drops its answer if it has not yet found this client, so harmless requests go again.
REPEATABLE, REPEAT = ("remappings", "get_parameters", "set_parameters_atomically"), 3.0  # seconds
# Seconds for which a report may be older than the answer to driver/enable that came before it.
OVERTAKEN = 1.0
SERVICES: dict[str, Any] = {f"{node}/remappings": Trigger for node in names.TOPICS_OF}
for _node, _own in names.SERVICES.items():
    SERVICES |= {f"{_node}/{name}": SetBool if name == "enable" else Trigger for name in _own}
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
        self.timeout = TIMEOUT
        self.latest: dict[str, Any] = {}  # the last message on each topic
        self.counts = dict.fromkeys(TYPES, 0)
        self.reports: dict[str, Report] = {}
        self._buffer: BagBuffer | None = None
        self._watch: Callable[[JointState], None] | None = None
        self._hurried = False
        self._needs_motor, self._enabled_at = False, -math.inf
        self._joints: dict[str, list[str]] = {}  # that the rig's messages have, by topic
        self._remappings, self._followed = Remappings(), set[str]()
        self._nodes = {self.resolve_topic_name(node): node for node in names.TOPICS_OF}
        self._callers = {name: self.create_client(kind, name) for name, kind in SERVICES.items()}
        self._outlets = {t: advertise(self, t) for t in (names.REFERENCE, names.JOINT_TRAJECTORY)}
        # joint_states is the last of TYPES: once it is heard, the driver has found the others.
        self._listeners = {t: self._listen(t, t) for t in TYPES if t not in names.SET_POINTS}
        executor.add_node(self)
        self._spin = executor.spin_once

    def _listen(self, topic: str, actual: str) -> Any:
        kind = TYPES[topic]

        def hear(data: bytes) -> None:
            message = deserialize_message(data, kind)
            if topic in self._joints and message.name != self._joints[topic]:
                return
            self.latest[topic] = message
            self.counts[topic] += 1
            if self._watch and topic == names.JOINT_STATES:
                self._watch(message)
            if (kind is not DiagnosticArray or self._note(message)) and self._buffer:
                self._buffer.add(topic, data, message)

        return subscribe(self, topic, hear, LISTENER_DEPTH, raw=True, actual=actual)

    def _note(self, array: DiagnosticArray) -> bool:
        ours = [status for status in array.status if status.name in self._nodes]
        for status in ours:
            node, values = (
                self._nodes[status.name],
                {item.key: item.value for item in status.values},
            )
            if node == "driver" and values.get("state") == "enabled":
                self._enabled_at = -math.inf
            if node != "driver" or time.monotonic() > self._enabled_at + OVERTAKEN:
                self.reports[node] = Report(status.message, values)
        return bool(ours)

    def wait(self, until: Callable[[], object], what: str, seconds: float | None = None) -> None:
        """Listen until `until()` holds. Otherwise raise NodeError(`what`) after `seconds`."""
        deadline = time.monotonic() + (self.timeout if seconds is None else seconds)
        while True:
            if self._needs_motor and self.value("driver", "state") not in (None, "enabled"):
                raise NodeError(
                    f"the driver has stopped the motor ({self.reports['driver'].message})"
                )
            if until():
                return
            self.check()
            if time.monotonic() > deadline:
                raise NodeError(what)
            self._spin(timeout_sec=0.01)

    def hurry(self) -> None:
        """From now on wait only briefly, and let no second Ctrl-C cut a call short."""
        self.check, self.timeout, self._hurried = lambda: None, SHORT_TIMEOUT, True

    def find(self, *nodes: str, seconds: float | None = None) -> None:
        """Wait until these nodes serve, and the loop is heard if the controller is among them."""
        deadline = time.monotonic() + (self.timeout if seconds is None else seconds)
        for node in nodes:
            absent = (
                f"no {node} node answers in the namespace {self.get_namespace()}; start the nodes "
                "with `ddlpv up` or `ros2 launch ddlpv ...`, and check --namespace, --discovery "
                "and ROS_DOMAIN_ID"
            )
            self.wait(
                self._callers[f"{node}/remappings"].service_is_ready,
                absent,
                deadline - time.monotonic(),
            )
            self._follow(node)
            for service in (name for name in SERVICES if name.startswith(f"{node}/")):
                self.wait(self._callers[service].service_is_ready, absent)
        if "controller" in nodes:
            for topic, node in zip(names.LOOP_TOPICS, names.LOOP, strict=False):
                self._hear_first(topic, node)

    def _hear_first(self, topic: str, node: str) -> None:
        try:
            self.wait(lambda: topic in self.latest, "")
        except NodeError as error:
            if str(error):
                raise
            if self._callers["scheduler/remappings"].service_is_ready():
                self._follow("scheduler")
            said = f"says: {self.reports[node].message}" if node in self.reports else "is silent"
            raise NodeError(f"nothing comes on {topic}, and the {node} node {said}") from None

    def _follow(self, node: str) -> None:
        """Go where this node's topics and services have been remapped to."""
        if node in self._remappings:
            return
        moved = json.loads(self.trigger(f"{node}/remappings"))
        self._remappings.add(node, moved)
        for name, actual in moved.items():
            if name in SERVICES:
                self._callers[name] = self.create_client(SERVICES[name], actual)
            elif name in self._outlets:
                self._outlets[name] = advertise(self, name, actual)
            elif name in self._listeners and actual not in self._followed:
                if name != names.DIAGNOSTICS:  # another node may still report there
                    self.destroy_subscription(self._listeners[name])
                    self.latest.pop(name, None)
                self._listeners[name] = self._listen(name, actual)
                self._followed.add(actual)

    def describe_rig(self) -> RigDescription:
        """Ask the driver. From then on, messages about other joints are left unheard."""
        rig = RigDescription.from_parameters(self.get("driver", *rig_description.PARAMETERS))
        if not rig:
            raise NodeError("the driver has not found its rig yet; see what it logs")
        actuated = list(rig.joints.actuated)
        self._joints = {names.COMMAND: actuated, names.APPLIED: actuated}
        self._joints[names.JOINT_STATES] = list(rig.joints.names)
        self.latest = {
            topic: message
            for topic, message in self.latest.items()
            if topic not in self._joints or message.name == self._joints[topic]
        }
        self._hear_first(names.JOINT_STATES, "driver")
        return rig

    @contextlib.contextmanager
    def _with(self, attribute: str, value: Any) -> Iterator[None]:
        before = getattr(self, attribute)
        setattr(self, attribute, value)
        try:
            yield
        finally:
            setattr(self, attribute, before)

    def recording(self, buffer: BagBuffer) -> contextlib.AbstractContextManager[None]:
        return self._with("_buffer", buffer)

    def watching(
        self, watch: Callable[[JointState], None]
    ) -> contextlib.AbstractContextManager[None]:
        """Show `watch` every sample, however many come between two looks at `latest`."""
        return self._with("_watch", watch)

    def needing_motor(self, needed: bool = True) -> contextlib.AbstractContextManager[None]:
        """Within this, a trip of the driver ends any wait with a NodeError that has its cause."""
        return self._with("_needs_motor", needed)

    @contextlib.contextmanager
    def restoring(self, node: str, *parameters: str) -> Iterator[list[Any]]:
        """Yield these parameters' values, and put them back afterwards if the node answers."""
        values = self.get(node, *parameters)
        try:
            yield values
        finally:
            with contextlib.suppress(NodeError):
                self.set(node, **dict(zip(parameters, values, strict=True)))

    def _call(self, service: str, request: Any, seconds: float | None = None) -> Any:
        caller, silence = self._callers[service], f"{service} does not answer; is its node running?"
        self.wait(caller.service_is_ready, silence)
        # Synthesis runs at low priority, and may be designing or catching up. It is waited for
        # as long as it is there, but not by a client that is on its way out.
        if service.startswith("synthesis/") and not self._hurried:
            seconds = math.inf
        calls, began = [caller.call_async(request)], time.monotonic()

        def answered() -> bool:
            if service.endswith(REPEATABLE) and time.monotonic() > began + REPEAT * len(calls):
                calls.append(caller.call_async(request))
            return any(call.done() for call in calls) or not caller.service_is_ready()

        self.wait(answered, silence, seconds)
        if not (done := [call for call in calls if call.done()]):
            raise NodeError(silence)
        return done[0].result()

    def _ask(self, service: str, request: Any, seconds: float | None = None) -> str:
        response = self._call(service, request, seconds)
        if not response.success:
            raise NodeError(response.message)
        return str(response.message)

    def trigger(self, service: str, seconds: float | None = None) -> str:
        """The service's answer. A refusal is a NodeError."""
        return self._ask(service, Trigger.Request(), seconds)

    def enable(self, node: str, on: bool = True) -> str:
        if node != "driver":
            return self._ask(f"{node}/enable", SetBool.Request(data=on))
        if on:  # an earlier trip is over
            self.reports.pop(node, None)
        self._enabled_at = math.inf if on else -math.inf
        try:
            answer = self._ask(f"{node}/enable", SetBool.Request(data=on))
        except BaseException:
            self._enabled_at = -math.inf
            raise
        self._enabled_at = min(self._enabled_at, time.monotonic())
        return answer

    def get(self, node: str, *parameters: str) -> list[Any]:
        response = self._call(f"{node}/get_parameters", GetParameters.Request(names=parameters))
        values = [from_ros(value) for value in response.values] or [None] * len(parameters)
        if lacking := [name for name, v in zip(parameters, values, strict=False) if v is None]:
            raise NodeError(
                f"the {node} node has no parameter {', '.join(lacking)}; is it ddlpv's, and of "
                "this release?"
            )
        return values

    def set(self, node: str, **values: Any) -> None:
        changes = [
            Parameter(name, value=to_ros(v)).to_parameter_msg() for name, v in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=changes)
        result = self._call(f"{node}/set_parameters_atomically", request).result
        if not result.successful:
            raise NodeError(result.reason)

    def _heard_outlet(self, topic: str) -> Any:
        outlet = self._outlets[topic]
        self.wait(lambda: outlet.get_subscription_count() > 0, "the controller is not listening")
        return outlet

    def send_path(self, trajectory: Any) -> None:
        """Publish a JointTrajectory, and wait until it is taken. A refusal is a PathError."""
        outlet = self._heard_outlet(names.JOINT_TRAJECTORY)
        before = self.fresh_report("controller")["paths"]
        outlet.publish(trajectory)
        self.wait(lambda: self.value("controller", "paths") != before, "the path did not arrive")
        if refusal := self.value("controller", "path_refusal"):
            raise errors.PathError(refusal)

    def fresh_report(self, node: str) -> dict[str, str]:
        """The node's values on /diagnostics, as it next reports them."""
        self.reports.pop(node, None)
        self.trigger(f"{node}/remappings")  # a node reports after each call of a service
        self.wait(lambda: node in self.reports, f"the {node} does not report")
        return self.reports[node].values

    def set_reference(self, angle: float) -> None:
        """Publish a set-point, and wait until the controller has it."""
        outlet = self._heard_outlet(names.REFERENCE)

        def taken() -> bool:
            outlet.publish(TYPES[names.REFERENCE](data=angle))
            return self.get("controller", "reference") == [angle]

        self.wait(taken, "the controller ignores the set-point")

    def synthesize(self) -> str:
        """Design, wait until the controller has staged the result, and return the file's text."""
        try:
            fingerprint = self.trigger("synthesis/synthesize").partition(":")[0]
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
        """Wait while the motor runs, for about `seconds` of the rig's time, which may pause."""
        stalled = "the loop has stalled; see what the nodes log"
        with self.needing_motor():
            self.wait(lambda: names.JOINT_STATES in self.latest, stalled)
            overdue = self.stamp(names.JOINT_STATES) + (seconds + self.timeout) * 1e9
            while not until():
                heard = self.stamp(names.JOINT_STATES), self.reports.get("driver")
                if heard[0] > overdue:
                    raise NodeError(stalled)
                self.wait(lambda heard=heard: until() or self._goes_on(*heard), stalled)  # type: ignore[misc]

    def _goes_on(self, stamp: int, report: Report | None) -> bool:
        """Whether a newer sample has come, or a newer report of a paused clock."""
        latest = self.reports.get("driver")
        paused = latest is not None and latest is not report and "paused" in latest.message
        return paused or self.stamp(names.JOINT_STATES) != stamp

    def hear_out(self, stamp: int) -> None:
        """Wait until every loop topic has come as far as `stamp`."""
        self.drive(lambda: all(self.stamp(topic) >= stamp for topic in names.LOOP_TOPICS), 0.0)
