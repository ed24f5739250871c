"""The fit of an equation, and the set of plants round it, against plants that are known."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from support.plants import seeded

from ddlpv.control.plant import Plant
from ddlpv.identification.structures.output_equation import Equation
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.traces import Traces

PLANT = Plant(("y",), ("u",), (), (1.0,), ("y",))
Z = np.exp(1j * np.array([0.01, 0.1, 0.5]))


def fitted(poles, delay, seed, noise):
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=200), 5)
    b, a = np.r_[np.zeros(len(poles) + delay), np.prod(1 - np.array(poles))], np.poly(poles)
    y = lfilter(b, a, u) + 7 + noise * random.normal(size=len(u))
    traces = Traces(PLANT, 1.0, (np.column_stack([y, u]),), skipped=delay)
    equation = Equation.of(traces, 0, (0, 1), (delay,), np.full(len(poles), 0.5))
    return Model((equation.refined(),)), np.polyval(b[::-1], 1 / Z) / np.polyval(a[::-1], 1 / Z)


@seeded(25)
@given(
    poles=st.lists(st.floats(0.3, 0.95), min_size=1, max_size=3),
    delay=st.integers(0, 4),
    pole=st.floats(0.0, 0.95),
)
def test_any_filter_gives_the_same_plant_and_it_is_the_true_one(poles, delay, pole):
    model, truth = fitted(poles, delay, 0, 1e-7)
    np.testing.assert_allclose(model.response(Z, np.zeros(2))[:, 0, 0], truth, rtol=1e-2)
    form = model.velocity_form(model.bank(pole))
    AB, size = form.plants.centre[0], form.bank.errors.start
    states = np.linalg.solve(
        Z[:, None, None] * np.eye(size) - AB[:size, :size], AB[None, :size, -1:]
    )
    np.testing.assert_allclose(states[:, form.bank.filters, 0], truth, rtol=1e-2)
    np.testing.assert_allclose(form.rest(np.array([9.0])), [9, 2], rtol=1e-2)


def test_the_set_holds_the_true_plant_and_is_not_far_larger_than_it_must_be():
    exact, distances = fitted([0.9, 0.6], 1, 0, 1e-9)[0].equations[0].coefficients, []
    for seed in range(30):
        model = fitted([0.9, 0.6], 1, seed, 0.05)[0]
        error = exact - model.equations[0].coefficients
        distances.append(np.linalg.norm(np.linalg.solve(model.uncertainty.T, error)))
    assert max(distances) < 1
    assert np.median(distances) > 0.2
