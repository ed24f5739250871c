"""Certificates from noisy data."""

import math
import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.signal import lfilter
from support.plants import Lpv, assert_holds, lab_controller, record, seeded
from support.recordings import SHARED, needs_shared

import ddlpv
from ddlpv.control.excitation import Excitation
from ddlpv.errors import DataError, InfeasibleError
from ddlpv.rigs.disc.dynamics import LAB_DISC, Motion
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

COUNT = math.tau / 2000

# Each is bounded by 1. All but the first mislead a fit, as they follow the signals.
NOISES = {
    "uniform": lambda random, x, u: random.uniform(-1, 1, len(x)),
    "with the state": lambda random, x, u: np.sign(x),
    "with the input": lambda random, x, u: np.full(len(x), np.sign(u[0])),
    "a steady load": lambda random, x, u: np.ones(len(x)),
}


@seeded(25)
@given(
    seed=st.integers(0, 9999),
    shape=st.tuples(st.integers(1, 3), st.integers(1, 2), st.integers(0, 2)),
    bound=st.sampled_from([1e-4, 3e-3, 1e-2, 3e-2]),
    noise=st.sampled_from(sorted(NOISES)),
    objective=st.sampled_from(["quadratic", "l2"]),
)
def test_the_true_plant_meets_every_certificate_given_the_true_bound(
    seed, shape, bound, noise, objective
):
    plant = Lpv.random(seed, *shape)
    data = plant.record(60, seed, lambda *signals: bound * NOISES[noise](*signals))
    try:
        controller = ddlpv.synthesize(data, **plant.options, noise_bound=bound, objective=objective)
    except ddlpv.Error:
        assume(False)  # hypothesis fails the test if this is common
    assert controller.certificate.kind == "robust"
    plant.assert_certified(controller)


@seeded(15)
@given(seed=st.integers(0, 19), samples=st.sampled_from([25, 60, 300]))
def test_the_true_plant_meets_the_certificate_of_an_estimated_bound(seed, samples):
    plant = Lpv.random(seed, 2, 2, 1)
    data = plant.record(samples, seed, lambda random, x, u: 0.01 * random.normal(size=2))
    try:
        controller = ddlpv.synthesize(data, **plant.options)
    except InfeasibleError:
        assume(False)
    plant.assert_certified(controller)


def test_a_nominal_certificate_does_not_survive_that_noise():
    plant = Lpv.random(1, 2, 1, 1)
    data = plant.record(60, 1, lambda *signals: 0.01 * NOISES["with the input"](*signals))
    plant.assert_certified(ddlpv.synthesize(data, **plant.options, noise_bound=0.01))
    with pytest.raises(AssertionError):
        plant.assert_certified(ddlpv.synthesize(data, **plant.options, method="paper"))


def test_a_looser_bound_costs_more_and_a_wrong_one_is_refused():
    plant = Lpv.random(1, 2, 1, 1)
    data = plant.record(80, 1, lambda random, x, u: random.uniform(-0.01, 0.01, 2))

    def cost(bound):
        return ddlpv.synthesize(data, **plant.options, noise_bound=bound).certificate.bound

    assert cost(0.008) < cost(0.01)
    with pytest.raises(DataError, match="no plant fits the data within the noise bound"):
        cost(0.001)
    with pytest.raises(InfeasibleError, match="every plant that fits"):
        cost(2.0)


def test_both_relaxations_agree_on_noisy_data():
    full = ddlpv.synthesize(record(), relaxation="full-block").certificate.bound
    assert full == pytest.approx(lab_controller().certificate.bound, rel=1e-3)


@pytest.mark.parametrize("objective", ["quadratic", "l2"])
@pytest.mark.parametrize(
    "rig",
    [
        {},
        {"disc": "paper"},
        {"counts_per_turn": 0},
        {"disc_a": 160, "disc_d": 0.8, "disc_f": 8, "disc_b": -24, "delay": 0.006},
        {"disc_a": 70, "disc_d": 0.8, "disc_f": 0, "disc_b": 40, "delay": 0.006},
        {"sample_time": 0.004},
    ],
    ids=str,
)
def test_one_second_of_a_rig_holds_it(rig, objective):
    assert_holds(ddlpv.synthesize(record(**rig), objective=objective), **rig)


def test_what_the_data_holds_is_reported():
    text = " ".join(lab_controller().describe())
    assert re.search(r"lag the input by 0\.(2[6-9]|3[0-4]) samples", text)  # the truth is 0.3
    assert "Overcoming it takes about u = 0.2" in text  # the truth is 0.215 V
    assert "converges to a band" in text
    assert "as a swing-up does, is outside the guarantee" in text


