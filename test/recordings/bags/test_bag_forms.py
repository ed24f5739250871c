"""Every way of saving the run in a bag gives the clean recording's controller."""

import random
import shutil
import sqlite3

import numpy as np
import pytest
from mcap.writer import CompressionType
from support.bags import (
    EPOCH,
    PERIOD,
    Message,
    applied,
    floats,
    serialize,
    states,
    storage_file,
    write_bag,
    write_mcap,
    write_ros1,
)
from support.recordings import assert_near_controller, assert_same_controller, clean, read

from ddlpv.errors import RecordingError
from ddlpv.recordings.bags.message_buffer import MessageBuffer
from ddlpv.recordings.recording import Signal


def without_metadata(path):
    (write_bag(path) / "metadata.yaml").unlink()
    return path


def split(path):
    messages = sorted(states() + applied(), key=lambda m: m.received)
    path.mkdir()
    for k in range(12):
        part = write_bag(path.parent / f"run_{k}", messages[51 * k : 51 * (k + 1)])
        shutil.move(storage_file(part), path)
    return path


def as_humble_writes_it(path):
    with sqlite3.connect(storage_file(write_bag(path, storage="sqlite3"))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    database.close()
    return path


def in_an_odd_folder(path):
    return write_bag(path, storage="sqlite3").rename(path.with_name("50% of run #2?"))


CONTAINERS = {
    "mcap": write_bag,
    "sqlite": lambda path: write_bag(path, storage="sqlite3"),
    "bare mcap": lambda path: storage_file(write_bag(path)),
    "bare sqlite": lambda path: storage_file(write_bag(path, storage="sqlite3")),
    "named by its metadata": lambda path: write_bag(path) / "metadata.yaml",
    "no metadata": without_metadata,
    "split": split,
    "zstd file": lambda path: write_bag(path, storage="sqlite3", compression="file"),
    "zstd messages": lambda path: write_bag(path, storage="sqlite3", compression="message"),
    "zstd chunks": lambda path: write_bag(path, compression="storage"),
    "lz4 chunks, no definitions": lambda path: write_mcap(path, compression=CompressionType.LZ4),
    "no chunks": lambda path: write_mcap(path, use_chunking=False),
    "sqlite, no definitions": as_humble_writes_it,
    "ros 1": write_ros1,
    "ros 1, bz2": lambda path: write_ros1(path, "bz2"),
    "odd folder": in_an_odd_folder,
}


@pytest.mark.parametrize("form", CONTAINERS)
def test_each_container_gives_the_same_controller(form, tmp_path):
    bag = CONTAINERS[form](tmp_path / "run")
    assert_same_controller(bag)
    assert read(bag).notes == ()


def with_other_joints(messages, own="disc"):
    """Two more moving joints, listed in another order in each message."""
    shuffle, changed = random.Random(0), []
    for k, m in enumerate(messages):
        order = shuffle.sample(range(3), 3)
        fields = {"names": (own, "wheel", "arm")}
        for name in ("position", "velocity", "effort"):
            if values := getattr(m, name):
                fields[name] = (
                    *values,
                    *((0.0, 0.0) if name == "effort" else (0.01 * k, -0.02 * k)),
                )
        changed.append(m._replace(**{n: tuple(v[i] for i in order) for n, v in fields.items()}))
    return changed


def unstamped(messages, jitter=0):
    late = random.Random(0)
    return [m._replace(stamp=0, received=m.received + late.randint(0, jitter)) for m in messages]


def reordered(messages):
    late = random.Random(0)
    return [m._replace(received=m.received + late.randint(0, 6 * PERIOD)) for m in messages]


def on_simulated_time(messages):
    return [m._replace(stamp=m.stamp - EPOCH, received=2 * m.received - EPOCH) for m in messages]


def bystanders():
    command = [m._replace(topic="/command", effort=(3 * m.effort[0],)) for m in applied()]
    scheduling = [m._replace(topic="/scheduling", position=(0.5,)) for m in states()]
    return command + scheduling + floats("/reference") + [Message("/chat", EPOCH, data="hello")]


CONTENTS = {
    "namespace": lambda: states("/lab/one/joint_states") + applied("/lab/one/applied"),
    "other names": lambda: states("/encoder") + applied("/motor"),
    "other topics": lambda: states() + applied() + bystanders(),
    "other joints": lambda: with_other_joints(states()) + applied(),
    "effort": lambda: states(effort=True) + floats("/temperature", scale=2.0),
    "effort, other joints": lambda: with_other_joints(states(effort=True), "pendulum"),
    "float": lambda: states() + floats("/voltage") + floats("/reference", scale=0.1),
    "float, late": lambda: states() + floats("/motor_cmd", 7_000_000) + floats("/heat", scale=2.0),
    "float, overtaking": lambda: states() + floats("/u", delay=0),
    "float, simulated time": lambda: on_simulated_time(states() + floats("/u")),
    "no speed": lambda: [m._replace(velocity=()) for m in states()] + applied(),
    "zero speed": lambda: [m._replace(velocity=(0.0,)) for m in states()] + applied(),
    "no names": lambda: [m._replace(names=()) for m in states() + applied()],
    "own stamps": lambda: states() + [m._replace(stamp=m.received) for m in applied()],
    "zero stamps": lambda: unstamped(states() + applied()),
    "zero stamps, jitter": lambda: unstamped(states() + applied(), jitter=2_000_000),
    "zero input stamps": lambda: states() + unstamped(applied()),
    "some zero stamps": lambda: (
        states()[:50] + unstamped(states()[50:60]) + states()[60:] + applied()
    ),
    "simulated time": lambda: on_simulated_time(states() + applied()),
    "duplicates": lambda: states() + applied() + reordered(states()[::3] + applied()[::4]),
    "reordered": lambda: reordered(states() + applied()),
}


@pytest.mark.parametrize("form", CONTENTS)
def test_each_layout_gives_the_same_controller(form, tmp_path):
    assert_same_controller(write_bag(tmp_path / "run", CONTENTS[form]()))


def test_a_gap_and_a_stretch_with_the_motor_off_are_left_out(tmp_path):
    messages = (
        states()[:100] + states()[120:] + applied()[:100] + applied()[120:200] + applied()[230:]
    )
    bag = write_bag(tmp_path / "run", messages)
    recording = read(bag)
    spans = [(round(100 * s.time[0]), round(100 * s.time[-1])) for s in recording.segments]
    assert spans == [(1, 99), (121, 200), (231, 299)]
    assert any("drive is off" in note for note in recording.notes)
    assert_near_controller(bag)


def test_two_runs_on_a_restarted_clock_are_not_mixed(tmp_path):
    first = states() + applied()
    second = [
        m._replace(
            received=m.received + 10**10, position=tuple(x / 2 for x in m.position), velocity=()
        )
        for m in first
    ]
    one, other = read(write_bag(tmp_path / "run", first + second)).segments
    np.testing.assert_array_equal(one.columns["theta"], clean()["theta"][1:])
    np.testing.assert_array_equal(other.columns["theta"], clean()["theta"][1:] / 2)
    np.testing.assert_array_equal(other.columns["u"], clean()["u"][1:])


@pytest.mark.parametrize(
    "form", ["bare mcap", "bare sqlite", "no chunks", "ros 1", "lz4 chunks", "zstd chunks"]
)
@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["cut", "zeros"])
def test_a_bag_cut_off_by_a_power_loss_gives_what_is_whole(form, tail, tmp_path):
    if "chunks" not in form or form == "no chunks":
        file = CONTAINERS[form](tmp_path / "run")
    else:
        method = CompressionType[form.split()[0].upper()]
        file = write_mcap(tmp_path / "run", compression=method, chunk_size=4096)
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4] + tail)
    recording = read(file)
    (segment,) = recording.segments
    count = len(segment.time)
    assert 150 < count < 299
    np.testing.assert_array_equal(segment.columns["theta"], clean()["theta"][1 : count + 1])
    np.testing.assert_array_equal(segment.columns["u"][:-1], clean()["u"][1:count])
    assert "cut off" in recording.notes[0]
    if not tail:
        assert_near_controller(file)


