"""The measures of a recording, and the advice."""

import numpy as np
import pytest
from support.plants import record

import ddlpv


def advised(inspection):
    return {advice.split(":")[0].split(",")[0] for advice in inspection.advice}


def test_a_good_second_is_measured():
    data = record()
    inspection = ddlpv.inspect(data, certify=True)
    p = np.sin(data["theta"][1:-1]) / data["theta"][1:-1]
    assert inspection.good
    assert not inspection.advice
    assert inspection.transitions == 98
    assert inspection.signal_to_noise > 30
    assert 1 < inspection.condition < 300
    assert inspection.lag == pytest.approx(0.3, abs=0.05)
    assert inspection.coverage == {"sinc(theta)": pytest.approx(np.ptp(p) / 1.22)}
    assert inspection.saturation["u"] < 0.05
    assert "Verdict: good enough." in inspection.lines()


def test_a_weak_input_should_be_stronger():
    inspection = ddlpv.inspect(record(amplitude=0.5))
    assert not inspection.good
    assert inspection.stronger
    assert "stronger" in advised(inspection)


def test_a_short_recording_should_be_longer():
    inspection = ddlpv.inspect(record(0.1))
    assert "too short" in inspection.problem
    assert "longer" in advised(inspection)


def test_a_slow_rate_should_be_faster():
    assert "faster" in advised(
        ddlpv.inspect(record(8, amplitude=3, sample_time=0.08, command_timeout=1))
    )


def test_saturation_is_measured_and_no_more_strength_is_asked_for():
    data = record(amplitude=40)
    inspection = ddlpv.inspect(data)
    assert inspection.saturation["u"] == pytest.approx(np.mean(np.abs(data["u"][1:-1]) == 10))
    assert "weaker" in advised(inspection)
    assert not inspection.stronger


def test_gaps_are_counted():
    data = {k: np.delete(v, [30, *range(150, 200)]) for k, v in record(3).items()}
    inspection = ddlpv.inspect(data)
    assert inspection.timing.gaps == 2
    assert "steadier" in advised(inspection)


def test_with_certify_a_design_that_fails_is_the_verdict():
    inspection = ddlpv.inspect(record(), certify=True, noise_bound=[0.01, 1.0])
    assert "infeasible" in inspection.problem
