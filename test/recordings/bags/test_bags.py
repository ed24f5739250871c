"""The layer over the two bag libraries. Each test runs through both, where both are installed."""

import shutil
import sqlite3
import subprocess
import sys

import pytest
import yaml
from rosbags.highlevel import AnyReader
from support.bags import EPOCH, applied, serialize, states, write_ros1
from support.recordings import SHARED, assert_same_controller, needs_shared, read

from ddlpv.errors import RecordingError
from ddlpv.recordings.bags import storage
from ddlpv.recordings.bags.bag import Bag, BagWriter

NO_ROS = pytest.mark.skipif(not storage.has_rosbag2(), reason="rosbag2_py comes only with ROS")


@pytest.fixture(autouse=True, params=["rosbags", pytest.param("rosbag2_py", marks=NO_ROS)])
def library(request, monkeypatch):
    monkeypatch.setattr(storage, "has_rosbag2", lambda: request.param == "rosbag2_py")
    return request.param


def record(path):
    with BagWriter(path) as writer:
        for m in states() + applied():
            fields = m.names, m.position, m.velocity, m.effort
            writer.write_joint_state(m.topic[1:], m.stamp, *fields, received_ns=m.received)
        writer.write_float("reference", EPOCH, 0.5)
        writer.write_string("gains", EPOCH, "γ: 3")
    return path


def contents(path):
    notes = []
    with Bag(path, notes) as bag:
        return list(bag.messages(bag.topics)), notes


@needs_shared
@pytest.mark.parametrize(
    ("name", "counts"),
    [
        *((name, {"/topic": 10, "/rosout": 10}) for name in ("mcap", "sqlite3", "humble")),
        ("split", {"AAA": 804, "HHH": 726}),
        ("no-metadata", {"/chatter": 3177}),
        ("empty", {}),
    ],
)
def test_bags_from_real_rosbag2_give_every_message(name, counts, tmp_path):
    bag = shutil.copytree(SHARED / "bags" / name, tmp_path / name)
    messages, notes = contents(bag)
    assert {topic: sum(m[0] == topic for m in messages) for topic in counts} == counts
    assert (bool(messages), notes) == (bool(counts), [])
    with pytest.raises(RecordingError, match="no JointState" if counts else "no messages"):
        read(bag)


def test_what_is_recorded_gives_the_same_controller(tmp_path):
    assert_same_controller(record(tmp_path / "new folder" / "run"))


def test_the_library_itself_reads_what_is_recorded(library, tmp_path):
    """Bag would hide a failing library behind its other readers."""
    (file,) = record(tmp_path / "run").glob("*.db3")
    reader = storage.read_with_rosbags if library == "rosbags" else storage.read_with_rosbag2
    with reader(file, storage.SQLITE) as opened:
        assert opened.counts == {
            "/joint_states": 300,
            "/applied": 300,
            "/reference": 1,
            "/gains": 1,
        }
        assert opened.types["/reference"] == "std_msgs/msg/Float64"
        found = [(topic, at, bytes(data)) for topic, at, data in opened.messages(["/applied"])]
    assert found == [(m.topic, m.received, serialize(m)[1]) for m in applied()]


def test_the_metadata_has_what_humble_and_jazzy_parse(library, tmp_path):
    bag = record(tmp_path / "run")
    info = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (info["storage_identifier"], info["message_count"]) == ("sqlite3", 602)
    assert [(bag / name).is_file() for name in info["relative_file_paths"]] == [True]
    if library == "rosbag2_py":
        return
    assert info["version"] == 8
    assert isinstance(info["custom_data"], dict)
    assert all(isinstance(info[key], str) for key in ("compression_mode", "ros_distro"))
    assert set(info["files"][0]) == {"path", "starting_time", "duration", "message_count"}
    for topic in (item["topic_metadata"] for item in info["topics_with_message_count"]):
        profiles = yaml.safe_load(topic["offered_qos_profiles"]) or []
        kept = [[p[key] for key in ("depth", "reliability", "durability")] for p in profiles]
        assert kept == ([[1, 1, 1]] if topic["name"] == "/gains" else [])  # reliable, latched
        assert topic["type_description_hash"].startswith("RIHS01_")
    with AnyReader([bag]) as reader:  # with the bag's own type definitions alone
        texts = [
            reader.deserialize(d, c.msgtype) for c, _, d in reader.messages() if c.topic == "/gains"
        ]
    assert [text.data for text in texts] == ["γ: 3"]


def test_ros_itself_deserialises_what_is_recorded(tmp_path):
    serialization = pytest.importorskip("rclpy.serialization", reason="rclpy is not installed")
    from sensor_msgs.msg import JointState

    (file,) = record(tmp_path / "run").glob("*.db3")
    database = sqlite3.connect(file)
    (data,) = database.execute("SELECT data FROM messages ORDER BY id LIMIT 1 OFFSET 7").fetchone()
    database.close()
    message, wanted = serialization.deserialize_message(data, JointState), states()[7]
    assert (message.name, tuple(message.position)) == (["disc"], wanted.position)
    assert message.header.stamp.sec * 10**9 + message.header.stamp.nanosec == wanted.stamp


def test_tracks_come_only_from_topics_with_numbers(tmp_path):
    with Bag(record(tmp_path / "run"), []) as bag:
        topics = {track.topic for track in bag.tracks(bag.topics)}
    assert topics == {"/joint_states", "/applied", "/reference"}


def test_a_recording_is_never_overwritten(tmp_path):
    record(tmp_path / "run")
    with pytest.raises(RecordingError, match="exists already"):
        BagWriter(tmp_path / "run")
    assert len(contents(tmp_path / "run")[0]) == 602


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RecordingError, match="cannot record"):
        BagWriter(tmp_path / "file" / "run")


def test_a_folder_with_uri_characters_is_recorded_into(library, tmp_path):
    if library == "rosbag2_py":
        pytest.skip("this is a limit of rosbags")
    assert len(contents(record(tmp_path / "C#?%41" / "run"))[0]) == 602
    assert [path.name for path in tmp_path.iterdir()] == ["C#?%41"]


def test_an_exception_still_leaves_a_whole_bag(tmp_path):
    def interrupted():
        with BagWriter(tmp_path / "run") as writer:
            writer.write_float("reference", EPOCH, 1.0)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (tmp_path / "run" / "metadata.yaml").is_file()
    assert len(contents(tmp_path / "run")[0]) == 1


def test_a_killed_recorder_loses_a_second_at_most(library, tmp_path):
    script = f"""
import os, sys
from ddlpv.recordings.bags import bag
from ddlpv.recordings.bags import storage
storage.has_rosbag2 = lambda: {library == "rosbag2_py"}
writer = bag.BagWriter(sys.argv[1])
for k in range(550):
    writer.write_float("u", {EPOCH} + k * 10**7, k)
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "run"], check=True)
    assert len(contents(tmp_path / "run")[0]) >= 450


def test_ros_1_messages_come_out_as_ros_2_serialises_them(tmp_path):
    messages, _ = contents(write_ros1(tmp_path / "run.bag"))
    assert messages[0][1:3] == serialize(states()[0])


def test_a_folder_of_bags_lists_them(tmp_path):
    record(tmp_path / "excitation")
    with pytest.raises(RecordingError, match=r"name one of the bags.*excitation"):
        read(tmp_path)
