"""Wild readings, real steps and wrapping angles."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.outputs import controller_for, lag_controller, rig
from support.plants import seeded

import ddlpv


def run(controller, read, samples=150):
    """(y, u, faults) of the lag at its set-point of 21, whose sensor gives `read(k, y)`."""
    x, rows = 1.0, []
    controller.reset(0.5)
    for k in range(samples):
        (u,) = controller.step([read(k, 20 + x)], 21.0)
        rows.append((20 + x, u, controller.fault))
        x = 0.9 * x + 0.2 * u
    y, u, faults = zip(*rows, strict=True)
    return np.array(y), np.array(u), faults


@seeded(20)
@given(wild=st.floats(-1e6, 20) | st.floats(22, 1e6), count=st.integers(1, 3))
def test_a_few_wild_readings_are_bridged_and_counted(wild, count):
    controller = lag_controller()
    _, u, faults = run(controller, lambda k, y: wild if 10 <= k < 10 + count else y, 30)
    np.testing.assert_allclose(u, 0.5)
    assert (controller.bridged, any(faults)) == (count, False)


def test_a_run_of_them_is_a_fault_with_zero_input_and_then_the_loop_recovers():
    y, u, faults = run(lag_controller(), lambda k, y: -127 if 10 <= k < 20 else y)
    assert np.flatnonzero(faults).tolist() == list(range(13, 20))
    assert "y jumped from 21 to -127" in faults[13]
    assert not u[13:20].any()
    assert y.max() < 21.15
    assert y[-1] == pytest.approx(21, abs=1e-3)


def test_a_wild_first_reading_is_forgotten():
    y, _, faults = run(lag_controller(), lambda k, y: y if k else -127)
    assert np.abs(y - 21).max() < 0.4
    assert not any(faults)


@pytest.mark.parametrize("step", [0.1, 0.7, -1.5])
def test_a_real_step_gets_its_answer(step):
    controller = lag_controller()
    _, u, faults = run(controller, lambda k, y: y + step * (k >= 10))
    assert np.sign(u[15] - 0.5) == -np.sign(step)
    assert u[-1] == pytest.approx(np.clip(0.5 - step / 2, 0, 1), abs=1e-3)
    assert not any(faults)


def test_a_push_on_an_unstable_plant_is_answered_at_once():
    plant, controller = rig("pendulum"), controller_for("pendulum")
    x = [0.0, 0.0]
    for k in range(200):
        x = plant.advance([x[0], x[1] + 3.0 * (k == 20)], controller.step(x[:1], 0.0))
    assert controller.bridged == 0
    assert abs(x[0]) < 1e-3


@pytest.mark.parametrize("turn", [math.tau, 360.0])
def test_an_angle_that_wraps_takes_the_short_way(turn):
    plant, design = rig("motor_position"), controller_for("motor_position").design
    wrapping = dataclasses.replace(design.plant, angles=("angle",), turns=(turn,))
    bank = dataclasses.replace(design.velocity_form.bank, plant=wrapping)
    form = dataclasses.replace(design.velocity_form, bank=bank)
    controller = ddlpv.Controller(dataclasses.replace(design, plant=wrapping, velocity_form=form))
    controller, half = ddlpv.Controller.loads(controller.dumps()), turn / 2
    x = [half - 0.3, 0.0]
    for _ in range(300):
        x = plant.advance(x, controller.step([math.remainder(x[0], turn)], 0.3 - half))
    assert x[0] == pytest.approx(half + 0.3, abs=0.01)
    assert controller.bridged == 0
