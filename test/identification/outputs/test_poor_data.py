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
        ({"states": "y"}, "--states is for measured states"),
        ({"method": "paper"}, "--method is for measured states"),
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
    assert "y obeys an equation of order 1, with no nonlinear term." in inspection.findings


@pytest.mark.parametrize("kind", ["heater", "cart_and_pole"])
def test_verify_accepts_the_recording_that_a_controller_was_made_from(kind):
    assert ddlpv.verify(controller_for(kind), rig(kind).recording).misfit < 1


def test_verify_accepts_new_data_of_the_same_rig_and_catches_one_that_has_changed():
    assert ddlpv.verify(lag_controller(), lag_recording(5)).misfit < 1
    for changed in ({"gain": 2.6}, {"gain": -2.0}, {"delay": 4}, {"noise": 0.3}):
        with pytest.raises(CertificateError, match="does not fit the certificate"):
            ddlpv.verify(lag_controller(), lag_recording(5, **changed))