def test_a_last_message_that_ends_in_zeros_is_not_believed(tmp_path):
    file = storage_file(write_bag(tmp_path / "run"))
    data = file.read_bytes()
    message = serialize(states()[200])[1]
    within = data.index(message) + message.index(clean()["theta"][200].tobytes()) + 4
    file.write_bytes(data[:within].ljust(len(data), b"\0"))
    angle = read(file).segments[0].columns["theta"]
    np.testing.assert_array_equal(angle, clean()["theta"][1:200])


def test_messages_still_in_the_write_ahead_log_are_read_and_the_files_left_alone(tmp_path):
    file = storage_file(write_bag(tmp_path / "live", storage="sqlite3"))
    database = sqlite3.connect(file)
    rows = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
    database.executescript("DELETE FROM messages WHERE id > 100; PRAGMA journal_mode = WAL")
    database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    database.commit()
    bag = shutil.copytree(file.parent, tmp_path / "run")
    database.close()
    before = {path: path.read_bytes() for path in bag.iterdir()}
    assert_same_controller(bag)
    assert {path: path.read_bytes() for path in bag.iterdir()} == before


def test_a_split_bag_survives_an_empty_last_file(tmp_path):
    (split(tmp_path / "run") / "run_12.mcap").touch()
    assert "run_12.mcap" in read(tmp_path / "run").notes[0]
    assert_same_controller(tmp_path / "run")


