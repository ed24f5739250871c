"""An arm whose inertia changes fivefold with its pose."""

import dataclasses
import shutil

import numpy as np
import pytest

pytest.importorskip("mujoco")

import ddlpv
from benchmarks import workspace
from benchmarks.compiled import C99, Compiled
from benchmarks.pid.arms import Simulation, as_columns
from ddlpv.control.exploration.sweep import widening
from ddlpv.errors import PathError, SettingError
from ddlpv.report.design.operating_range import gains, sweeps
from ddlpv.report.design.preview import Preview

ARM = workspace.PAYLOAD._replace(sample_time=0.02)


@pytest.fixture(scope="module")
def controller():
    """From wide swings under a PD loop that is given the true weight, with noise on the torques."""
    arm, random, noise, rows = Simulation(ARM), np.random.default_rng(0), np.zeros(2), []
    for time in ARM.sample_time * np.arange(2000):
        wanted = 2.2 * min(time / 3, 1) * np.sin(np.array([0.4, 0.65]) * time)
        noise += 0.3 * (random.normal(0, [6, 1.5]) - noise)
        pd = [40, 10] * (wanted - arm.positions) - [4, 1] * arm.speeds
        torques = weight(arm.positions) + pd + noise
        rows.append([*arm.positions, *torques])
        arm.advance(torques)
    return workspace.designed(ARM, as_columns(ARM, rows), order=2)


def weight(pose):
    forearm = 3.0 * 0.2 * np.sin(pose[0] + pose[1])
    return 9.81 * np.array([(1.0 * 0.2 + 3.0 * 0.4) * np.sin(pose[0]) + forearm, forearm])


def test_it_is_certified_and_held_over_four_fifths_of_its_ranges(controller):
    assert any("The inertia changes with the pose" in line for line in controller.describe())
    tour = workspace.tour(ARM, ddlpv.Controller.loads(controller.dumps()), seconds=5)
    assert tour.certified == tour.poses
    assert tour.error < 0.002
    assert tour.ripple < 0.02
    assert tour.speed < 1.1


@pytest.mark.parametrize("pose", [(1.5, 0.0), (2.0, -2.0), (-1.0, -1.5)])
def test_the_steady_input_is_the_true_weight_within_a_twentieth_of_the_limits(controller, pose):
    error = controller.feedback.steady_input(np.array(pose)) - weight(pose)
    assert (abs(error) / ARM.options["limits"]).max() < 0.05


def test_a_path_through_a_pose_that_is_too_heavy_is_refused(controller):
    weak = ddlpv.Controller(controller.design)
    weak.restrict([[-15, -15], [15, 15]])
    weak.step([0, 0], [0, 0])
    weak.follow([5], [[0.5, 0]])
    with pytest.raises(PathError, match="needs joint1_effort"):
        weak.follow([5], [[2.2, 0]])


def test_the_map_is_undone_exactly_and_its_limits_hold_every_input(controller):
    mapped, random = controller.design.velocity_form.bank.input_map, np.random.default_rng(0)
    bounds = controller.plant.bounds
    poses = dict(zip(ARM.joints, random.uniform(-4, 4, (2, 200)), strict=True))
    u = random.uniform(*bounds, (200, 2)).T
    v = mapped.effective(u, poses)
    assert mapped.inverse(v, poses) == pytest.approx(u)
    low, high = mapped.limits(bounds, poses)
    assert (np.clip(v.T, low, high) == v.T).all()
    with pytest.raises(SettingError, match="inertia must be positive"):
        dataclasses.replace(mapped, inertia=-mapped.inertia)


@pytest.mark.skipif(not shutil.which(C99[0]), reason="needs a C compiler")
def test_c_matches_python(controller, tmp_path):
    weak = dataclasses.replace(controller.plant, limits=((-18, 18), (-4, 4)))
    python, arm = (
        ddlpv.Controller(dataclasses.replace(controller.design, plant=weak)),
        Simulation(ARM),
    )
    compiled, goals = Compiled(python, tmp_path), [[1.0, -2.4], [1.5, 0.3], [-0.5, 0.5]]
    for goal in np.repeat(goals, 100, axis=0):
        torques = python.step(arm.positions, goal)
        assert compiled.step(arm.positions, goal) == pytest.approx(torques, abs=1e-6)
        arm.advance(torques)
    assert [compiled.holds(goal) for goal in goals] == [False, False, True]


def test_the_preview_runs_the_law_on_its_own_plants(controller):
    assert Preview.of(controller, best_fit_only=True).responses.failure is None


def test_a_wide_reach_is_approached_in_stages():
    assert widening(0.9) == pytest.approx([0.4, 0.6, 0.9])
    assert widening(0.5) == [0.4, 0.5]
    assert widening(0.2) == [0.2]


def test_the_report_sweeps_each_joint_that_changes_the_inertia(controller):
    sweep = next(one for one in sweeps(controller.design) if one.name == ARM.joints[1])
    quick = gains(controller.design, sweep).quick[:, 0]
    # With the elbow free, the shoulder carries the forearm most when that is at a right angle.
    assert abs(sweep.values[quick.argmin()]) == pytest.approx(np.pi / 2, abs=0.3)
