"""Recordings that must give no controller, and the cause that each is given."""

import itertools
import math

import numpy as np
import pytest
from support.plants import assert_holds, euler_disc, lab_controller, record
from support.recordings import SHARED, needs_shared

import ddlpv
from ddlpv.control.excitation import Excitation
from ddlpv.errors import DataError
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.simulation import Simulation

pytestmark = pytest.mark.parametrize("method", ["robust", "paper"])


def refused(data, method, cause, **options):
    with pytest.raises(DataError, match=cause):
        ddlpv.synthesize(data, method=method, **options)
    assert not ddlpv.inspect(data, method=method, **options).good


def test_motor_off(method):
    refused(record() | {"u": np.zeros(100)}, method, "motor off")


def test_motor_without_power_on_a_swinging_disc(method):
    swinging = Simulation(angle=1.0).rest(1.0).angle
    refused(record() | {"theta": swinging}, method, "motor was off")


@pytest.mark.parametrize("flicker", [0, math.tau / 2000])
def test_encoder_unplugged(method, flicker):
    angle = math.pi + flicker * np.random.default_rng(0).integers(0, 2, 100)
    refused(record() | {"theta": angle}, method, "encoder is unplugged")


def test_encoder_unplugged_half_way(method):
    data = record(2.0)
    data["theta"][120:] = data["theta"][120]
    if method == "paper":
        refused(data, method, "the sensor is stuck")
    else:
        found = " ".join(ddlpv.synthesize(data).describe())
        assert "theta is frozen at one value from 1.2 to 1.99 s" in found


@pytest.mark.parametrize("seconds", [1.0, 5.0])
def test_a_voltage_from_another_run(method, seconds):
    runs = [record(seconds, seed) for seed in range(8)]
    for data, other in itertools.pairwise(runs):
        refused(data | {"u": other["u"]}, method, "from another run")


def test_noise_for_an_angle(method):
    noise = np.random.default_rng(0).normal(size=100)
    refused(record() | {"theta": math.pi + 0.3 * noise}, method, "theta is noise")
    refused(record() | {"theta": math.pi + 0.05 * noise.cumsum()}, method, "only noise")


@pytest.mark.parametrize("law", ["plain", "tracking"])
@pytest.mark.parametrize("scene", ["pushes", "swing-up", "a small start"])
def test_closed_loop_with_no_excitation(method, law, scene):
    controller = lab_controller()
    controller.law = law
    simulation = Simulation(angle=0.5 if scene == "a small start" else math.pi)
    script = {"push": experiments.push} if scene == "pushes" else {}
    trace = simulation.control(controller, 10.0 if script else 3.0, **script)
    refused(trace.columns(), method, "closed loop")


def test_closed_loop_with_excitation_is_accepted(method):
    class Excited:
        controller, excitation = lab_controller(), Excitation(0.01)

        def step(self, state, reference, applied):
            return self.controller.step(state, reference, applied=applied) + self.excitation.step()

    data = Simulation().control(Excited(), 3.0).columns()
    assert_holds(ddlpv.synthesize(data, method=method), within=0.1)


def test_a_smooth_input_is_not_taken_for_feedback(method):
    class Sines:
        time = 0.0

        def step(self):
            self.time += 0.01
            return sum(2 * math.sin(w * self.time + w) for w in (5, 14, 31, 53))

    data = Simulation().excite(Sines(), 2.0).columns()
    assert_holds(ddlpv.synthesize(data, method=method), within=0.1)


def test_a_zero_that_gravity_contradicts(method):
    data = record()
    refused(data, method, "zero is upright.*upside down", zero="hanging")
    data["theta"] = data["theta"] - math.pi
    refused(data, method, "zero is hanging.*upside down", zero="upright")


@pytest.mark.parametrize("offset", [0.8, math.pi / 2, -2.0])
def test_a_zero_that_is_neither(method, offset):
    data = record()
    refused(data | {"theta": data["theta"] + offset}, method, "neither upright nor hanging")


@pytest.mark.parametrize("samples", [8, 12, 20, 40])
def test_short_hanging_zero_data_never_gives_an_upside_down_controller(method, samples):
    for seed in range(6):
        data = record(samples * 0.01 + 0.01, seed)
        try:
            controller = ddlpv.synthesize(data | {"theta": data["theta"] - math.pi}, method=method)
        except ddlpv.Error:
            continue
        assert "zero is hanging" in " ".join(controller.describe())


def test_an_angle_in_degrees(method):
    data = record()
    with pytest.raises(ddlpv.Error, match="deg"):
        ddlpv.synthesize(data | {"theta": np.degrees(data["theta"])}, method=method)


@pytest.mark.parametrize("scale", [0.25, 0.5, 1.5, 2, 4])
def test_wrong_counts_per_turn(method, scale):
    data = record()
    scaled = math.pi + scale * (data["theta"] - math.pi)
    refused(data | {"theta": scaled}, method, f"about {scale} times the true one")


@needs_shared
@pytest.mark.parametrize("samples", [30, 40, 60])
def test_the_real_rigs_smooth_voltage_from_another_time(method, samples):
    data = dict(np.load(SHARED / "measured" / "disc-2024.npz"))
    for start in range(0, 27000, 1500):
        columns = {"th": data["th"][start:][:samples], "u": data["u"][start + 3000 :][:samples]}
        with pytest.raises(ddlpv.Error):
            ddlpv.synthesize(columns, method=method, sample_time=0.025)


def test_too_short(method):
    refused(euler_disc(4), method, "too short")


def test_a_scheduling_expression_with_no_value(method):
    refused(record(), method, "no finite value at", scheduling="log(theta-3):-1:1")
