"""A push is left out and reported. An error that is the plant's own never is."""

import numpy as np
import pytest

import ddlpv

OPTIONS = {"states": "x", "inputs": "u", "sample_time": 0.1}


def recording(extra, samples=1500):
    """x⁺ = 0.9x + 0.1u + extra(k, x, u)."""
    random = np.random.default_rng(0)
    u, x = np.repeat(random.normal(size=samples // 5), 5), np.zeros(samples)
    for k in range(samples - 1):
        x[k + 1] = 0.9 * x[k] + 0.1 * u[k] + extra(k, x[k], u[k])
    return {"x": x + 1e-3 * random.normal(size=samples), "u": u}


def left_out(data):
    return [line for line in ddlpv.inspect(data, **OPTIONS).findings if "Left out" in line]


def test_pushes_are_left_out_by_synthesize_inspect_and_verify_alike():
    data = recording(lambda k, x, u: 0.1 * (400 <= k < 430) - 0.1 * (1000 <= k < 1020))
    controller = ddlpv.synthesize(data, **OPTIONS)
    assert controller.certificate.plants.centre[0] == pytest.approx(
        np.array([[0.9, 0.1]]), abs=1e-3
    )
    (note,) = left_out(data)
    first, last, again, end = (float(word) for word in note.split() if word[0].isdigit())
    assert 37 < first < 40 < 43 < last < 46
    assert 97 < again < 100 < 102 < end < 105
    assert note in controller.design.evidence.findings
    assert note in ddlpv.verify(controller, data).notes


@pytest.mark.parametrize(
    "extra",
    [
        lambda k, x, u: -0.5 * max(x - 0.9, 0),  # a stop at one end of the range
        lambda k, x, u: -0.1 * (u - np.clip(u, -2.2, 2.2)),  # a saturating actuator
        lambda k, x, u: 0.1 * (0.80 < u < 0.88),  # a hole in the input's range
        lambda k, x, u: -0.2 * u * (k > 1300),  # a rig that has changed, and stays so
        lambda k, x, u: 0.1 * (300 < k < 900),  # a load for much of the time
    ],
)
def test_an_error_that_may_be_the_plants_own_is_kept(extra):
    assert not left_out(recording(extra))


def test_a_push_is_left_out_of_a_design_from_outputs_too():
    data = recording(lambda k, x, u: 0.1 * (400 <= k < 430), samples=800)
    controller = ddlpv.synthesize(data, outputs="x", inputs="u", sample_time=0.1, terms="none")
    (note,) = (line for line in controller.design.evidence.findings if "Left out" in line)
    first, last = (float(word) for word in note.split() if word[0].isdigit())
    assert 37 < first < 40 < 43 < last < 46
    assert controller.design.evidence.noise[0] < 2e-3
    assert ddlpv.verify(controller, data).misfit < 1
