"""Following a path."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.outputs import controller_for, lag_controller, rig
from support.plants import lab_controller, seeded

from ddlpv.control.paths.curve import Waypoints
from ddlpv.errors import PathError, SettingError
from ddlpv.rigs.disc.dynamics import LAB_DISC, Motion


def minimum_jerk(times):
    x = np.clip(times, 0, 1)
    return x**3 * (10 - 15 * x + 6 * x * x)


def run_arm(events, seconds=2.0, reference=None):
    """(the arm's angles, the set-points, the inputs). `events` are called at their samples."""
    arm, controller, set_points = rig("two_link_arm"), controller_for("two_link_arm"), []
    controller.reset(arm.rest([0, 0])[1])

    def policy(k, y):
        if k in events:
            events[k](controller)
        u = controller.step(y, [0, 0] if k < min(events, default=0) else reference and reference(k))
        set_points.append(controller.set_points)
        return u

    run = arm.run(policy, [0, 0], round(seconds / arm.sample_time), np.random.default_rng(0))
    return run.outputs, np.array(set_points), run.inputs


STEP = rig("two_link_arm").sample_time
TIMES = np.arange(round(2 / STEP)) * STEP
MOVE = np.outer(minimum_jerk(TIMES), [0.25, -0.25])


def test_a_path_is_followed_far_more_closely_than_its_set_points_one_by_one():
    followed, set_points, _ = run_arm({0: lambda c: c.follow(TIMES, MOVE)})
    stepped, *_ = run_arm({}, reference=lambda k: MOVE[k])
    np.testing.assert_allclose(set_points, MOVE, atol=2e-3)
    assert np.abs(followed - MOVE).max() < min(0.004, np.abs(stepped - MOVE).max() / 10)


def test_sparse_points_are_met_at_their_times_and_the_last_is_held():
    points = [[0.2, 0.1], [-0.1, 0.2]]
    angles, *_ = run_arm({10: lambda c: c.follow([0.8, 1.6], points)}, 3.0)
    np.testing.assert_allclose(angles[10 + round(0.8 / STEP)], points[0], atol=0.005)
    assert np.abs(angles[10 + round(1.6 / STEP) :] - points[1]).max() < 0.005


@pytest.mark.parametrize(("times", "points"), [([1.0], [[0, 0.1]]), ([], [])])
def test_a_new_path_or_an_empty_one_takes_over_without_a_jump(times, points):
    events = {
        5: lambda c: c.follow(TIMES, MOVE),
        round(0.6 / STEP): lambda c: c.follow(times, points),
    }
    angles, set_points, _ = run_arm(events)
    assert np.abs(np.diff(set_points, 2, axis=0)).max() / STEP**2 < 10
    assert np.abs(angles - set_points).max() < 0.005
    assert np.ptp(set_points[-10:], axis=0).max() == 0
    assert 0.05 < np.abs(set_points[-1]).max() < 0.23


def test_a_set_point_ends_the_path():
    controller = lag_controller()
    controller.reset(0.5)
    controller.follow([0, 100], [21, 21.5])
    controller.step([21.0])
    assert controller.following
    controller.step([21.0], 21.001)
    controller.step([21.0])
    assert not controller.following
    assert controller.set_points == pytest.approx(21.001)


@pytest.mark.parametrize(
    ("limits", "seconds", "message"),
    [
        (
            {"ranges": [(-1, 1), (-0.125, 1)]},
            1,
            r"after 0.5\d* s the path takes q2 to -0.25, out of",
        ),
        ({"speed_limits": [9, 0.3]}, 1, r"after 0.2\d* s the path moves q2 at -0.46\d* a second"),
        ({"rate_limits": [0.5, 99]}, 1, "the path changes torque1 by"),
        ({}, 0.06, r"after \S+ s the path needs torque\d = "),
    ],
)
def test_a_path_beyond_a_limit_is_refused_and_nothing_moves(limits, seconds, message):
    controller, untouched = controller_for("two_link_arm"), controller_for("two_link_arm")
    controller.restrict(**limits)
    for law in (controller, untouched):
        law.step([0, 0], [0, 0])
    with pytest.raises(PathError, match=message):
        controller.follow(TIMES * seconds, MOVE)
    np.testing.assert_array_equal(controller.step([0, 0]), untouched.step([0, 0]))


@pytest.mark.parametrize(
    "path",
    [([1, 1], [21, 21]), ([1, 2], [21]), ([1], [np.nan]), (1, 21), (["a"], [1]), ([1e9], [1])],
)
def test_a_malformed_path_is_refused(path):
    with pytest.raises(SettingError, match="path"):
        lag_controller().follow(*path)


def test_the_disc_follows_a_path_too():
    def peak_error(following):
        controller, disc, before, errors = lab_controller(), Motion(LAB_DISC, 0.0), 0.0, []
        times = np.arange(100) * controller.sample_time
        path = 0.6 * minimum_jerk(times / 0.4)
        if following:
            controller.follow(times, path)
        for set_point in path:
            state, before = [disc.angle, (disc.angle - before) / 0.01], disc.angle
            errors.append(abs(disc.angle - set_point))
            disc.advance(controller.step(state, None if following else set_point)[0], 0.01)
        return max(errors)

    assert peak_error(True) < peak_error(False) / 4


@seeded(30)
@given(st.lists(st.tuples(st.integers(1, 20), st.floats(-10, 10)), min_size=1, max_size=6))
def test_the_curve_meets_every_point_and_passes_none(points):
    steps, values = np.transpose(points)
    path = Waypoints.parse(np.cumsum(steps), values, None, ("y",))
    curve = path.starting_at(np.zeros(1), np.zeros(1)).sampled(1.0)[:, 0]
    ends = np.r_[0, np.cumsum(steps)].astype(int)
    np.testing.assert_allclose(curve[ends[1:]], values, atol=1e-9)
    for first, last in itertools.pairwise(ends):
        assert np.ptp(curve[first : last + 1]) <= abs(curve[last] - curve[first]) + 1e-9
