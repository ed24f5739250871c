"""Paths through the controller node's modes and the guard, on a MuJoCo leg of two joints."""

import math

import numpy as np
import pytest
from support.robot import needs_mujoco

from ddlpv.control.paths import minimum_jerk
from ddlpv.errors import Error
from ddlpv.nodes.controller.trajectory import Point, Trajectory

pytestmark = needs_mujoco
BOTH, STOP = ["hip", "knee"], Trajectory([], [])


@pytest.fixture(scope="module")
def learnt():
    from benchmarks.robots.mechanisms import Kind, Mechanism
    from benchmarks.robots.stand import Stand

    stand = Stand(Mechanism(Kind(joints=2), 1), ranges=1.5)
    return stand, stand.learn(order=2, terms="none")


@pytest.fixture
def stand(learnt):
    stand, controller = learnt
    stand.take_over(controller)
    stand.move([0.0, 0.0], 3.0)
    yield stand
    assert stand.cause == ""


def run(stand, seconds):
    """The set-points and the true positions."""
    set_points = []
    rows = stand.run(seconds, lambda: set_points.append(stand.modes.set_points))
    return np.array(set_points), rows[2]


def stamp_in(stand, seconds):
    return round((stand.time + seconds) * 1e9)


def test_joints_go_by_name_and_follow_closely(stand):
    path = minimum_jerk.points(np.zeros(2), np.array([-0.25, 0.2]), 1.0)
    points = [Point(time, [*q], [*v]) for time, q, v in zip(*path, strict=True)]
    stand.modes.follow(Trajectory(["knee", "hip"], points))
    set_points, positions = run(stand, 8.0)
    assert set_points[25] == pytest.approx([0.1, -0.125])
    assert set_points[-1] == pytest.approx([0.2, -0.25])
    assert abs(positions - set_points).max() < 0.02
    assert not stand.modes.on_path


def test_a_start_stamp_is_waited_for_and_a_joint_that_is_not_named_stays(stand):
    points = [Point(1.0, [0.2], [0.1]), Point(2.0, [0.3])]
    stand.modes.follow(Trajectory(["knee"], points, stamp_in(stand, 1.0)))
    set_points, _ = run(stand, 3.0)
    assert abs(set_points[:50]).max() < 1e-9
    assert set_points[[99, 149], 1] == pytest.approx([0.2, 0.3])
    assert abs(set_points[:, 0]).max() < 1e-9


@pytest.mark.parametrize("wait", [0.0, 0.5])
def test_a_new_path_takes_over_without_a_jump_and_not_before_its_start(stand, wait):
    stand.modes.follow(Trajectory(BOTH, [Point(2.0, [0.4, 0.4])]))
    first, _ = run(stand, 0.5)
    stand.modes.follow(Trajectory(BOTH, [Point(2.0, [-0.2, 0.0])], stamp_in(stand, wait)))
    set_points = np.vstack([first, run(stand, 3.0)[0]])
    assert abs(np.diff(set_points, 2, axis=0)).max() < 2.0 * 0.02**2
    assert (set_points[49, 0] == pytest.approx(0.4 * (3 - 0.98) * 0.49**2)) == bool(wait)
    assert set_points[-1] == pytest.approx([-0.2, 0.0])


def test_an_empty_path_stops_and_a_set_point_ends_a_path(stand):
    stand.modes.follow(Trajectory(BOTH, [Point(4.0, [0.8, 0.0])]))
    run(stand, 1.0)
    stand.modes.follow(STOP)
    assert 0.12 < run(stand, 8.0)[1][-1, 0] < 0.3
    stand.modes.follow(Trajectory(BOTH, [Point(4.0, [0.8, 0.0])]))
    run(stand, 1.0)
    assert stand.move([0.0, 0.1], 4.0)[2][-1] == pytest.approx([0.0, 0.1], abs=0.01)


def test_a_path_does_not_go_on_after_the_motor_has_stopped(stand):
    path = Trajectory(BOTH, [Point(6.0, [0.8, 0.0])])
    stand.modes.follow(path)
    run(stand, 0.2)
    stand.loop.disable()
    run(stand, 0.5)
    with pytest.raises(Error, match="the motor is stopped"):
        stand.modes.follow(path)
    stand.loop.enable()
    assert abs(run(stand, 6.0)[1]).max() < 0.02


def test_a_refusal_says_why_and_leaves_the_running_path_alone(stand):
    stand.modes.follow(Trajectory(BOTH, [Point(1.0, [0.1, 0.1])]))
    run(stand, 0.2)
    for words, *message in (
        ("takes knee to 2, out of its range", ["knee"], [Point(9.0, [2.0])]),
        (r"after 0\.\d+ s the path moves hip", ["hip"], [Point(0.5, [1.0])]),
        ("the controller moves hip, knee", ["elbow"], [Point(1.0, [0.0])]),
        ("each once", ["hip", "hip"], [Point(1.0, [0.0, 0.0])]),
        ("point 1 needs", BOTH, [Point(1.0, [0.0])]),
        ("point 1 needs", ["hip"], [Point(1.0, [0.0], [math.nan])]),
        ("later than the last", ["hip"], [Point(1.0, [0.0]), Point(1.0, [0.1])]),
        ("send it in parts", ["hip"], [Point(201.0, [0.0])]),
        ("ends before", ["hip"], [Point(1.0, [0.0])], stamp_in(stand, -2.0)),
        ("on the robot's clock", ["hip"], [Point(1.0, [0.0])], 1_700_000_000 * 10**9),
    ):
        with pytest.raises(Error, match=words):
            stand.modes.follow(Trajectory(*message))
    assert run(stand, 1.0)[0][-1] == pytest.approx([0.1, 0.1])
