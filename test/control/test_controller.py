"""The two laws."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import TWO_COUNTS, Lpv, euler_disc, lab_controller, off_by, record, seeded

import ddlpv
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions


def test_the_plain_law_is_the_papers():
    controller = ddlpv.synthesize(euler_disc(), method="paper")
    assert controller.law == "plain"
    wanted = controller.gain([math.sin(1.2) / 1.2]) @ [1.2 - 1.0, -0.5]
    np.testing.assert_allclose(controller.step([1.2, -0.5], 1.0), wanted)
    assert controller.step([3.0, 0.0], 0.0).tolist() == [-10.0]


def test_remembered_inputs_are_the_last_columns_and_reset_forgets_them():
    controller = lab_controller()
    controller.law = "plain"
    K = controller.gain([math.sin(0.2) / 0.2])
    first = controller.step([0.2, 0.0], 0.0)
    np.testing.assert_allclose(first, K @ [0.2, 0, 0, 0])
    np.testing.assert_allclose(controller.step([0.2, 0.0], 0.0), K @ [0.2, 0, first[0], 0])
    third = controller.step([0.2, 0.0], 0.0, applied=1.0)
    np.testing.assert_allclose(third, K @ [0.2, 0, 1, first[0]])
    controller.reset()
    np.testing.assert_array_equal(controller.step([0.2, 0.0], 0.0), first)


@seeded(100)
@given(st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=8))
def test_the_input_is_always_within_its_limit(steps):
    controller = lab_controller()
    for angle, speed, reference in steps:
        assert abs(controller.step([angle, speed], reference)[0]) <= 10


@pytest.mark.parametrize(
    ("state", "reference"),
    [([math.nan, 0], 0), ([0, math.inf], 0), ([0], 0), ([0, 0], math.nan), ("ab", 0)],
)
def test_a_bad_sample_is_refused_and_leaves_no_trace(state, reference):
    controller, other = lab_controller(), lab_controller()
    assert controller.step([0.1, 0], 0) == other.step([0.1, 0], 0)
    with pytest.raises(ddlpv.Error):
        controller.step(state, reference)
    assert controller.step([0.1, 0], 0) == other.step([0.1, 0], 0)


def settled(trace):
    ends = [*np.flatnonzero(np.diff(trace.reference)), len(trace.time)]
    return [off_by(trace)[end - 40 : end].max() for end in ends]


def test_every_set_point_is_met_and_the_plain_law_misses_them():
    controller = lab_controller()
    errors = settled(Simulation().control(controller, 20, experiments.set_point))
    assert len(errors) == 9
    assert max(errors) < TWO_COUNTS
    controller.law = "plain"
    assert settled(Simulation().control(controller, 20, experiments.set_point))[1] > 0.3


def test_the_observer_stays_quiet_at_a_high_rate():
    rig = {"sample_time": 0.002, "disc_f": 0}
    controller = ddlpv.synthesize(record(2, **rig))
    trace = Simulation(DriveOptions(**rig), 0.3).control(controller, 2, lambda t: 0.1 * t)
    assert np.diff(trace.volts[500:]).std() < 2


def test_the_observer_takes_up_a_heavier_disc():
    trace = Simulation(DriveOptions(disc_a=190)).control(lab_controller(), 4, lambda t: math.pi / 2)
    assert settled(trace)[0] < TWO_COUNTS


@pytest.mark.parametrize("distance", [0.1, 0.5, 1.5, -2.5])
def test_a_long_push_winds_nothing_up(distance):
    trace = Simulation(angle=0).control(lab_controller(), 12, push=lambda t: distance * (t < 10))
    after = trace.true_angle[trace.time >= 10] * math.copysign(1, distance)
    assert after.min() > -0.2  # an observer that only fades throws it 0.4 rad and more
    assert np.abs(after[150:]).max() < TWO_COUNTS


@pytest.mark.parametrize("law", ["tracking", "plain"])
@pytest.mark.parametrize("turns", [1, -2])
def test_whole_turns_are_not_unwound(law, turns):
    controller, distance = lab_controller(), turns * math.tau + 0.4
    controller.law = law
    trace = Simulation(angle=0).control(controller, 5, push=lambda t: distance * (t < 3))
    assert trace.true_angle[-1] == pytest.approx(turns * math.tau, abs=0.1)


def test_an_angle_that_comes_wrapped_gives_the_same_input():
    whole, wrapped = lab_controller(), lab_controller()
    for angle in np.linspace(0.2, -0.2, 9):
        wanted = whole.step([angle, -5], 0.1)
        np.testing.assert_allclose(wrapped.step([angle % math.tau, -5], 0.1), wanted, atol=1e-9)


def test_a_set_point_beyond_the_motor_is_reported():
    controller = ddlpv.synthesize(record(), limits=4)  # holding the disc level takes 4.57 V
    assert controller.holds(0.5) is None
    assert controller.holds(math.pi) is None
    assert "it takes u = -4.5" in controller.holds(math.pi / 2)


def test_a_set_point_outside_the_scheduling_range_is_reported():
    controller = ddlpv.synthesize(record(), scheduling="sinc(theta):0.5:1:theta")
    assert controller.holds(1.0) is None
    assert "outside its range of 0.5 to 1" in controller.holds(3.0)


def test_any_plant_tracks_exactly_under_a_steady_load():
    plant = Lpv.random(2, 3, 2, 1)
    data = plant.record(100, 0, lambda random, x, u: 1e-3 * random.normal(size=3))
    controller = ddlpv.synthesize(data, **plant.options, tracked="x0,x2")
    (A, B), x = plant.at([0.6]), np.zeros(3)
    for _ in range(400):
        x = A @ x + B @ controller.step(x, [1.0, -2.0], scheduling=[0.6]) + [0.05, -0.1, 0.02]
    np.testing.assert_allclose(x[[0, 2]], [1, -2], atol=1e-6)
    with pytest.raises(ddlpv.Error, match="give p itself"):
        controller.step(x, 0.0)


def test_a_plant_that_cannot_track_gets_the_plain_law_and_says_so():
    controller = ddlpv.synthesize(record(), tracked="omega")
    assert controller.law == "plain"
    assert "No tracking" in " ".join(controller.describe())
    with pytest.raises(ddlpv.Error, match="only the plain law"):
        controller.law = "tracking"


@pytest.mark.parametrize("sample_time", [0.002, 0.01, 0.025])
def test_the_excitation_is_seeded_bounded_low_passed_and_as_strong_at_any_rate(sample_time):
    first, again = Excitation(sample_time, 6.0, seed=3), Excitation(sample_time, 6.0, seed=3)
    u = np.array([first.step() for _ in range(40000)])
    assert u[:50].tolist() == [again.step() for _ in range(50)]
    assert np.abs(u).max() <= 6
    assert u.std() == pytest.approx(6 / 2.5, rel=0.08)
    pole = math.exp(-2 * math.pi * 5 * sample_time)
    assert np.corrcoef(u[1:], u[:-1])[0, 1] == pytest.approx(pole, abs=0.02)