def test_the_input_stays_within_its_limit_in_the_stated_region_and_no_further():
    controller = lab_controller()
    claim, design = controller.certificate, controller.design
    level = claim.unsaturated_level(design.gains, design.plant.box, np.array([10.0]))
    z = np.random.default_rng(0).normal(size=(len(claim.lyapunov), 200_000))
    z = np.linalg.solve(np.linalg.cholesky(claim.lyapunov).T, z / np.linalg.norm(z, axis=0))
    largest = max(np.abs(controller.gain([p]) @ z).max() for p in np.linspace(-0.22, 1, 9))
    assert 9.95 < largest * math.sqrt(level) <= 10
    assert f"z'Pz <= {level:.4g}" in " ".join(controller.describe())


def lagged(data, lag):
    """The angle logged `lag` rows late."""
    return {name: np.roll(v, lag * (name == "theta"))[4:-4] for name, v in data.items()}


@pytest.mark.parametrize("lag", [-1, 1, 2, 3])
def test_a_loggers_lag_is_found_and_both_causes_are_covered(lag):
    controller = ddlpv.synthesize(lagged(record(1.2), lag))
    assert controller.certificate.plants.delays == tuple(range(max(lag, 0) + 1))
    assert_holds(controller)
    assert_holds(controller, delay=0.003 + 0.01 * max(lag, 0))


def test_a_lag_that_is_given_is_not_designed_for_and_a_wrong_one_is_refused():
    data = lagged(record(1.2), 2)
    assert ddlpv.synthesize(data, lag=2).certificate.plants.delays == (0,)
    assert ddlpv.synthesize(data, lag=0).certificate.plants.delays == (2,)
    with pytest.raises(DataError, match=r"--lag 4 was given.*only 2\.3"):
        ddlpv.synthesize(data, lag=4)


def test_a_late_input_is_found_on_any_plant():
    plant = Lpv(np.array([[[0.9, 0.2], [-0.2, 0.9]]]), np.array([[[0.0], [1.0]]]))
    data = plant.record(200, 0, lambda random, x, u: 1e-3 * random.normal(size=2))
    data["u0"] = np.roll(data["u0"], -2)
    controller = ddlpv.synthesize({k: v[:-2] for k, v in data.items()}, **plant.options)
    assert controller.certificate.plants.delays == (0, 1, 2)
    plant.assert_certified(controller)


def stepped(A, B, delays, seed=0):
    """Steps of 20 samples on a linear plant whose inputs each have their own delay."""
    random = np.random.default_rng(seed)
    u, x = np.repeat(random.normal(size=(30, len(delays))), 20, axis=0), np.zeros((600, len(A)))
    for k in range(599):
        x[k + 1] = A @ x[k] + B @ [u[k - d, i] * (k >= d) for i, d in enumerate(delays)]
    x += 1e-3 * random.normal(size=x.shape)
    return {f"{name}{i}": v for name, M in (("x", x), ("u", u)) for i, v in enumerate(M.T)}


@pytest.mark.parametrize("delay", [2, 3])
def test_each_input_may_have_its_own_delay(delay):
    plant = Lpv(np.array([[[0.98, 0.05], [0, 0.97]]]), 0.1 * np.eye(2)[None])
    A, B = plant.at([])
    controller = ddlpv.synthesize(stepped(A, B, [0, delay]), **plant.options | {"q": 100})
    assert f"The inputs act after 0 to {delay} samples." in " ".join(controller.describe())
    x, sent = np.ones(2), [0.0] * delay
    for _ in range(500):
        u = controller.step(x)
        sent.append(u[1])
        x = A @ x + B @ [u[0], sent.pop(0)]
    assert np.abs(x).max() < 1e-3


@pytest.mark.parametrize(("delay", "cause"), [(10, "give --lag 10"), (15, "13 samples or more")])
def test_a_lag_too_long_to_cover_or_to_find_is_refused(delay, cause):
    plant = Lpv(np.array([[[1, 0.05], [0, 0.99]]]), np.array([[[0.00125], [0.05]]]))
    with pytest.raises(DataError, match=cause):
        ddlpv.synthesize(stepped(*plant.at([]), [delay]), **plant.options)


def test_a_log_with_a_true_speed_serves_a_loop_that_differences():
    rig = {"sample_time": 0.002}
    trace = Simulation(DriveOptions(**rig)).excite(Excitation(0.002), 2)
    controller = ddlpv.synthesize(trace.columns() | {"omega": trace.true_speed})
    assert "omega is taken as measured" in " ".join(controller.describe())
    assert_holds(controller, **rig)


