"""The paper's two theorems on exact data."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are
from support.plants import Lpv, assert_holds, euler_disc, record, seeded

import ddlpv
from ddlpv.errors import DataError, InfeasibleError

both_relaxations = pytest.mark.parametrize("relaxation", ["bernstein", "full-block"])


def paper(data, **options):
    return ddlpv.synthesize(data, method="paper", **options)


@both_relaxations
@pytest.mark.parametrize("seed", range(3))
def test_eight_samples_give_the_quadratic_figures(relaxation, seed):
    controller = paper(euler_disc(seed=seed), relaxation=relaxation)
    assert controller.certificate.kind == "nominal"
    assert controller.certificate.bound == pytest.approx(1732.3, abs=0.1)
    assert np.trace(controller.certificate.lyapunov) == pytest.approx(1732.3, abs=0.1)
    np.testing.assert_allclose(controller.gain([1.0]), [[-9.2, -0.89]], rtol=0.05)


@both_relaxations
def test_eight_samples_give_the_l2_figure(relaxation):
    controller = paper(euler_disc(), objective="l2", relaxation=relaxation)
    assert controller.certificate.bound == pytest.approx(3.255, abs=5e-4)


@both_relaxations
def test_slack_on_gamma_buys_gentler_gains(relaxation):
    tight = paper(euler_disc(), objective="l2", relaxation=relaxation)
    slack = paper(euler_disc(), objective="l2", relaxation=relaxation, gamma_slack=0.3)
    assert slack.certificate.bound == pytest.approx(1.3 * tight.certificate.bound, rel=1e-5)
    assert np.abs(slack.gain([1.0])).max() < 0.5 * np.abs(tight.gain([1.0])).max()


def test_the_trace_term_trades_gamma_for_a_smaller_z():
    small, large = (
        paper(euler_disc(), objective="l2", trace_weight=weight).certificate for weight in (1e-6, 1)
    )
    assert large.bound > 1.01 * small.bound
    assert np.trace(np.linalg.inv(large.lyapunov)) < np.trace(np.linalg.inv(small.lyapunov))


@both_relaxations
@seeded(10)
@given(seed=st.integers(0, 11), nx=st.integers(1, 4), nu=st.integers(1, 2))
def test_with_no_scheduling_it_is_the_riccati_gain(relaxation, seed, nx, nu):
    plant = Lpv.random(seed, nx, nu, 0)
    controller = paper(plant.record(30), **plant.options, relaxation=relaxation)
    A, B = plant.at([])
    P = solve_discrete_are(A, B, np.eye(nx), np.eye(nu))
    K = -np.linalg.solve(np.eye(nu) + B.T @ P @ B, B.T @ P @ A)
    np.testing.assert_allclose(controller.gain([]), K, atol=1e-3 * np.abs(K).max())
    assert controller.certificate.bound == pytest.approx(np.trace(P), rel=1e-4)


@both_relaxations
@pytest.mark.parametrize("objective", ["quadratic", "l2"])
def test_a_scheduled_b_that_no_constant_gain_stabilises(relaxation, objective):
    # At p = 1 only a gain in (−2.4, −0.4) is stable, and at p = −1 only one in (0.4, 2.4).
    plant = Lpv(np.array([[[0.5, 0], [0.2, 0.3]], [[0, 0], [0, 0.1]]]), np.zeros((2, 2, 1)))
    plant.A[:, 0, 0], plant.B[:, 0, 0] = [0.0, 1.4], [1.0, 0.2]
    for k in np.linspace(-5, 5, 1001):
        assert max(abs(1.4 * p + (1 + 0.2 * p) * k) for p in (-1, 1)) > 1
    controller = paper(
        plant.record(20), **plant.options, relaxation=relaxation, objective=objective
    )
    plant.assert_certified(controller, points=101)
    assert controller.gain([1])[0, 0] < 0 < controller.gain([-1])[0, 0]


@pytest.mark.parametrize("objective", ["quadratic", "l2"])
@seeded(6)
@given(seed=st.integers(0, 5), nx=st.integers(1, 3), variables=st.integers(1, 2))
def test_both_relaxations_reach_one_optimum_that_the_true_plant_meets(
    objective, seed, nx, variables
):
    plant = Lpv.random(seed, nx, 2, variables)
    data, options = plant.record(40), plant.options | {"objective": objective, "ws": 1, "wr": 1}
    try:
        full = paper(data, **options, relaxation="full-block")
    except InfeasibleError:
        assume(False)
    fast = paper(data, **options)
    # The multiplier loses nothing for one variable. For more it can be a little conservative.
    ratio = fast.certificate.bound / full.certificate.bound
    assert (0.999 if variables == 1 else 0.98) < ratio < 1.001
    plant.assert_certified(fast)
    plant.assert_certified(full)


@pytest.mark.parametrize("method", ["paper", "robust"])
@pytest.mark.parametrize("weights", ["given", "default"])
def test_other_units_give_the_same_controller(method, weights):
    plant = Lpv.random(3, 3, 2, 1)
    data = plant.record(80, noise=lambda random, x, u: random.uniform(-1e-3, 1e-3, 3))
    sx, su = np.array([1e5, 1e-4, 57.3]), np.array([1e3, 1e-6])
    scales = {f"x{i}": s for i, s in enumerate(sx)} | {f"u{i}": s for i, s in enumerate(su)}
    other = {name: data[name] * s for name, s in scales.items()} | {"p0": 300 + 50 * data["p0"]}
    options = plant.options | {"method": method}
    changed = options | {"scheduling": "p0:250:350", "q": sx**-2, "r": su**-2, "initial_state": sx}
    if weights == "default":
        options |= {"q": None, "r": None}
        changed |= {"q": None, "r": None, "initial_state": None}
    first, second = ddlpv.synthesize(data, **options), ddlpv.synthesize(other, **changed)
    for p in (-1, 0.3, 1):
        back = second.gain([300 + 50 * p]) * sx / su[:, None]
        np.testing.assert_allclose(back, first.gain([p]), atol=1e-3)


def test_the_disc_in_degrees_and_millivolts_gives_the_same_controller():
    data, degree = euler_disc(), 180 / np.pi
    other = {"a": data["theta"] * degree, "w": data["omega"] * degree, "mv": data["u"] * 1e3}
    controller = paper(
        other,
        states="a,w",
        inputs="mv",
        scheduling="sinc(a*pi/180):-0.22:1",
        sample_time=0.01,
        q=np.array([4, 0.1]) / degree**2,
        r=3.5e-6,
    )
    back = controller.gain([1.0]) * degree / 1e3
    np.testing.assert_allclose(back, paper(data).gain([1.0]), rtol=1e-3)


def test_a_state_with_no_weight_is_allowed():
    plant = Lpv(np.array([[[1.1, 0], [0, 0.5]]]), np.array([[[1.0], [1.0]]]))
    plant.assert_certified(paper(plant.record(20), **plant.options | {"q": [1, 0]}))


def test_seven_samples_come_from_the_best_conditioned_window():
    data = euler_disc(60)
    theta, omega, u = (data[name][:-1] for name in ("theta", "omega", "u"))
    v = np.column_stack([theta, omega, u])
    G = np.hstack([v, v * (np.sin(theta) / theta)[:, None]])
    windows = [G[k : k + 7] / np.linalg.norm(G[k : k + 7], axis=0) for k in range(len(G) - 6)]
    best = int(np.argmin([np.linalg.cond(window) for window in windows]))
    controller = paper(data, samples=7)
    assert controller.design.evidence.transitions == 7
    assert controller.digest == paper({k: v[best : best + 8] for k, v in data.items()}).digest
    assert controller.certificate.bound == pytest.approx(1732.3, abs=0.1)


def test_all_the_data_is_used_and_its_noise_is_owned_up_to():
    controller = paper(record())
    text = " ".join(controller.describe())
    assert controller.design.evidence.transitions == 98  # one sample goes to the difference
    assert "Assumed: noise-free data" in text
    assert "NOT noise-free" in text
    assert "NOT noise-free" not in " ".join(paper(euler_disc()).describe())
    assert_holds(controller, within=0.1)


def test_five_transitions_are_too_short():
    with pytest.raises(DataError, match=r"too short.*5 usable.*at least 6"):
        paper(euler_disc(6))


def test_a_scheduling_variable_that_never_moves_fails_the_rank_condition():
    plant = Lpv.random(0, 2, 1, 0)
    data = plant.record(40) | {"p": np.full(40, 0.5)}
    with pytest.raises(DataError, match=r"not exciting.*rank of 6"):
        paper(data, **plant.options | {"scheduling": "p:-1:1"})


@both_relaxations
def test_an_input_with_no_effect_inside_the_range_is_infeasible(relaxation):
    # Both ends of the range can be stabilised. At p = 0.3, B is zero and A is 1.05.
    plant = Lpv(np.array([[[1.05]], [[0.0]]]), np.array([[[-0.3]], [[1.0]]]))
    with pytest.raises(InfeasibleError, match="infeasible"):
        paper(plant.record(20), **plant.options, relaxation=relaxation)
