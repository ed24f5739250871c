"""The loop's baseline: a bare rclpy node that only passes messages on, with the stock executor.

Run as `python -m benchmarks.bare NODE NAMESPACE SAMPLE_TIME`.
"""

import contextlib
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState

from ddlpv.nodes.priority import hurry


def outlet(node, topic):
    publisher = node.create_publisher(JointState, topic, 10)

    def send(stamp, **fields):
        message = JointState(name=["disc"], **fields)
        message.header.stamp = stamp
        publisher.publish(message)

    return send


def relay(node, source, target, **fields):
    send = outlet(node, target)
    node.create_subscription(JointState, source, lambda m: send(m.header.stamp, **fields), 10)


def main(name, namespace, sample_time):
    rclpy.init()
    node = rclpy.create_node(name, namespace=namespace)
    if name == "driver":
        send, now = outlet(node, "joint_states"), node.get_clock().now
        node.create_timer(
            float(sample_time), lambda: send(now().to_msg(), position=[0.0], velocity=[0.0])
        )
        relay(node, "command", "applied", effort=[0.0])
    elif name == "scheduler":
        relay(node, "joint_states", "scheduling", position=[1.0])
    else:
        node.create_subscription(JointState, "joint_states", lambda _: None, 10)
        relay(node, "scheduling", "command", position=[0.0], effort=[0.0])
    hurry()  # as ddlpv's nodes do
    with contextlib.suppress(ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
