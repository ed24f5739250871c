"""Each way in which a plant's form may not fit is told from the others."""

import argparse
import shlex

import numpy as np
import pytest
from scipy.signal import lfilter
from support.bags import write_bag
from support.recordings import clean

import ddlpv
from ddlpv.cli import synthesize
from ddlpv.cli.flags import given
from ddlpv.errors import DataError, Error, RecordingError, SettingError
from ddlpv.synthesis.forms import identify
from ddlpv.synthesis.options import Options

OPTIONS = {"states": "x", "inputs": "u", "sample_time": 1}
WORDS = ("offset", "nonlinearity", "not measured", "disturbed", "does not explain")


def steps(seed=0, hold=20):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, 800 // hold), hold)


def lagging(drive, pole=0.9):
    return lfilter([0, 1 - pole], [1, -pole], drive)


def sensed(x, u):
    return {"x": x + 1e-3 * np.random.default_rng(1).normal(size=len(x)), "u": u}


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (lambda u: lagging(u) + 20, "offset"),
        (lambda u: lagging(u**2 - np.mean(u**2) + 0.3 * u), "nonlinearity"),
        (lambda u: lfilter([0, 0, 0.02], [1, -1.88, 0.9], u), "not measured"),
        (lambda u: lagging(u * np.where(np.arange(800) < 480, 1, -1)), "disturbed"),
        (lambda u: lagging(steps(seed=5, hold=16)), "does not explain"),
    ],
)
def test_the_true_cause_is_named_and_no_other(plant, cause):
    data = sensed(plant(steps()), steps())
    with pytest.raises(DataError) as refusal:
        ddlpv.synthesize(data, **OPTIONS)
    assert [word for word in WORDS if word in str(refusal.value)] == [cause]
    assert ddlpv.inspect(data, **OPTIONS).problem == str(refusal.value)


def test_an_offset_is_refused_even_where_a_slow_pole_could_stand_in_for_it():
    u = np.random.default_rng(0).normal(size=800)
    with pytest.raises(DataError, match="offset"):
        ddlpv.synthesize(sensed(lagging(u) + 50, u), **OPTIONS)


def test_one_step_cannot_be_told_from_an_offset():
    u = np.r_[0.0, np.ones(300)]
    with pytest.raises(DataError, match="changes only once"):
        ddlpv.synthesize(sensed(21 + lagging(u), u), **OPTIONS)


def test_advice_is_only_about_what_applies():
    """An unstable plant whose second state no input reaches."""
    random = np.random.default_rng(0)
    u = random.normal(size=200)
    data = sensed(lagging(u), u) | {"y": 1.02 ** np.arange(200) + 0.01 * random.normal(size=200)}
    with pytest.raises(Error, match="infeasible") as refusal:
        ddlpv.synthesize(data, **OPTIONS | {"states": "x,y"})
    assert not any(word in str(refusal.value) for word in ("schedul", "--noise-bound", "--lag"))


def test_a_table_with_no_angle_points_to_the_options_for_other_plants():
    with pytest.raises(RecordingError, match="--inputs and --outputs"):
        ddlpv.synthesize({"level": lagging(steps()), "pump": steps()}, sample_time=1)


def test_limits_on_one_side_of_zero_point_to_outputs():
    with pytest.raises(SettingError, match="0 to 100; design with --outputs"):
        ddlpv.synthesize(sensed(lagging(steps()), steps()), **OPTIONS, limits="0:100")


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (None, {}),
        ("t;Angle [deg];voltage (mV)", {"rate_limits": 1e4, "ranges": "-9:9,none", "start": 0.5}),
        ("a;b;c", {"columns": "time=1,theta=b,u=3", "units": "theta=deg,omega=rpm,u=mV"}),
    ],
)
def test_the_command_for_outputs_reads_the_same_samples(header, options, tmp_path):
    data, path = clean(), tmp_path / "my log"
    if header:
        rows = np.column_stack([data["t"], np.degrees(data["theta"]), 1e3 * data["u"]])
        np.savetxt(path, rows, delimiter=";", header=header, comments="")
    states = identify(path if header else write_bag(path), Options(**options))
    synthesize.add_arguments(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(shlex.split(states.use_outputs.partition("synthesize")[2]))
    outputs = identify(arguments.recordings, Options.parse(given(arguments, Options)))
    assert outputs.options.rate_limits == states.options.rate_limits
    for name in ("theta", "u"):  # a speed by differences takes the first row
        before, after = (one.recording.segments[0].columns[name] for one in (states, outputs))
        assert after[-len(before) : -1] == pytest.approx(before[:-1])
