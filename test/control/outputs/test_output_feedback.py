"""The law for measured outputs, and its file."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.outputs import controller_for, lag_controller, rig, run_lag
from support.plants import seeded

import ddlpv
from ddlpv import Controller
from ddlpv.errors import CertificateError


def test_it_starts_from_the_present_input_without_a_bump():
    _, u = run_lag(lag_controller(), [20.7] * 20, start=0.35)
    np.testing.assert_allclose(u, 0.35)


@seeded(15)
@given(reference=st.floats(20.5, 21.5), load=st.floats(-0.2, 0.2), start=st.floats(0, 1))
def test_the_error_goes_to_zero_for_every_set_point_and_load(reference, load, start):
    y, _ = run_lag(lag_controller(), [reference] * 250, start, load)
    assert y[-1] == pytest.approx(reference, abs=1e-6)


def test_a_set_point_out_of_reach_winds_nothing_up():
    short, long = (
        run_lag(lag_controller(), [30.0] * n + [21.0] * 80)[0][-80:] for n in (150, 1500)
    )
    np.testing.assert_allclose(long, short, atol=1e-3)
    assert abs(long[40:] - 21).max() < 0.02


def test_a_set_point_outside_the_range_or_the_limits_is_reported():
    controller = lag_controller()
    assert controller.holds(21.0) is None
    assert "outside the working range" in controller.holds(30.0)
    controller.restrict(np.array([[0.0], [0.5]]))
    assert "the limits are 0 to 0.5" in controller.holds(21.6)


def test_the_governor_takes_an_unstable_plant_through_a_large_step_as_gently_as_its_data(
    monkeypatch,
):
    plant, controller = rig("cart_and_pole"), controller_for("cart_and_pole")

    def run():
        controller.reset()
        return plant.run(
            lambda _, y: controller.step(y, 0.7), [-0.7], 800, np.random.default_rng(0)
        )

    governed, recorded = run(), np.ptp(plant.recording["pole"])
    assert governed.outputs[-1, 0] == pytest.approx(0.7, abs=0.02)
    assert np.abs(governed.outputs[:, 1]).max() < recorded
    assert np.abs(governed.inputs).max() < 15
    monkeypatch.setattr(controller.feedback.governor, "share", lambda *_: 1.0)
    assert np.abs(run().inputs).max() == 15


def test_a_reference_for_the_first_output_leaves_the_others_where_they_are():
    both, first = controller_for("two_link_arm"), controller_for("two_link_arm")
    np.testing.assert_array_equal(first.step([0.1, 0.3], 0.2), both.step([0.1, 0.3], [0.2, 0.3]))


@seeded(30)
@given(st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=8))
def test_the_input_is_always_within_its_limits(steps):
    controller = controller_for("pendulum")
    assert all(abs(controller.step([angle], reference)[0]) <= 10 for angle, reference in steps)


def test_a_saved_controller_comes_back_whole():
    controller = controller_for("pendulum")
    loaded = Controller.loads(controller.dumps())
    assert (loaded.dumps(), loaded.describe()) == (controller.dumps(), controller.describe())
    for angle in (0.1, 0.12, 0.15):
        np.testing.assert_array_equal(loaded.step([angle], 0.5), controller.step([angle], 0.5))
    with pytest.raises(ddlpv.Error, match="must be one of velocity"):
        loaded.law = "plain"


@pytest.mark.parametrize(
    "edit",
    [
        lambda tree: tree.update(gains=(-np.array(tree["gains"])).tolist()),
        lambda tree: tree.update(feedforward=(-np.array(tree["gains"][0])).tolist()),
        lambda tree: tree["plants"].update(pole=tree["plants"]["pole"] + 0.3),
        lambda tree: tree["plants"].update(stride=3),
        lambda tree: tree["plants"]["terms"][0].update(function="cos(x)"),
    ],
)
def test_an_edit_that_changes_the_law_is_caught(edit):
    tree = yaml.safe_load(controller_for("pendulum").dumps())
    edit(tree)
    with pytest.raises(CertificateError):
        Controller.loads(yaml.safe_dump(tree))


def test_an_input_that_is_rounded_on_its_way_loses_no_small_change():
    controller, x, applied = lag_controller(), 1.0, 0.5
    controller.reset(applied)
    for _ in range(1500):
        applied = round(controller.step([20 + x], 21.013, applied=applied)[0], 2)
        x = 0.9 * x + 0.2 * applied
    assert x == pytest.approx(1.013, abs=0.003)


def test_the_set_point_comes_back_from_where_the_input_is_all_but_used_up():
    plant, controller = rig("pendulum"), controller_for("pendulum")
    (holding,) = plant.rest([0.5])[1]
    controller.restrict(np.array([[holding / 0.98], [10.0]]))
    assert "no input in reserve" in controller.holds(0.495)
    controller.reset(holding)
    run = plant.run(lambda _, y: controller.step(y, 0.0), [0.5], 600, np.random.default_rng(0))
    assert not run.lost
    assert abs(run.outputs[-1, 0]) < 0.01


def test_with_no_reference_the_set_point_stays():
    controller = lag_controller()
    controller.reset(0.5)
    assert [controller.step([21.0])[0] for _ in range(5)] == [0.5] * 5
