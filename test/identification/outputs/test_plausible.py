"""The noise model of a drifting load, the sample of plants that fit, and very long logs."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import batch
from benchmarks.batch.judge import _in_steps
from ddlpv.control.plant import Plant
from ddlpv.identification.structures import output_steps
from ddlpv.identification.structures.output_plausible import PlausiblePlants, deviance
from ddlpv.identification.structures.output_search import linear
from ddlpv.identification.structures.traces import Traces

PLANT = Plant(("y",), ("u",), (), (1.0,), ("y",))
OMEGA = np.array([0.02, 0.1, 0.3])
TRUTH = 0.1 * np.exp(-6j * OMEGA) / (1 - 0.9 * np.exp(-1j * OMEGA))


def recorded(seed, wander, noise):
    """A lag behind a delay of five samples, with a random walk on its input."""
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=10), 60)
    load = wander * random.normal(size=600).cumsum()
    y = lfilter([0] * 6 + [0.1], [1, -0.9], u + load) + noise * random.normal(size=600)
    return Traces(PLANT, 1.0, (np.column_stack([y, u]),), reach=12, skipped=12)


def test_a_drifting_load_biases_no_fit_that_allows_for_it():
    traces = recorded(0, 0.06, 0.1)
    steady, drifting = (linear(traces, 1, drifts=drifts, all_pole=True) for drifts in (False, True))
    assert deviance(steady, drifting) > 30
    assert drifting.response(np.exp(1j * OMEGA), traces.middle)[:, 0, 0] == pytest.approx(
        TRUTH, rel=0.15
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_sample_surrounds_the_true_plant_in_gain_and_phase_and_not_from_afar(seed):
    fit = linear(recorded(seed, 0.06, 0.2), 1, drifts=True, all_pole=True)
    relative = np.log(PlausiblePlants.of([fit]).responses(OMEGA, 1)[:, :, 0, 0] / TRUTH)
    for part in (relative.real, relative.imag):
        assert (part.min(axis=0) < 0).all()
        assert (part.max(axis=0) > 0).all()
    assert np.abs(relative[:, 1]).max() < 1


def test_responses_are_those_that_a_law_with_longer_steps_sees():
    sample = PlausiblePlants.of([linear(recorded(0, 0.0, 1e-4), 1, all_pole=True)])
    A, B, C = _in_steps(batch.Process("", (-1 / np.log(0.9),), 5).sampled, 4)
    exact = [(C @ np.linalg.solve(z * np.eye(len(A)) - A, B)).item() for z in np.exp(4j * OMEGA)]
    assert sample.responses(4 * OMEGA, 4)[0, :, 0, 0] == pytest.approx(exact, rel=1e-2)


@pytest.mark.parametrize(("lag", "stride"), [(400, 8), (3, 1)])
def test_a_long_log_is_fitted_in_longer_steps_only_if_its_plant_is_slow(monkeypatch, lag, stride):
    monkeypatch.setattr(output_steps, "MOST_STEPS", 2000)
    u = np.repeat([0.0, 0, 0, 0, 1, 1, 1, 1], 2000)
    y = lfilter([0, 1 / lag], [1, 1 / lag - 1], u) + 1e-3 * np.random.default_rng(0).normal(
        size=16000
    )
    traces = output_steps.shortened(Traces(PLANT, 1.0, (np.column_stack([y, u]),)))
    assert (traces.stride, traces.steps) == (stride, 2000)
    assert traces.left_out == 16000 - 2000 * stride
    assert traces.values[:, 1].mean() == pytest.approx(0.5, abs=0.01)
