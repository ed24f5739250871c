"""One storage file of a bag, through rosbag2_py where ROS provides it, else through rosbags."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import re
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ddlpv.errors import RecordingError
from ddlpv.recordings.bags.messages import typestore
from ddlpv.recordings.bags.tracks import STRING

MCAP, SQLITE, ROS1 = "mcap", "sqlite3", "ros1"
COMMIT_INTERVAL = 1_000_000_000  # ns; the most that a killed recorder loses

Message = tuple[str, int, bytes]  # topic, time of arrival in ns, serialised message
Write = Callable[[str, str, bytes, int], None]  # topic, type, serialised message, time of arrival


class Contents(NamedTuple):
    """An open storage file. It lists only topics that have messages."""

    types: dict[str, str]
    counts: dict[str, int]
    messages: Callable[[Collection[str]], Iterator[Message]]


def has_rosbag2() -> bool:
    return importlib.util.find_spec("rosbag2_py") is not None


@contextlib.contextmanager
def read_with_rosbag2(path: Path, kind: str) -> Iterator[Contents]:
    import rosbag2_py

    reader = rosbag2_py.SequentialReader()
    reader.open(
        rosbag2_py.StorageOptions(uri=str(path), storage_id=kind),
        rosbag2_py.ConverterOptions("", ""),
    )
    used = [item for item in reader.get_metadata().topics_with_message_count if item.message_count]

    def messages(topics: Collection[str]) -> Iterator[Message]:
        reader.set_filter(rosbag2_py.StorageFilter(topics=list(topics)))
        while reader.has_next():
            topic, data, received = reader.read_next()[:3]
            yield topic, received, data

    yield Contents(
        {item.topic_metadata.name: item.topic_metadata.type for item in used},
        {item.topic_metadata.name: item.message_count for item in used},
        messages,
    )


@contextlib.contextmanager
def read_with_rosbags(path: Path, kind: str) -> Iterator[Contents]:
    # Always one file: given a folder whose metadata is old, rosbags can yield nothing, silently.
    from rosbags import rosbag1, rosbag2

    reader: Any = (rosbag1 if kind == ROS1 else rosbag2).Reader(path)
    with reader:
        used = [connection for connection in reader.connections if connection.msgcount]

        def messages(topics: Collection[str]) -> Iterator[Message]:
            for connection, received, data in reader.messages(
                [c for c in used if c.topic in topics]
            ):
                yield connection.topic, received, data

        counts = dict.fromkeys((connection.topic for connection in used), 0)
        for connection in used:
            counts[connection.topic] += connection.msgcount
        yield Contents({c.topic: c.msgtype for c in used}, counts, messages)


def _latched(topic: str, type_name: str) -> list[Any]:
    """The QoS to play `gains` back with, so that a controller that starts late still gets them."""
    from rosbags import interfaces as qos

    if type_name != STRING or topic.rpartition("/")[2] != "gains":
        return []
    unset = qos.QosTime(0, 0)
    kept = (
        qos.QosHistory.KEEP_LAST,
        1,
        qos.QosReliability.RELIABLE,
        qos.QosDurability.TRANSIENT_LOCAL,
    )
    return [qos.Qos(*kept, unset, unset, qos.QosLiveliness.AUTOMATIC, unset, False)]


def _latched_for_rosbag2(profiles: list[Any]) -> Any:
    """Jazzy takes objects of its own, and Humble the profiles as YAML."""
    import rosbag2_py
    from rosbags.rosbag2.metadata import dump_qos_v8

    if own := getattr(rosbag2_py._storage, "QoS", None):
        return [own(profile.depth).reliable().transient_local() for profile in profiles]
    return dump_qos_v8(profiles)


# Both writers make SQLite bags: Humble reads MCAP only with a plugin that it does not install.


@contextlib.contextmanager
def write_with_rosbag2(path: Path) -> Iterator[Write]:
    import rosbag2_py

    writer = rosbag2_py.SequentialWriter()
    writer.open(
        rosbag2_py.StorageOptions(uri=str(path), storage_id=SQLITE),
        rosbag2_py.ConverterOptions("", ""),
    )
    topics: set[str] = set()

    def write(topic: str, type_name: str, data: bytes, received: int) -> None:
        if topic not in topics:
            topics.add(topic)
            fields: dict[str, Any] = {"name": topic, "type": type_name}
            if hasattr(rosbag2_py.TopicMetadata, "id"):  # Humble has none; Jazzy requires it
                fields["id"] = len(topics)
            if profiles := _latched(topic, type_name):
                fields["offered_qos_profiles"] = _latched_for_rosbag2(profiles)
            writer.create_topic(rosbag2_py.TopicMetadata(serialization_format="cdr", **fields))
        writer.write(topic, data, received)

    try:
        yield write
    finally:
        if hasattr(writer, "close"):
            writer.close()
        writer = None  # where there is no close(), the destructor finishes the bag


@contextlib.contextmanager
def write_with_rosbags(path: Path) -> Iterator[Write]:
    from rosbags.rosbag2 import Writer

    with contextlib.ExitStack() as stack:
        # rosbags puts the path into a URI as it is, where these characters mean something else.
        if re.search("[?#%]", path.name):
            raise RecordingError(f"cannot record to {path}: choose a name without ?, # or %")
        if re.search("[?#%]", str(path)):
            link = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "folder"
            os.symlink(path.parent, link)
            path = link / path.name
        # Version 9 writes QoS profiles as a list, which Humble cannot parse.
        writer: Any = Writer(path, version=8)
        writer.set_custom_data("recorder", "ddlpv")
        writer.open()
        stack.callback(writer.close)
        connections: dict[str, Any] = {}
        committed = 0

        def write(topic: str, type_name: str, data: bytes, received: int) -> None:
            nonlocal committed
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic,
                    type_name,
                    typestore=typestore(),
                    offered_qos_profiles=_latched(topic, type_name),
                )
            writer.write(connections[topic], received, data)
            # rosbags commits only on closing, so a killed recorder would leave nothing.
            if abs(received - committed) > COMMIT_INTERVAL:
                writer.storage.conn.commit()
                committed = received

        writer.storage.conn.execute("PRAGMA synchronous = OFF")  # never wait for the disk
        yield write
