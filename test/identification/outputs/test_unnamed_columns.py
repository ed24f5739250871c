"""A column that was not named, and that matters."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.outputs import NAMES, lag_recording

import ddlpv
from ddlpv.errors import Error

RANDOM, ROWS = np.random.default_rng(3), np.arange(600)
WEATHER = np.sin(ROWS / 30) + lfilter([0.05], [1, -0.98], RANDOM.normal(size=600))
IDLE = {
    "wind": RANDOM.normal(size=600).cumsum(),
    "tide": np.sin(ROWS / 47),
    "door": np.repeat(RANDOM.integers(0, 2, 20), 30),
    "volts": 24 * lag_recording()["u"],
    "row": ROWS,
    "note": ["ok"] * 600,
}


def room(u):
    heat = lfilter([0, 0.1], [1, -0.9], 2 * (u - u[0]) + WEATHER - WEATHER[0])
    return {"u": u, "y": 20 + heat + np.random.default_rng(0).normal(0, 0.01, 600)}


def said_of_columns(log, **options):
    findings = ddlpv.inspect(log, **NAMES, **options).findings
    return " ".join(finding for finding in findings if "--disturbances" in finding)


def test_a_refusal_names_the_column_that_explains_the_error_with_a_flag_that_reads_it(tmp_path):
    log = room(lag_recording()["u"])
    rows = np.column_stack([*log.values(), IDLE["wind"], WEATHER])
    header = "u,y,wind,Outside air (°C)"
    np.savetxt(path := tmp_path / "log.csv", rows, delimiter=",", header=header, encoding="utf-8")
    with pytest.raises(Error, match=r"outside_air explains .* give --disturbances outside_air\.$"):
        ddlpv.synthesize(path, **NAMES, settling=0.01)
    findings = ddlpv.inspect(path, **NAMES, disturbances="outside_air").findings
    assert any("outside_air is a load" in finding for finding in findings)
    assert not any("--disturbances" in finding for finding in findings)


def test_a_design_that_does_without_the_column_names_it_too():
    controller = ddlpv.synthesize(room(lag_recording()["u"]) | IDLE | {"air": WEATHER}, **NAMES)
    assert any(line.endswith("give --disturbances air.") for line in controller.describe())


@pytest.mark.parametrize("log", [lag_recording(), room(lag_recording()["u"])])
def test_a_column_that_does_nothing_is_not_named(log):
    assert not said_of_columns(log | IDLE)


@pytest.mark.parametrize("pole", [0.0, 0.9])
def test_an_input_that_follows_a_column_is_said_to(pole):
    u = 0.5 - 0.3 * lfilter([1 - pole], [1, -pole], WEATHER - WEATHER[0])
    assert said_of_columns(room(u) | {"air": WEATHER}).startswith("u follows the column air")
