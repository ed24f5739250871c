"""Wild rows in the column of a measured disturbance."""

import numpy as np
import pytest
from support.outputs import NAMES, lag_recording
from support.varying import scheduled_rig

import ddlpv
from ddlpv.synthesis.forms import identify
from ddlpv.synthesis.options import Options

RANDOM, ROWS = np.random.default_rng(0), np.arange(600)
STAIRS = np.repeat(RANDOM.uniform(1, 4, 60), RANDOM.integers(3, 50, 60))[:600]
NOISE = RANDOM.normal(0, 0.01, 600)
SMOOTH = 5 + 3 * np.sin(ROWS / 40) + NOISE


def screening_of(d, **options):
    options = Options(**NAMES, disturbances="d", **options)
    return identify(lag_recording() | {"d": d}, options).screening


@pytest.mark.parametrize("d", [SMOOTH, STAIRS, STAIRS + NOISE, 3.0 * (ROWS % 100 > 94) + NOISE])
def test_real_jumps_are_kept_and_readings_far_from_all_others_are_not(d):
    assert not screening_of(d).flaws
    flawed = np.where((ROWS == 120) | (abs(ROWS - 320) < 20), -999, d)
    wild, dropout = screening_of(flawed).flaws
    assert wild.startswith("d has wild readings, such as -999, at 120 s")
    assert dropout.startswith("d drops out and reads -999 from 301 to 339 s")
    assert not screening_of(flawed, unscreened="d").flaws


def test_a_wild_reading_within_the_range_of_a_smooth_disturbance_is_bridged():
    (segment,) = screening_of(np.where(ROWS == 63, 3.0, SMOOTH)).recording.segments
    assert segment.columns["d"] == pytest.approx(SMOOTH, abs=0.05)


def test_wild_rows_neither_bias_the_fit_nor_widen_the_range():
    plant, log, clean = scheduled_rig("flow_heater")
    d = log["d"].copy()
    d[[200, 701, 702]] = -127, 85, 85
    design = ddlpv.synthesize(log | {"d": d}, **plant.options).design
    assert design.velocity_form.ranges == pytest.approx(clean.design.velocity_form.ranges)
    assert design.recorded.highest == pytest.approx(clean.design.recorded.highest)
    assert design.evidence.noise == pytest.approx(clean.design.evidence.noise, rel=0.01)