def halved(messages):
    return [m._replace(position=tuple(x / 2 for x in m.position), velocity=()) for m in messages]


AMBIGUITIES = {
    "state_topic": (
        lambda: (
            states("/a/joint_states")
            + applied("/a/applied")
            + halved(states("/b/joint_states") + applied("/b/applied"))
        ),
        "a/joint_states",
    ),
    "input_topic": (lambda: states() + floats("/left") + floats("/right", scale=-1.0), "left"),
    "joint": (lambda: with_other_joints(states(), "rotor") + floats("/u"), "rotor"),
}


@pytest.mark.parametrize("option", AMBIGUITIES)
def test_an_ambiguous_bag_names_the_option_that_settles_it(option, tmp_path):
    messages, value = AMBIGUITIES[option]
    bag = write_bag(tmp_path / "run", messages())
    with pytest.raises(RecordingError, match="--" + option.replace("_", "-")):
        read(bag)
    with pytest.raises(RecordingError, match="correct --"):
        read(bag, **{option: "misspelt"})
    assert_same_controller(bag, **{option: value})


@pytest.mark.parametrize("other", ["/reference", "/battery_voltage", "/b/applied"])
def test_another_number_is_not_taken_for_a_missing_voltage(other, tmp_path):
    messages = states("/a/joint_states") + floats(other) + states("/b/joint_states")
    with pytest.raises(RecordingError, match="no input"):
        read(write_bag(tmp_path / "run", messages), state_topic="/a/joint_states")


def test_another_plant_finds_its_signals_by_joint_topic_or_path(tmp_path):
    messages = with_other_joints(states()) + applied() + floats("/load", scale=2.0)
    signals = [Signal("wheel"), Signal("arm_velocity"), Signal("x"), Signal("load")]
    bag = write_bag(tmp_path / "run", messages)
    recording = read(bag, [*signals, Signal("force", held=True)], columns="x=disc/position")
    columns, k = recording.segments[0].columns, np.arange(300)
    wanted = 0.01 * k, -0.02 * k, clean()["theta"], 2 * clean()["u"], clean()["u"]
    for name, values in zip(["wheel", "arm_velocity", "x", "load", "force"], wanted, strict=True):
        np.testing.assert_array_equal(columns[name], values)


def buffered(messages, **options):
    buffer = MessageBuffer(**options)
    for m in sorted(messages, key=lambda m: m.received):
        if m.topic == "/applied":
            buffer.add_input(m.stamp, m.received, m.names, m.effort)
        else:
            buffer.add_state(m.stamp, m.received, m.names, m.position, m.velocity, m.effort)
    return buffer


@pytest.mark.parametrize("form", ["other joints", "zero stamps, jitter", "duplicates", "no speed"])
def test_the_buffer_equals_the_bag_bit_for_bit(form, tmp_path):
    messages = CONTENTS[form]()
    live, stored = read(buffered(messages)), read(write_bag(tmp_path / "run", messages))
    assert (live.timing, live.notes) == (stored.timing, stored.notes)
    for name, values in stored.segments[0].columns.items():
        np.testing.assert_array_equal(live.segments[0].columns[name], values)


def test_a_full_buffer_keeps_the_latest_and_says_so():
    buffer = buffered(states() + applied(), capacity=70)
    recording = read(buffer)
    assert len(buffer) == 70
    assert "latest 70" in recording.notes[0]
    np.testing.assert_array_equal(recording.segments[0].columns["theta"], clean()["theta"][-69:])
    buffer.clear()
    with pytest.raises(RecordingError, match="nothing came"):
        read(buffer)
