"""A robot's bag gives its signals by the joints' names."""

import numpy as np
import pytest
from support.bags import EPOCH, PERIOD, Message, write_bag
from support.recordings import read

from ddlpv.errors import RecordingError
from ddlpv.recordings.bags.message_buffer import MessageBuffer
from ddlpv.recordings.names import identifier
from ddlpv.recordings.recording import Signal

JOINTS = ("left-arm/1", "2nd")
POSITION, EFFORT = np.random.default_rng(0).normal(size=(2, 30, 2))
SIGNALS = [Signal(identifier(joint)) for joint in JOINTS]
SIGNALS += [Signal(f"{identifier(joint)}_effort", held=True) for joint in JOINTS]


def robot(namespace="/arm", scale=1.0):
    messages = []
    for k, (q, u) in enumerate(zip(scale * POSITION, scale * EFFORT, strict=True)):
        at = EPOCH + k * PERIOD
        messages += [
            Message(f"{namespace}/joint_states", at + 1, at, JOINTS, tuple(q), effort=(9, 9)),
            Message(f"{namespace}/command", at + 2, at, JOINTS, (0, 0), effort=tuple(2 * u)),
            Message(f"{namespace}/applied", at + 3, at, JOINTS[::-1], effort=tuple(u[::-1])),
        ]
    return messages


def assert_read(recording, first=0):
    found = np.column_stack([recording.segments[0].columns[signal.name] for signal in SIGNALS])
    np.testing.assert_array_equal(found, np.hstack([POSITION, EFFORT])[first:])


def test_positions_and_applied_efforts_win_over_the_robots_own_topic(tmp_path):
    own = [m for m in robot("", scale=3) if m.topic == "/joint_states"]
    assert_read(read(write_bag(tmp_path / "run", robot() + own), SIGNALS))


def test_two_robots_are_told_apart_by_their_topics(tmp_path):
    bag = write_bag(tmp_path / "run", robot() + robot("/other", scale=3))
    with pytest.raises(RecordingError, match="--state-topic"):
        read(bag, SIGNALS)
    assert_read(read(bag, SIGNALS, state_topic="arm/joint_states", input_topic="arm/applied"))


def test_the_effort_of_a_joint_that_is_missing_is_not_guessed(tmp_path):
    with pytest.raises(RecordingError, match="no joint or topic named wrist_effort"):
        read(write_bag(tmp_path / "run", robot()), [SIGNALS[0], Signal("wrist_effort", held=True)])


def test_the_buffer_counts_samples_and_keeps_whole_ones():
    buffer = MessageBuffer(capacity=41)
    for states, _, applied in zip(*[iter(robot())] * 3, strict=True):
        buffer.add_state(states.stamp, states.received, states.names, states.position, (), ())
        buffer.add_input(applied.stamp, applied.received, applied.names, applied.effort)
    assert len(buffer) == 20
    assert_read(read(buffer, SIGNALS), first=10)
