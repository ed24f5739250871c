"""The inputs in ../shared that once went wrong, and the real rigs' recordings there."""

import numpy as np
import pytest
from support.recordings import SHARED, needs_shared

import ddlpv
from benchmarks.trials.linear import lqr, spectral_radius
from ddlpv.errors import DataError, RecordingError

pytestmark = needs_shared

CASES, RIGS = SHARED.parent / "cases", SHARED / "rigs"
ROTARY = {
    "states": "theta,alpha,dtheta,dalpha",
    "inputs": "u",
    "speeds": "dtheta:theta,dalpha:alpha",
    "limits": 10,
}
CART = {"states": "x,theta,v,omega", "inputs": "u", "speeds": "v:x,omega:theta", "limits": 10}
ARM = {"states": "q1,q2,v1,v2", "inputs": "u1,u2", "speeds": "v1:q1,v2:q2", "limits": "15,6"}
ARM["scheduling"] = "sinc(q1):0.6:1:q1;cos(q2):0:1"


def findings(controller):
    return " ".join(controller.design.evidence.findings)


def test_a_noisy_recording_under_feedback_gives_a_true_certificate():
    controller = ddlpv.synthesize(CASES / "feedback.csv", states="x1,x2", inputs="u", sample_time=1)
    A, B = np.array([[-0.052, -2.08], [0.387, -1.9072]]), np.array([[0.9099], [0.606]])
    closed, P = A + B @ controller.gain(), controller.certificate.lyapunov
    assert spectral_radius(controller, A, B) < 1
    assert np.linalg.eigvalsh(P - closed.T @ P @ closed)[0] > 0


def test_a_weak_input_gives_about_the_best_cost():
    from scipy.linalg import solve_discrete_lyapunov

    controller = ddlpv.synthesize(CASES / "weak.csv", states="x1,x2", inputs="u1", sample_time=0.1)
    A, B = np.array([[0.99, 0.1], [0, 0.95]]), np.array([[0.005], [0.1]])
    Q, R = controller.certificate.state_weight, controller.certificate.input_weight
    ours, best = (
        np.trace(solve_discrete_lyapunov((A + B @ K).T, Q + K.T @ R @ K))
        for K in (controller.gain(), lqr(A, B, Q, R))
    )
    assert best <= ours < 1.15 * best
    assert ours < controller.certificate.bound


def test_numbered_columns_are_read_and_named():
    controller = ddlpv.synthesize(CASES / "channels.csv", states="x", inputs="u", columns="x=2,u=3")
    assert controller.gain().item() == pytest.approx(-0.42, abs=0.01)
    assert "column 2" in findings(controller)


@pytest.mark.parametrize(
    ("path", "options", "found"),
    [
        (CASES / "rotary.csv", ROTARY, "default weight was raised"),
        (CASES / "cartpole.csv", CART, "default weight was raised"),
        (CASES / "arm.csv", ARM, "do not lag the input"),
        (
            CASES / "four_tanks.csv",
            {"states": "h1,h2,h3,h4", "inputs": "u1,u2", "limits": 3},
            "99.9% confidence",
        ),
        (CASES / "pushed.csv", {}, "Left out 7.54 to 8.47 s, 11.54 to 12.47 s"),
        (RIGS / "rotary-pendulum.csv", ROTARY | {"columns": "u=plant_input"}, "plant_input"),
        (RIGS / "pendulum-disturbed.csv", {"columns": "u=torque"}, "Left out 17.97 to 18.25 s"),
    ],
    ids=lambda value: getattr(value, "stem", ""),
)
def test_it_is_certified_and_its_own_recording_verifies(path, options, found):
    controller = ddlpv.synthesize(path, **options)
    assert found in findings(controller)
    assert ddlpv.verify(controller, path).misfit <= 1


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("coupling", {}, "resonance near 10 Hz.*--outputs theta"),
        ("offset", {"states": "x", "inputs": "u"}, "it has an offset[^;]*zero; .*--outputs x"),
        ("propeller", {}, "u acts on the plant, but a model .* does not fit.*--outputs theta"),
        ("bicycle", {"states": "speed", "inputs": "power"}, "power acts on.*--outputs speed"),
        ("one_step", {"states": "T1", "inputs": "Q1"}, "Q1 changes only once.*--outputs T1"),
    ],
)
def test_it_is_refused_with_its_cause(name, options, cause):
    with pytest.raises(DataError, match=cause):
        ddlpv.synthesize(CASES / f"{name}.csv", **options)


def test_verify_states_both_rates():
    controller = ddlpv.synthesize(CASES / "rate_10ms.csv")
    with pytest.raises(RecordingError, match=r"of 0\.01 s.*every 0\.005 s") as refusal:
        ddlpv.verify(controller, CASES / "rate_5ms.csv")
    assert "--" not in str(refusal.value)
