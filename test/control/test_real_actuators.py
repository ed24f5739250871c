"""The law behind actuators that are slow, stepped, weak or opposed, and within a user's limits."""

import dataclasses

import numpy as np
import pytest
import yaml
from support.designs import scheduled
from support.outputs import (
    NAMES,
    controller_for,
    heat_and_cool_controller,
    lag_controller,
    lag_recording,
    limited_lag_controller,
    rig,
    run_lag,
)

import ddlpv
from benchmarks import actuators, zoo
from benchmarks.zoo import narrow
from ddlpv.errors import CertificateError, SettingError


def test_a_level_that_was_recorded_gently_settles_behind_a_slow_valve():
    level = zoo.make(narrow.level, 3)
    valve = actuators.slow(np.abs(np.diff(level.recording["valve"])).max() / 3)
    design = ddlpv.synthesize(actuators.recorded_behind(level, valve), **level.options).design

    def errors(design):
        loop = actuators.Behind(ddlpv.Controller(design), valve)
        loop.reset(applied=[50])
        run = level.run(lambda _, y: loop.step(y, 70), [50], 500, np.random.default_rng(0))
        return np.abs(run.outputs[-100:] - 70)

    assert errors(design).max() < 0.2
    assert errors(dataclasses.replace(design, recorded=None)).max() > 2


def test_sensor_noise_leaves_room_in_a_rate_limit():
    controller, random = (
        ddlpv.synthesize(lag_recording(), **NAMES, limits="0:1", rate_limits=0.003),
        np.random.default_rng(0),
    )
    x, u, changes = 1.0, 0.5, []
    controller.reset(u)
    for _ in range(500):
        before, (u,) = u, controller.step([20 + x + random.normal(0, 0.02)], 21)
        x = 0.9 * x + 0.2 * u
        changes.append(abs(u - before))
    assert np.mean(np.array(changes) > 0.99 * 0.003) < 0.2


@pytest.mark.parametrize(("levels", "to_level"), [(5, np.round), (5, np.floor), (2, np.round)])
def test_the_mean_is_right_behind_a_stepped_actuator(levels, to_level):
    controller, x, applied, outputs = lag_controller(), 1.0, 0.5, []
    controller.reset(applied)
    for _ in range(600):
        asked = controller.step([20 + x], 21.15, applied=applied)[0]
        applied = to_level(asked * (levels - 1)) / (levels - 1)
        x = 0.9 * x + 0.2 * applied
        outputs.append(x)
    assert np.mean(outputs[200:]) == pytest.approx(1.15, abs=0.01)


def test_measured_states_get_the_right_mean_behind_a_stepped_actuator_too():
    plant, controller = scheduled(2, 1, 0)
    (A, B), x, applied, outputs = plant.at([]), np.zeros(2), np.zeros(1), []
    for _ in range(1500):
        applied = 2 * np.round(controller.step(x, 0.3, applied=applied) / 2)
        x = A @ x + B @ applied
        outputs.append(x[0])
    assert np.mean(outputs[500:]) == pytest.approx(0.3, abs=0.02)


def test_an_actuator_that_saturates_early_winds_nothing_up():
    controller, x, applied = lag_controller(), 1.0, 0.5
    controller.reset(applied)
    for k in range(302):
        reading, goal = 20 + x + 0.001 * (-1) ** k, 21.8 if 9 < k < 300 else 21.0
        applied = min(controller.step([reading], goal, applied=applied)[0], 0.6)
        x = 0.9 * x + 0.2 * applied
        assert k != 299 or applied == 0.6
    assert applied < 0.6


def test_the_input_keeps_to_its_rate_limit_also_under_a_load():
    y, u = run_lag(limited_lag_controller(rate_limits=0.01), [21.5] * 300, start=0.2, load=0.2)
    assert np.abs(np.diff(u, prepend=0.2)).max() <= 0.01 + 1e-12
    assert y.max() < 21.6
    assert y[-1] == pytest.approx(21.5, abs=1e-3)


def test_a_move_keeps_to_its_speed_limit_and_is_not_much_slower():
    y, _ = run_lag(limited_lag_controller(speed_limits=0.01), [21.6] * 170, start=0.2)
    assert np.diff(y).max() <= 0.01
    assert y[-1] == pytest.approx(21.6, abs=0.01)


def test_a_set_point_beyond_a_range_stops_at_its_end_and_says_so():
    controller = limited_lag_controller(ranges="20.5:21.3")
    y, _ = run_lag(controller, [21.7] * 200)
    assert 21.29 < y[-1] <= y.max() < 21.302
    assert "y = 21.7 is not within 20.5 to 21.3" in controller.warning
    assert controller.holds(21.7) == controller.warning
    assert controller.holds(21.2) is None


