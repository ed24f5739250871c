"""The measures of a run, on signals whose answers are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ddlpv.report.disc.metrics import assess
from ddlpv.report.disc.run import Run

TIME = np.arange(900) * 0.01
ZEROS, ALWAYS = np.zeros(900), np.ones(900, bool)
STILL = Run(TIME, ZEROS, ZEROS, ZEROS, ZEROS, pushed=~ALWAYS, controlled=ALWAYS)


def test_each_set_point_has_its_settled_error_whatever_the_turn():
    reference = np.repeat([0.0, 1.0, 0.0], 300)
    angle = reference + np.repeat([0.01, -0.3, 0.02], 300) + 2 * math.tau
    result = assess(replace(STILL, angle=angle, reference=reference))
    assert [hold.error for hold in result.holds] == pytest.approx([0.01, 0.3, 0.02])
    assert [hold.cause for hold in result.holds] == ["start", "set-point", "set-point"]
    assert [hold.recovery for hold in result.holds] == [0, math.inf, 0]
    assert result.failure is None


def test_recovery_runs_from_the_release_to_the_last_time_outside_the_band():
    pushed = (TIME >= 2) & (TIME < 3)
    angle = np.where(TIME >= 2, np.minimum(np.exp(-5 * (TIME - 3)), 1), 0)
    result = assess(replace(STILL, angle=angle, pushed=pushed))
    assert result.slowest_recovery == pytest.approx(math.log(10) / 5, abs=0.011)
    angle[500] = 0.2
    assert assess(replace(STILL, angle=angle, pushed=pushed)).slowest_recovery == pytest.approx(
        2.01
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"angle": ZEROS + 0.11}, "0.11 rad from upright"),
        ({"angle": 20 * TIME}, "from upright"),
        ({"volts": 10.0 * (-1) ** np.arange(900)}, "chatters, by 20.0 V"),
        ({"volts": 10 * np.sign(np.sin(40 * TIME))}, "chatters"),
        ({"trip": "overspeed"}, "overspeed"),
        ({"controlled": ~ALWAYS}, "never closed"),
    ],
)
def test_each_kind_of_failure_is_named(change, cause):
    assert cause in assess(replace(STILL, **change)).failure


def test_a_steady_voltage_is_no_chatter():
    assert assess(replace(STILL, volts=ZEROS + 9)).chatter == 0
