"""Poor data gets one message with its true cause, and new data is held against a certificate."""

import numpy as np
import pytest
from support.outputs import NAMES, controller_for, lag_controller, lag_recording, rig

import ddlpv
from ddlpv.errors import CertificateError, DataError, SettingError

GOOD = lag_recording()


def under_pure_feedback():
    random, x, total, rows = np.random.default_rng(0), 0.0, 0.0, []
    for _ in range(600):
        y = x + 0.02 * random.normal()
        total += y
        rows.append((y, -0.8 * y - 0.05 * total))
        x = 0.9 * x + 0.2 * rows[-1][1] + 0.05 * random.normal()
    return dict(zip("yu", np.transpose(rows), strict=True))


def with_no_steady_gain():
    data = lag_recording(noise=0.0)
    noise = 0.002 * np.random.default_rng(0).normal(size=600)
    return data | {"y": np.diff(data["y"], prepend=20) + noise}


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (GOOD | {"u": np.full(600, 0.4)}, {}, "u is 0.4 throughout"),
        (GOOD | {"y": np.full(600, 20.0)}, {}, "y does not move"),
        (GOOD | {"u": lag_recording(7, hold=23)["u"]}, {}, "no effect of u on y"),
        ({name: values[:20] for name, values in GOOD.items()}, {}, "too short"),
        (GOOD | {"v": 2 * GOOD["u"]}, {"inputs": "u,v"}, "v only moves together"),
        (GOOD | {"w": GOOD["y"] + 1}, {"outputs": "y,w"}, "w is a copy"),
        (under_pure_feedback(), {}, "u is a function of the outputs"),
        (with_no_steady_gain(), {}, "which way y settles"),
        (GOOD, {"terms": "sign(y - 21)"}, "a jump"),
        (GOOD, {"order": 5}, "leave --order out"),
        (GOOD, {"terms": "sqrt(y - 21)"}, "no finite value"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_poor_data_is_refused_with_its_cause_and_inspect_agrees(data, options, cause):
    with pytest.raises(DataError, match=cause):
        ddlpv.synthesize(data, **NAMES | options)
    assert cause in ddlpv.inspect(data, certify=True, **NAMES | options).problem


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"states": "y"}, "--states cannot be used with --outputs"),
        ({"method": "paper"}, "--method cannot be used with --outputs"),
        ({"inputs": ()}, "needs --inputs"),
        ({"terms": "y*u"}, "exactly one of y, u"),
        ({"terms": "sin(angle)"}, "exactly one of y, u"),
        ({"tracked": "why"}, "unknown output"),
        ({"order": 9}, "at most 6"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, cause):
    with pytest.raises(SettingError, match=cause):
        ddlpv.synthesize(GOOD, **NAMES | options)


def test_inspect_says_what_it_found():
    inspection = ddlpv.inspect(lag_recording(delay=3), **NAMES)
    assert inspection.good
    assert inspection.lag in (2, 3)
    assert "Plant: y obeys an equation of order 1, with no nonlinear term." in inspection.findings


@pytest.mark.parametrize("kind", ["heater", "cart_and_pole"])
def test_verify_accepts_the_recording_that_a_controller_was_made_from(kind):
    assert ddlpv.verify(controller_for(kind), rig(kind).recording).misfit < 1


def test_verify_accepts_new_data_of_the_same_rig_and_catches_one_that_has_changed():
    assert ddlpv.verify(lag_controller(), lag_recording(5)).misfit < 1
    for changed in ({"gain": 2.6}, {"gain": -2.0}, {"delay": 4}, {"noise": 0.3}):
        with pytest.raises(CertificateError, match="does not fit the certificate"):
            ddlpv.verify(lag_controller(), lag_recording(5, **changed))


def test_verify_does_not_pass_a_recording_that_says_too_little():
    with pytest.raises(ddlpv.Error, match=r"too little|does not fit"):
        ddlpv.verify(lag_controller(), lag_recording(3, gain=0.0, samples=45, hold=30))


def test_a_spike_is_bridged_and_widens_no_range():
    y = GOOD["y"].copy()
    y[300] = 850.0
    controller = ddlpv.synthesize(GOOD | {"y": y}, **NAMES)
    assert "y has wild readings, such as 850, at 300 s" in " ".join(controller.describe())
    assert controller.design.velocity_form.ranges[1, 0] < 23


def test_a_plant_that_follows_its_input_at_once_is_certified():
    y = 20 + 2 * np.r_[0, 0, GOOD["u"][:-2]] + 0.02 * np.random.default_rng(0).normal(size=600)
    controller, u = ddlpv.synthesize(GOOD | {"y": y}, **NAMES), [0.3, 0.3]
    controller.reset(0.3)
    for _ in range(200):
        u += controller.step([20 + 2 * u[-2]], 21.5).tolist()
    assert u[-1] == pytest.approx(0.75)
