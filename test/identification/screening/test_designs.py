"""A design from a flawed log, judged in closed loop on the plant that made the log."""

import math
import re

import numpy as np
import pytest
from scipy.signal import lfilter

import ddlpv
from benchmarks import batch
from ddlpv.errors import DataError, SettingError
from ddlpv.synthesis.forms import identify
from ddlpv.synthesis.options import Options

LOG = batch.make(batch.Process("oven", (5, 1), 0.5), "five steps", seed=0)
Y, ROWS = LOG.columns["y"], np.arange(len(LOG.columns["y"]))


def design(y, **options):
    return ddlpv.synthesize(LOG.columns | {"y": y}, **batch.OPTIONS | options)


def screening_of(y, **options):
    return identify(LOG.columns | {"y": y}, Options.parse(batch.OPTIONS | options)).screening


def stated_region(controller):
    ends = re.search(r"Region: .*? y from (\S+) to ([^\s,]+)", " ".join(controller.describe()))
    return tuple(map(float, ends.groups()))


@pytest.fixture(scope="module")
def clean():
    return batch.judge(LOG.process, batch.law_of(design(Y)))


def test_wild_rows_a_dropout_and_a_sensors_end_cost_little_and_stay_out_of_the_region(clean):
    end = round(np.quantile(Y, 0.87))
    y = Y.clip(max=end)
    y[100:103], y[300:330] = -127, 0
    controller = design(y)
    verdict = batch.judge(LOG.process, batch.law_of(controller))
    assert verdict.sensitivity_peak < 2.1
    assert verdict.load_error < 1.3 * clean.load_error
    low, high = stated_region(controller)
    assert low == pytest.approx(Y.min(), abs=0.1)
    assert end - 1 < high < end
    assert controller.holds([end - 1]) is None
    assert controller.holds([end + 0.1])
    assert controller.holds([Y.min() - 0.5])
    assert ddlpv.verify(controller, LOG.columns | {"y": y}).misfit < 1


def historian(deadband):
    rows = [0]
    for k in ROWS:
        rows += [k] * bool(abs(Y[k] - Y[rows[-1]]) > deadband)
    return np.interp(ROWS, rows, Y[rows])


@pytest.mark.parametrize(
    ("y", "said"),
    [
        (np.convolve(np.pad(Y, 7, "edge"), np.ones(15) / 15, "valid"), "a moving mean of 15"),
        (Y[0] + lfilter([0.15], [1, -0.85], Y - Y[0]), "a low-pass filter"),
        (historian(1.5), "joined by straight lines"),
    ],
    ids=["centred mean", "low-pass", "historian"],
)
def test_a_smoothed_or_compressed_log_gives_a_sound_loop_on_raw_readings(y, said, clean):
    controller = design(y)
    assert said in " ".join(controller.describe())
    verdict = batch.judge(LOG.process, batch.law_of(controller))
    assert verdict.sensitivity_peak < 2.2
    assert verdict.input_noise < 0.03
    assert verdict.load_error < 5 * clean.load_error


def test_the_region_holds_only_set_points_that_the_limits_can_hold():
    controller = design(Y, limits="40:60")
    low, high = stated_region(controller)
    reach = 10 * LOG.process.gain
    assert (low, high) == pytest.approx((50 - reach, 50 + reach), abs=0.3)
    assert [controller.holds([r]) is None for r in (low + 0.1, high - 0.1, high + 0.1)] == [1, 1, 0]


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_heading_in_degrees_is_held_across_its_wrap(jitter):
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 15), 40)
    time = np.arange(600) + jitter * random.uniform(-1, 1, 600)
    heading = np.interp(time, np.arange(600), lfilter([0, 1.0], [1, -1.8, 0.8], u))
    log = {"time": time, "u": u, "y": (heading + 330 + 0.05 * random.normal(size=600)) % 360}
    controller = ddlpv.synthesize(log, inputs="u", outputs="y", limits=1, sample_time=1)
    assert controller.plant.periods.tolist() == [360]
    assert "wild" not in " ".join(controller.describe())
    assert ddlpv.verify(controller, log).misfit < 1
    controller.reset(applied=[0.0])
    y, rate = 350.0, 0.0
    for _ in range(200):
        rate = 0.8 * rate + controller.step([y % 360], [15.0])[0]
        y += rate
    assert y == pytest.approx(375, abs=0.01)


@pytest.mark.parametrize(("text", "turn"), [("y", math.tau), ("y:deg", 360), ("y:2000", 2000)])
def test_an_angle_that_never_wrapped_in_the_log_can_be_declared(text, turn):
    assert screening_of(Y / 30, angles=text).turns == {"y": turn}


@pytest.mark.parametrize("options", [{"angles": "y:0"}, {"angles": "z"}, {"unscreened": "u"}])
def test_a_wrong_name_or_turn_is_refused(options):
    with pytest.raises(SettingError, match=r"NAME:TURN|unknown"):
        design(Y, **options)


def test_a_signal_can_be_left_unscreened():
    y = np.where(ROWS == 50, 60, Y)
    assert screening_of(y).flaws
    assert not screening_of(y, unscreened="y").flaws


def test_a_refusal_names_the_flaw_that_may_have_caused_it():
    with pytest.raises(DataError, match=r"not exciting.* y drops out and reads 0 from"):
        design(np.where(ROWS < 100, Y, 0))
