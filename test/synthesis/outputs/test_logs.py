"""Logs as people keep them, each judged on the process that made it."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter
from support.outputs import NAMES

import ddlpv
from benchmarks import batch
from benchmarks.batch import logs
from ddlpv.errors import DataError

OVEN = batch.Process("oven", (30, 6), 10, gain=1.5)


def judged(process, columns):
    """(the verdict, what the controller says). The stated peak must cover the true one."""
    controller = ddlpv.synthesize(columns, **batch.OPTIONS)
    verdict, said = batch.judge(process, batch.law_of(controller)), " ".join(controller.describe())
    stated = float(re.findall(r"peaks at (\d+\.?\d*)", said)[0])
    assert verdict.sensitivity_peak < stated + 0.1 < 2.2
    return verdict, said


def stepped(process, u):
    return logs.record(process, lambda k, y: u[k], np.zeros(len(u)), np.random.default_rng(0))


def test_a_log_under_a_pi_with_a_wandering_load_gives_a_sound_loop_and_advice():
    verdict, said = judged(OVEN, logs.under_pi(OVEN, np.random.default_rng(1)))
    assert verdict.load_error < 2
    assert "A load drifts" in said
    assert "sampled, not proved" in said
    assert "For a quicker one, record larger and more frequent moves of the set-point" in said


def test_one_step_with_a_delay_of_a_third_of_the_log_beats_simc():
    process = batch.Process("late", (12,), 66)
    verdict, said = judged(process, stepped(process, np.r_[np.zeros(10), np.full(190, 20.0)]))
    assert verdict.load_error < 0.8
    assert re.search(r"delay of about 6\d s", said)


def test_two_lags_are_found_in_a_log_that_starts_at_its_step_and_has_uneven_stamps():
    columns = stepped(OVEN, np.r_[0.0, np.full(199, 20.0)])
    columns["time"][1:] += np.random.default_rng(0).uniform(-0.02, 0.02, 199)
    verdict, said = judged(OVEN, columns)
    assert verdict.load_error < 1
    assert "assumed to start at rest" in said


def test_a_step_while_the_output_still_moves_is_not_taken_to_start_from_rest():
    process = batch.Process("lag", (25,), 3)
    columns = stepped(process, np.r_[np.full(40, -40.0), np.full(160, 10.0)])
    _, said = judged(process, {name: values[22:] for name, values in columns.items()})
    assert "assumed to start at rest" not in said


@pytest.mark.parametrize("hold", [25, 1])
def test_an_output_that_answers_in_its_inputs_own_row_is_shifted(hold):
    """Steps of a plant that is quicker than its sampling, and random values on a lag."""
    random, pole = np.random.default_rng(0), 0.8 * (hold == 1)
    u = np.repeat(random.uniform(20, 80, 300 // hold), hold)
    y = lfilter([1 - pole], [1, -pole], u - 50) + 0.1 * random.normal(size=300)
    process = batch.Process("quick", (-1 / np.log(pole + 1e-9),))
    assert "moved 1 row earlier" in judged(process, {"time": np.arange(300), "u": u, "y": y})[1]


@pytest.mark.parametrize("count", [1e-9, 0.5])
def test_a_proportional_controller_is_not_taken_for_a_plant_that_answers_at_once(count):
    random, x, rows = np.random.default_rng(0), 0.0, []
    for _ in range(600):
        y = count * round((x + 0.05 * random.normal()) / count)
        rows.append((y, -0.3 * y))
        x = 0.98 * x + 0.05 * rows[-1][1] + 0.2 * random.normal()
    with pytest.raises(DataError, match="u is a function of the outputs"):
        ddlpv.synthesize(dict(zip("yu", np.transpose(rows), strict=True)), **NAMES)


def test_a_refusal_tells_an_input_that_is_not_connected_from_one_that_was_moved_too_little():
    with pytest.raises(DataError, match="no effect of u on y"):
        ddlpv.synthesize(logs.disconnected(OVEN, np.random.default_rng(0)), **batch.OPTIONS)
    timid = logs.under_pi(OVEN, np.random.default_rng(0), move=1.0)
    with pytest.raises(DataError, match="u mostly answers y, as it does under a controller"):
        ddlpv.synthesize(timid, **batch.OPTIONS)
