"""The loop's baseline: a bare rclpy node that only passes messages on, with the stock executor.

Run as `python -m benchmarks.bare NODE NAMESPACE SAMPLE_TIME [JOINT ...]`. With joints, the driver
stands between the others and a robot, which is the node `robot`.
"""

import signal
import sys

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddlpv.ros.priority import MOST_RATE, set_real_time

LIFETIME = 90  # seconds, after which a node ends even if the benchmark was killed
ROBOT_STATES, ROBOT_COMMANDS = "robot/joint_states", "robot/commands"


def advance(q, speed, u, seconds):
    """A robot's joints, each a damped mass on a spring."""
    speed = speed + seconds * (20 * u - 4 * speed - 25 * q)
    return q + seconds * speed, speed


def outlet(node, topic, joints):
    publisher = node.create_publisher(JointState, topic, 10)

    def send(stamp, **fields):
        message = JointState(name=joints, **fields)
        message.header.stamp = stamp
        publisher.publish(message)

    return send


def relay(node, source, target, joints, **fields):
    send = outlet(node, target, joints)
    node.create_subscription(JointState, source, lambda m: send(m.header.stamp, **fields), 10)


def robot(node, joints, period):
    send, noise = outlet(node, ROBOT_STATES, joints), np.random.default_rng(0)
    q, speed, u = np.zeros((3, len(joints)))

    def update():
        q[:], speed[:] = advance(q, speed, u, period)
        position = q + noise.normal(0, 1e-4, len(q))
        send(node.get_clock().now().to_msg(), position=position.tolist(), velocity=speed.tolist())

    node.create_timer(period, update)
    node.create_subscription(Float64MultiArray, ROBOT_COMMANDS, lambda m: np.copyto(u, m.data), 10)


def main(name, namespace, sample_time, *robots_joints):
    signal.alarm(LIFETIME)
    rclpy.init()
    node = rclpy.create_node(name, namespace=namespace)
    joints = list(robots_joints) or ["disc"]
    zero = [0.0] * len(joints)
    if name == "robot":
        robot(node, joints, float(sample_time))
    elif name == "driver" and robots_joints:
        relay(node, ROBOT_STATES, "joint_states", joints, position=zero, velocity=zero)
        motors = node.create_publisher(Float64MultiArray, ROBOT_COMMANDS, 10)
        send = outlet(node, "applied", joints)

        def apply(command):
            motors.publish(Float64MultiArray(data=zero))
            send(command.header.stamp, effort=zero)

        node.create_subscription(JointState, "command", apply, 10)
    elif name == "driver":
        send, now = outlet(node, "joint_states", joints), node.get_clock().now
        node.create_timer(
            float(sample_time), lambda: send(now().to_msg(), position=zero, velocity=zero)
        )
        relay(node, "command", "applied", joints, effort=zero)
    elif name == "scheduler":
        relay(node, "joint_states", "scheduling", ["p"], position=[1.0])
    else:
        node.create_subscription(JointState, "joint_states", lambda _: None, 10)
        relay(node, "scheduling", "command", joints, position=zero, effort=zero)
    # As ddlpv's nodes do. At a rate that it cannot keep, this would starve the computer.
    set_real_time(float(sample_time) * MOST_RATE >= 1)
    try:
        rclpy.spin(node)
    except Exception:
        if rclpy.ok():  # else the signal that ends this node closed ROS under it
            raise


if __name__ == "__main__":
    main(*sys.argv[1:])
