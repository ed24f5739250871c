"""The loop's baseline: a bare rclpy node that only passes messages on, with the stock executor.

Run as `python -m benchmarks.bare NODE NAMESPACE SAMPLE_TIME`.
"""

import signal
import sys

import rclpy
from sensor_msgs.msg import JointState

from ddlpv.ros.priority import MOST_RATE, set_real_time

LIFETIME = 90  # seconds, after which a node ends even if the benchmark was killed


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
    signal.alarm(LIFETIME)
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
    # As ddlpv's nodes do. At a rate that it cannot keep, this would starve the computer.
    set_real_time(float(sample_time) * MOST_RATE >= 1)
    try:
        rclpy.spin(node)
    except Exception:
        if rclpy.ok():  # else the signal that ends this node closed ROS under it
            raise


if __name__ == "__main__":
    main(*sys.argv[1:])
