"""The plant in an engineer's words, against the plants that made the data."""

import math

import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter

from ddlpv.report.design.dynamics import dynamics
from ddlpv.synthesis.design import winner
from ddlpv.synthesis.options import Options

STEP = 0.5


def described(numerator, denominator, delay=0, form="outputs"):
    """The rows of the table, from a log of steps."""
    random = np.random.default_rng(0)
    u = np.repeat(np.resize([1, -1], 24) * random.uniform(0.3, 1, 24), random.integers(5, 40, 24))
    b, a, _ = cont2discrete((numerator, denominator), STEP)
    y = lfilter(np.pad(b[0], (delay, 0)), a, u)
    log = {"u": u, "y": y + random.normal(0, 0.01 * y.std(), len(y))}
    found = winner(log, Options.parse({"inputs": "u", form: "y", "sample_time": STEP}))
    return dynamics(found.design, found.candidate, {"u": "V", "y": "mm"}).rows[1:]


def assert_holds(row, name, true, unit):
    label, best, interval = row
    low, high = map(float, interval.removesuffix(unit).split(" to "))
    assert label == name
    assert float(best.removesuffix(unit)) == pytest.approx(true, rel=0.1)
    assert low <= true <= high < low + 0.5 * true


def test_two_lags_and_a_delay():
    gain, slow, quick, delay = described([3], np.polymul([10, 1], [3, 1]), delay=6)
    assert_holds(gain, "Gain from u to y", 3, "mm per V")
    assert_holds(slow, "Time constant", 10, "s")
    assert_holds(quick, "Time constant", 3, "s")
    assert float(delay[1].removesuffix("s")) == pytest.approx(6 * STEP, abs=STEP)


def test_a_resonance():
    _, frequency, damping, _ = described([0.5], [1, 0.2, 0.25])
    assert_holds(frequency, "Resonance", 0.5 / math.tau, "Hz")
    assert_holds(damping, "Its damping ratio", 0.2, "")


def test_an_integrator_s_gain_is_a_speed():
    gain, integrator, *_ = described([0.4], [2, 1, 0])
    assert_holds(gain, "Gain from u to the speed of y", 0.4, "mm/s per V")
    assert integrator[0] == "Integrator"


def test_a_measured_state():
    gain, lag, _ = described([2], [4, 1], form="states")
    assert_holds(gain, "Gain from u to y", 2, "mm per V")
    assert_holds(lag, "Time constant", 4, "s")
