import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.dynamics import PAPER_DISC
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

COUNT = math.tau / 2000


class Constant:
    def __init__(self, volts):
        self.volts = volts

    def step(self):
        return self.volts


class PrintedGains:
    def step(self, state, reference, applied):
        return [-9.21 * math.remainder(state[0] - reference, math.tau) - 1.07 * state[1]]


@pytest.mark.parametrize("sample_time", [0.01, 0.025])
def test_the_paper_disc_follows_its_equation_with_the_exact_state(sample_time):
    trace = Simulation(DriveOptions(disc="paper", sample_time=sample_time)).excite(Constant(3), 1)
    a, d, b = PAPER_DISC.a, PAPER_DISC.d, PAPER_DISC.b
    exact = solve_ivp(
        lambda t, x: [x[1], a * math.sin(x[0]) - d * x[1] + b * 3],
        (0, 1),
        [math.pi, 0],
        t_eval=trace.time,
        rtol=1e-9,
    )
    np.testing.assert_allclose([trace.angle, trace.speed], exact.y, atol=2e-3)


def test_the_lab_disc_is_seen_through_an_encoder_and_a_backward_difference():
    trace = Simulation().excite(Excitation(0.01), 1.0)
    np.testing.assert_allclose(trace.angle / COUNT, np.round(trace.angle / COUNT), atol=1e-9)
    assert 0 < abs(trace.angle - trace.true_angle).max() <= COUNT / 2
    np.testing.assert_allclose(trace.speed[1:], np.diff(trace.angle) / 0.01, atol=1e-9)


@pytest.mark.parametrize(("delay", "lands"), [(None, 0.003), (0.0, 0.0), (0.016, 0.016)])
def test_a_voltage_lands_after_the_delay(delay, lands):
    options = DriveOptions(disc_a=0, disc_d=0, disc_f=0, disc_b=-30, delay=delay)
    trace = Simulation(options).excite(Constant(2), 0.05)
    np.testing.assert_allclose(trace.true_speed, -60 * np.maximum(trace.time - lands, 0), atol=1e-9)


def test_dry_friction_holds_the_disc_a_little_off_the_vertical():
    trace = Simulation(angle=2.0).rest(6.0)
    assert trace.true_speed[-1] == 0
    assert 0 < abs(trace.true_angle[-1] - math.pi) < math.asin(6.0627 / 128.59)


def test_a_hand_turns_the_disc_through_whole_turns_and_holds_it_against_the_motor():
    trace = Simulation(angle=0.0).control(PrintedGains(), 8, push=lambda t: 14.0 * (t < 6))
    assert abs(trace.angle[200:600] - 14).max() < 0.1
    assert abs(trace.volts[599]) == 10
    assert trace.true_angle[-1] == pytest.approx(2 * math.tau, abs=0.05)
    assert trace.trip is None


def test_whole_turns_come_off_the_angle_once_the_disc_stands_and_leave_the_speed_alone():
    trace = Simulation(angle=math.pi - 3 * math.tau - 0.5).control(PrintedGains(), 2)
    steps = np.diff(trace.angle) - trace.speed[1:] * 0.01
    (step,) = np.flatnonzero(abs(steps) > 1e-9)
    assert steps[step] == pytest.approx(3 * math.tau)
    assert abs(trace.true_angle[step - 18 :] + 3 * math.tau).max() < 0.3
    assert trace.angle[-1] == pytest.approx(0, abs=0.05)


def test_an_excited_disc_that_lingers_near_the_top_keeps_its_turns():
    trace = Simulation().excite(Excitation(0.01, seed=45), 2.0)
    np.testing.assert_allclose(trace.angle, trace.true_angle, atol=COUNT)


def test_the_scripts_are_five_pushes_and_the_papers_nine_set_points():
    times = np.arange(0, experiments.DURATION, 0.01)
    pushes = [value for value, _ in itertools.groupby(map(experiments.push, times)) if value]
    points = [value for value, _ in itertools.groupby(map(experiments.set_point, times))]
    assert len(pushes) == 5
    np.testing.assert_allclose(np.degrees(points), [0, 45, 0, 90, 0, 135, 0, 180, 0])
    assert experiments.set_point(-1) == experiments.set_point(99) == experiments.push(99) == 0


@pytest.mark.parametrize(("a", "b", "sample_time"), [(70, 40, 0.01), (160, -40, 0.025)])
def test_the_default_limits_allow_the_liveliest_rigs(a, b, sample_time):
    options = DriveOptions(disc_a=a, disc_d=0.8, disc_f=0, disc_b=b, sample_time=sample_time)
    for seed in range(3):
        trace = Simulation(options).excite(Excitation(sample_time, seed=seed), 10.0)
        assert trace.trip is None
        assert abs(trace.speed).max() > 40


def test_a_runaway_trips_the_guard():
    trace = Simulation().excite(Constant(10), 3.0)
    assert "overspeed" in trace.trip
    assert trace.volts[-1] == 0


def test_calls_continue_one_another():
    whole, excitation, parts = (
        Simulation().excite(Excitation(0.01), 1),
        Excitation(0.01),
        Simulation(),
    )
    parts.excite(excitation, 0.5)
    for name, column in parts.excite(excitation, 0.5).columns().items():
        np.testing.assert_array_equal(column, whole.columns()[name][50:])
