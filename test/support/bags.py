"""Bags as other programs write them, made without ddlpv's own writer."""

from typing import NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from support.recordings import clean

EPOCH = 1_700_000_000_123_456_789
PERIOD = 10_000_000
ROS2, ROS1 = get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS1_NOETIC)
JOINT_STATE = "sensor_msgs/msg/JointState"


class Message(NamedTuple):
    """A JointState if it has names, else a Float64 or a String."""

    topic: str
    received: int
    stamp: int = 0
    names: tuple = ()
    position: tuple = ()
    velocity: tuple = ()
    effort: tuple = ()
    data: object = None
    frame: str = ""


def states(topic="/joint_states", effort=False):
    run = clean()
    return [
        Message(topic, at + 200_000, at, ("disc",), (theta,), (omega,), (u,) if effort else ())
        for k, (theta, omega, u) in enumerate(
            zip(run["theta"], run["omega"], run["u"], strict=True)
        )
        for at in [EPOCH + k * PERIOD]
    ]


def applied(topic="/applied"):
    return [
        Message(topic, m.stamp + 1_500_000, m.stamp, ("disc",), effort=m.effort)
        for m in states(effort=True)
    ]


def floats(topic, delay=1_500_000, scale=1.0):
    return [Message(topic, m.stamp + delay, data=scale * m.effort[0]) for m in applied()]


def serialize(message, store=ROS2):
    """The type's name and the bytes."""
    types = store.types
    if message.data is None:
        stamp = types["builtin_interfaces/msg/Time"](*divmod(message.stamp, 10**9))
        header = types["std_msgs/msg/Header"](*[0] * (store is ROS1), stamp, message.frame)
        arrays = (np.array(v, float) for v in (message.position, message.velocity, message.effort))
        built = types[JOINT_STATE](header, list(message.names), *arrays)
    else:
        name = "String" if isinstance(message.data, str) else "Float64"
        built = types[f"std_msgs/msg/{name}"](message.data)
    write = store.serialize_ros1 if store is ROS1 else store.serialize_cdr
    return built.__msgtype__, bytes(write(built, built.__msgtype__))


def _fill(writer, messages, store):
    connections = {}
    with writer:
        for message in sorted(messages, key=lambda m: m.received):
            type_name, data = serialize(message, store)
            if message.topic not in connections:
                connection = writer.add_connection(message.topic, type_name, typestore=store)
                connections[message.topic] = connection
            writer.write(connections[message.topic], message.received, data)


def write_bag(path, messages=None, storage="mcap", compression=None):
    """A ROS 2 bag's folder. `compression` is file, message or storage."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        mode = rosbag2.CompressionMode[compression.upper()]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    _fill(writer, states() + applied() if messages is None else messages, ROS2)
    return path


def write_ros1(path, compression=None):
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    _fill(writer, states() + applied(), ROS1)
    return path


def write_mcap(path, **options):
    """A bare file from the format's reference writer, with no type definitions."""
    from mcap.writer import Writer

    with open(path, "wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        schema = writer.register_schema(JOINT_STATE, "", b"")
        channels = {
            t: writer.register_channel(t, "cdr", schema) for t in ("/joint_states", "/applied")
        }
        for m in sorted(states() + applied(), key=lambda m: m.received):
            writer.add_message(channels[m.topic], m.received, serialize(m)[1], m.received)
        writer.finish()
    return path


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")