def test_an_output_that_is_not_tracked_keeps_to_its_range():
    plant, controller = rig("cart_and_pole"), controller_for("cart_and_pole")

    def largest_lean():
        controller.reset()
        run = plant.run(lambda _, y: controller.step(y, 0.5), [-0.5], 700, np.random.default_rng(0))
        assert run.outputs[-1, 0] == pytest.approx(0.5, abs=0.02)
        return np.abs(run.outputs[:, 1]).max()

    free = largest_lean()
    controller.restrict(ranges=[(-np.inf, np.inf), (-free / 3, free / 3)])
    assert largest_lean() < 1.1 * free / 3


def test_measured_states_keep_to_all_three_limits():
    plant, controller = scheduled(2, 1, 0)
    controller.restrict(
        rate_limits=0.05 / controller.sample_time,
        speed_limits=0.02 / controller.sample_time,
        ranges=[(-1, 2), (-np.inf, np.inf)],
    )
    (A, B), x, rows = plant.at([]), np.zeros(2), []
    for _ in range(600):
        u = controller.step(x, 3.0)
        x = A @ x + B @ u
        rows.append([x[0], u[0]])
    assert (np.abs(np.diff(rows, axis=0)).max(axis=0) <= [0.02, 0.05 + 1e-12]).all()
    assert 1.99 < x[0] <= np.max(rows, axis=0)[0] < 2.01


def test_the_limits_are_saved_and_may_be_edited_but_the_feedforward_may_not():
    controller = limited_lag_controller(rate_limits=0.01)
    tree = yaml.safe_load(controller.dumps())
    assert (tree["format"], tree["rate_limits"]) == (3, [0.01])
    edited = ddlpv.Controller.loads(yaml.safe_dump(tree | {"speed_limits": [2], "ranges": [None]}))
    assert (edited.plant.rate_limits, edited.plant.speed_limits) == ((0.01,), (2,))
    tree["feedforward"] = (0.99 * np.array(tree.get("feedforward", tree["gains"][0]))).tolist()
    with pytest.raises(CertificateError, match="was edited"):
        ddlpv.Controller.loads(yaml.safe_dump(tree))


@pytest.mark.parametrize(
    "limits", [{"rate_limits": [1, 2]}, {"speed_limits": 0}, {"ranges": "3:1"}, {"ranges": "1,2"}]
)
def test_a_limit_that_makes_no_sense_is_refused_by_name(limits):
    with pytest.raises(SettingError, match=next(iter(limits))):
        ddlpv.synthesize(lag_recording(), **NAMES, **limits)


def test_a_log_tells_whether_its_input_was_a_command_to_a_slow_actuator():
    def is_command(log):
        findings = ddlpv.inspect(log, **NAMES, rate_limits=0.03).findings
        return any("it was a command" in finding for finding in findings)

    log = lag_recording()
    assert not is_command(log)
    position, x, noise = log["u"][0], 0.0, np.random.default_rng(0).normal(0, 0.02, 600)
    for k, command in enumerate(log["u"]):
        log["y"][k] = 20 + x + noise[k]
        position += np.clip(command - position, -0.03, 0.03)
        x = 0.9 * x + 0.2 * position
    assert is_command(log)


def test_a_loop_that_stops_short_under_a_load_says_so_while_it_lasts():
    plant, controller = rig("pendulum"), controller_for("pendulum")
    goal, (needed,) = 0.4, plant.rest([0.4])[1]
    assert controller.holds(goal) is None
    x, warnings = plant.rest([0.0])[0], []
    controller.reset()
    for k in range(1100):
        load = -np.sign(needed) * (10 - 0.8 * abs(needed)) * min(k / 300, 1, max(8 - k / 100, 0))
        u = controller.step(x[:1], goal * (k > 350))
        x = plant.advance(x, u + load)
        warnings.append(controller.warning)
        if k == 690:
            assert x[0] < 0.9 * goal
            assert "stopped short" in controller.holds(goal)
    assert not any(warnings[:350])
    assert all("nearly all of voltage" in warning for warning in warnings[600:700])
    assert warnings[-1] is None
    assert x[0] == pytest.approx(goal, abs=0.01)


@pytest.mark.parametrize(("goal", "rest"), [(21.2, [0.6, 0]), (19.7, [0, 0.3])])
def test_a_heater_and_a_cooler_never_run_together(goal, rest):
    controller, x = ddlpv.Controller.loads(heat_and_cool_controller().dumps()), 0.4
    assert controller.holds(goal) is None
    controller.reset([0.4, 0.4])
    for _ in range(150):
        u = controller.step([20 + x], goal)
        x = 0.9 * x + [0.2, -0.1] @ u
        assert u.min() == 0
    np.testing.assert_allclose(u, rest, atol=1e-3)
    assert controller.warning is None
