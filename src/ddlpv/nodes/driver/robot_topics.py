"""A ros2_control robot's topics, wired to a Robot. Run as a module, this is its watchdog."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_topic_name import validate_topic_name
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddlpv.errors import SettingError
from ddlpv.nodes.driver.commands import mismatch
from ddlpv.rigs import watchdog
from ddlpv.rigs.options import EFFORT, VELOCITY, DriveOptions
from ddlpv.rigs.robot.robot import LAST_ZEROS, LAST_ZEROS_APART, Robot
from ddlpv.ros.messages import LOOP_DEPTH, TYPES, stamp_of

ASK_PERIOD = 1.0  # seconds between readings of the forward controller's parameters
ANSWER_TIME = 2.0  # seconds; a listener that has not told them by then is taken as it is
DISCOVERY_TIME = 3.0  # seconds in which a new publisher has surely found its listeners
WATCHDOG = "_ddlpv_watchdog"  # the underscore hides it from `ros2 node list`


def _any_publisher(depth: int) -> QoSProfile:
    """Matches every publisher, and never gets a sample that one has kept from earlier."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class RobotTopics:
    """The Robot's link, on `node`. `told` gets the interface, if the forward controller has one."""

    def __init__(self, node: Node, options: DriveOptions, told: Callable[[str], None]) -> None:
        self._node, self._actuated = node, options.actuated_names
        self._given, self._told = options.interface, told
        by_position = "position_controller" in options.command_topic and not options.interface
        self._named = "position" if by_position else ""
        self._state_topic = self._resolve("state_topic", options.state_topic)
        self._command_topic = self._resolve("command_topic", options.command_topic)
        self._publisher = node.create_publisher(Float64MultiArray, self._command_topic, LOOP_DEPTH)
        self._message = Float64MultiArray()
        # A forward controller is a node, and listens on ~/commands.
        controller = self._command_topic.rpartition("/")[0]
        self._parameters = node.create_client(GetParameters, f"{controller}/get_parameters")
        self._question: Any = None
        self._next_question, self._answer_due, self._mismatch, self._used = 0.0, 0.0, "", False
        self._forget_controller()

    def start_watchdog(self) -> watchdog.Watchdog:
        topic = self._publisher.topic_name
        return watchdog.Watchdog([sys.executable, "-m", __name__, topic, str(len(self._actuated))])

    def feed(self, robot: Robot, heard: Callable[[], None]) -> None:
        """Hand the robot's samples and /clock to `robot`, and call `heard` after each sample."""

        def on_state(state: JointState) -> None:
            robot.hear(stamp_of(state), state.name, state.position, state.velocity)
            heard()

        def on_clock(message: Clock) -> None:
            robot.clock.hear_clock(message.clock.sec * 10**9 + message.clock.nanosec)

        subscribe = self._node.create_subscription
        subscribe(JointState, self._state_topic, on_state, _any_publisher(LOOP_DEPTH))
        subscribe(Clock, "/clock", on_clock, _any_publisher(1))

    def send(self, efforts: Sequence[float]) -> None:
        self._used = self._used or any(efforts)
        if self._mismatch and not self._used:
            return  # to another kind of controller, even zero may be a move
        self._message.data = efforts
        self._publisher.publish(self._message)

    def no_publisher(self) -> str:
        if self._node.count_publishers(self._state_topic):
            return ""
        others = self._others("JointState", self._node.count_publishers)
        return f"nobody publishes {self._state_topic}; start the robot, or set state_topic{others}"

    def no_subscriber(self) -> str:
        if self._publisher.get_subscription_count():
            self._ask_controller()
            self._answer_due = min(self._answer_due, time.monotonic() + ANSWER_TIME)
            if time.monotonic() < self._answer_due:
                return "the forward controller has not told its joints and its interface yet"
            return self._mismatch
        self._forget_controller()  # the next listener may be another
        others = self._others("Float64MultiArray", self._node.count_subscribers)
        return (
            f"nobody listens to {self._command_topic}; start the forward controller, or set "
            f"command_topic{others}"
        )

    def rivals(self) -> str:
        """A warning if either topic has a second publisher."""
        found = self._node.get_publishers_info_by_topic(self._command_topic)
        if sum(not item.node_name.startswith(WATCHDOG) for item in found) > 1:
            return f"{self._command_topic} has a second publisher, which the guard cannot stop"
        if self._node.count_publishers(self._state_topic) > 1:
            return f"{self._state_topic} has a second publisher; its joints need other names"
        return ""

    def _forget_controller(self) -> None:
        """Until a controller tells its interface, its name is all that is known of it."""
        self._next_question, self._answer_due = 0.0, math.inf
        self._mismatch = mismatch((), self._named, ())

    def _ask_controller(self) -> None:
        """Compare the controller's joints and interface with ours, if it tells them."""
        if self._question and self._question.done():
            values, self._question = self._question.result().values, None
            self._answer_due = 0.0
            if len(values) == 2:
                joints, interface = values[0].string_array_value, values[1].string_value
                self._mismatch = mismatch(
                    joints, interface or self._named, self._actuated, self._given
                )
                if interface and not self._mismatch:
                    self._told(VELOCITY if interface == VELOCITY else EFFORT)
            if not self._mismatch:
                self._next_question = math.inf
        if (now := time.monotonic()) >= self._next_question and self._parameters.service_is_ready():
            if self._question:
                self._parameters.remove_pending_request(self._question)
            request = GetParameters.Request(names=["joints", "interface_name"])
            self._question = self._parameters.call_async(request)
            self._next_question = now + ASK_PERIOD

    def _resolve(self, setting: str, topic: str) -> str:
        try:
            validate_topic_name(topic)
            resolved = self._node.resolve_topic_name(topic)
        except (InvalidTopicNameException, RuntimeError, ValueError):
            raise SettingError(f"{setting} {topic!r} is not the name of a topic") from None
        if resolved in self._own_topics():
            raise SettingError(
                f"{setting} {resolved} is also the nodes' own topic; give them a namespace, as in "
                "namespace:=arm"
            )
        return resolved

    def _own_topics(self) -> set[str]:
        return {self._node.resolve_topic_name(topic) for topic in TYPES}

    def _others(self, kind: str, count: Callable[[str], int]) -> str:
        """The topics that the user may have meant."""
        own = self._own_topics()
        found = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if kinds[0].endswith(f"/{kind}") and topic not in own and count(topic)
        ]
        return f" (found: {', '.join(sorted(found)[:5])})" if found else ""


def _watch(topic: str, joints: int) -> None:
    """The driver's environment, which this inherits, says how far discovery reaches."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    quiet: dict[str, Any] = {"enable_rosout": False, "start_parameter_services": False}
    node = Node(f"{WATCHDOG}_{os.getpid()}", **quiet)
    publisher = node.create_publisher(Float64MultiArray, topic, LOOP_DEPTH)
    found_by = time.monotonic() + DISCOVERY_TIME

    def send_zero() -> None:
        publisher.publish(Float64MultiArray(data=[0.0] * joints))
        time.sleep(LAST_ZEROS_APART)

    def stop() -> None:
        while time.monotonic() < found_by:  # until then, a zero may reach nobody
            send_zero()
        for _ in range(LAST_ZEROS):
            send_zero()

    watchdog.serve(stop)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    _watch(sys.argv[1], int(sys.argv[2]))