@pytest.mark.parametrize("speed", ["filtered", "forward"])
def test_a_logged_speed_that_is_no_state_is_left_out(speed):
    data = record(2)
    steps = np.diff(data["theta"], append=data["theta"][-1]) / 0.01
    omega = steps if speed == "forward" else lfilter([0, 0.4], [1, -0.6], steps)
    assert_holds(ddlpv.synthesize(data | {"omega": omega}))


@pytest.mark.parametrize("averaging", [0.1, 0.2])
def test_the_user_may_choose_the_averaging(averaging):
    controller = ddlpv.synthesize(record(), averaging=averaging, noise_bound=[5e-4, 0.05])
    assert controller.design.evidence.window == round(averaging / 0.01)
    assert_holds(controller)


def test_averaging_says_that_it_has_no_effect_without_a_noise_bound():
    controller = ddlpv.synthesize(record(), averaging=0.1)
    np.testing.assert_array_equal(controller.design.gains, lab_controller().design.gains)
    assert "--averaging had no effect" in " ".join(controller.describe())


@pytest.mark.parametrize("seed", range(4))
def test_uneven_stamps_and_dropped_samples(seed):
    random, motion = np.random.default_rng(seed), Motion(LAB_DISC)
    excitation, rows, now = Excitation(0.01, seed=seed), [], 0.0
    while now < 1.5:
        volts, step = excitation.step(), random.choice([0.01, 0.002, 0.03], p=[0.8, 0.13, 0.07])
        step *= random.uniform(0.8, 1.2)
        rows.append((now, round(motion.angle / COUNT) * COUNT, volts))
        motion.advance(volts, step)
        now += step
    t, theta, u = np.delete(rows, [40, 90], axis=0).T
    assert_holds(ddlpv.synthesize({"t": t, "theta": theta, "u": u}, sample_time=0.01))


def test_stamps_that_are_off_by_a_millisecond_do_no_harm():
    data = record(8)
    late = np.random.default_rng(0).normal(0, 1e-3, len(data["t"]))
    angle = np.interp(data["t"] + late, data["t"], data["theta"])
    controller = ddlpv.synthesize(data | {"theta": angle})
    assert_holds(controller)


@pytest.mark.parametrize("turned", [-math.pi, math.pi, 5 * math.pi, -2 * math.pi, 200 * math.pi])
def test_a_hanging_zero_and_whole_turns_are_recognised(turned):
    data = record()
    controller = ddlpv.synthesize(data | {"theta": data["theta"] + turned})
    np.testing.assert_allclose(controller.gain([1]), lab_controller().gain([1]), rtol=1e-2)
    hanging = round(turned / math.pi) % 2 == 1
    assert ("zero is hanging" in " ".join(controller.describe())) == hanging


def test_a_zero_that_homing_left_a_little_off_is_reported():
    data = record()
    controller = ddlpv.synthesize(data | {"theta": data["theta"] + 0.1})
    assert "true vertical is +0.10" in " ".join(controller.describe())
    assert_holds(controller)


def test_declared_structure_lets_a_narrow_recording_be_certified():
    data = record(2.0, amplitude=1.5)
    assert_holds(ddlpv.synthesize(data))
    with pytest.raises(InfeasibleError, match="declare which signals"):
        ddlpv.synthesize(data, scheduling="sinc(theta):-0.22:1")


def test_the_disc_is_only_a_preset():
    data = record()
    controller = ddlpv.synthesize(
        {"t": data["t"], "a": data["theta"], "v": data["u"]},
        states="a,w",
        inputs="v",
        scheduling="sinc(a):-0.22:1:a",
        speeds="w:a",
        angles="a",
        limits=10,
        q=[4, 0.1],
        r=3.5,
    )
    np.testing.assert_allclose(controller.gain([1]), lab_controller().gain([1]), rtol=1e-3)


def test_gains_that_the_encoder_would_make_chatter_are_refused():
    with pytest.raises(DataError, match=r"would chatter.*raise --r"):
        ddlpv.synthesize(record(counts_per_turn=400), r=1e-3)


@needs_shared
@pytest.mark.parametrize("start", [0, 200, 500, 800])
def test_five_seconds_of_the_real_rig_hold_the_lab_disc(start):
    path = SHARED / "measured" / "disc-2024.npz"
    controller = ddlpv.synthesize(path, sample_time=0.025, start=start, duration=5)
    assert controller.certificate.plants.delays == (0, 1)
    assert_holds(controller, sample_time=0.025)
    assert_holds(controller, within=0.02, sample_time=0.025, delay=0.025)
