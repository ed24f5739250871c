"""The topics' types and quality of service, and the stamped messages of the loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from ddlpv.ros import names

# The loop wants the newest sample, and a listener wants every one, even after a long solve.
LOOP_DEPTH = 10
WRITER_DEPTH = 1000
LISTENER_DEPTH = 4000

TYPES = {
    names.DIAGNOSTICS: DiagnosticArray,
    names.GAINS: String,
    names.REFERENCE: Float64,
    names.REFERENCES: Float64MultiArray,
    names.JOINT_TRAJECTORY: JointTrajectory,
    names.SCHEDULING: JointState,
    names.COMMAND: JointState,
    names.APPLIED: JointState,
    names.JOINT_STATES: JointState,
}


def type_name(topic: str) -> str:
    kind = TYPES[topic]
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _qos(topic: str, depth: int) -> QoSProfile:
    """Reliable throughout. Only the newest controller file is kept for late joiners."""
    if topic == names.GAINS:
        return QoSProfile(depth=min(depth, LOOP_DEPTH), durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=depth)


def advertise(node: Node, topic: str, actual: str = "") -> Any:
    """`actual` is the name that the topic has been remapped to, here and in `subscribe`."""
    depth = (
        WRITER_DEPTH if TYPES[topic] is JointState else 1 if topic == names.GAINS else LOOP_DEPTH
    )
    return node.create_publisher(TYPES[topic], actual or topic, _qos(topic, depth))


def subscribe(
    node: Node,
    topic: str,
    callback: Callable[..., None],
    depth: int = LOOP_DEPTH,
    raw: bool = False,
    actual: str = "",
) -> Any:
    return node.create_subscription(
        TYPES[topic], actual or topic, callback, _qos(topic, depth), raw=raw
    )


def subscribe_unlatched(node: Node, topic: str, callback: Callable[..., None]) -> Any:
    """Hear a latched topic from publishers that do not latch, as `ros2 bag play` may not."""
    return node.create_subscription(TYPES[topic], topic, callback, LOOP_DEPTH)


def stamp_of(message: JointState | JointTrajectory) -> int:
    """The header's stamp, in nanoseconds."""
    stamp = message.header.stamp
    return stamp.sec * 10**9 + stamp.nanosec


def set_stamp(message: JointState | JointTrajectory, stamp: int) -> None:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)


class Outlet:
    """A JointState publisher. It fills one message anew, since building one costs as much again."""

    def __init__(self, node: Node, topic: str, joints: Sequence[str] = (names.JOINT,)) -> None:
        self.publisher = advertise(node, topic)
        self._message = JointState(name=list(joints))

    def name(self, joints: Sequence[str]) -> None:
        self._message.name = list(joints)

    def send(self, stamp: int, frame: str = "", **fields: Sequence[float]) -> None:
        message = self._message
        set_stamp(message, stamp)
        message.header.frame_id = frame
        for name, values in fields.items():
            setattr(message, name, values)
        self.publisher.publish(message)


class SetPointChanges:
    """The set-points for a bag, taken from the commands: see `names.SET_POINTS`."""

    def __init__(self) -> None:
        self._last: list[float] = []

    def of(self, command: JointState) -> tuple[str, bytes] | None:
        """The topic and the serialised message that would set these set-points, if they are new."""
        values = list(command.position)
        if command.header.frame_id != names.CONTROL or values == self._last:
            return None
        self._last = values
        if len(values) == 1:
            return names.REFERENCE, serialize_message(Float64(data=values[0]))
        return names.REFERENCES, serialize_message(Float64MultiArray(data=values))
