"""The Arduino sketch under simavr."""

import math

import numpy as np
import pytest
from support.plants import lab_controller

import ddlpv
from benchmarks.uno import HERTZ, Firmware, Uno, missing_tools

pytestmark = pytest.mark.skipif(bool(missing_tools()), reason=missing_tools())


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """With a weak motor, which takes all of the exported code."""
    text = lab_controller().dumps().replace("limits: [10.0]", "limits: [3.0]")
    return Firmware(ddlpv.Controller.loads(text), tmp_path_factory.mktemp("sketch"))


def running(firmware):
    uno = Uno(firmware)
    uno.run(1.05)
    assert uno.volts != 0
    return uno


def assert_tripped(uno, cause):
    assert not uno.run(0.05, 0)[:, 1].any()
    assert uno.text.endswith(f"tripped: {cause}\r\n")


def test_it_homes_on_a_still_disc_swings_it_up_holds_it_and_trips_on_a_dead_encoder(firmware):
    uno = Uno(firmware, math.pi + 0.2)  # a swing that friction ends in about half a second
    assert not uno.run(1.3)[:, 1].any()
    angle, volts = uno.run(2.2).T
    assert "homed" in uno.text
    assert np.abs(volts).max() == pytest.approx(3, abs=0.03)
    off = np.remainder(angle[-600:] + math.pi, math.tau) - math.pi
    assert np.abs(off).max() < 0.06  # friction stopped it up to 0.05 rad from hanging
    assert np.ptp(off) < 0.01
    assert 0 < uno.longest_step < 0.002 * HERTZ
    uno.run(0.01, 10_000)
    uno.run(0.5, 0)
    assert_tripped(uno, "no motion")


def test_a_runaway_trips(firmware):
    uno = running(firmware)
    for speed in range(5_000, 60_000, 5_000):  # counts a second; 150 rad/s is 47,746
        assert (uno.volts != 0) == (speed <= 50_000)
        uno.run(0.02, speed)
    assert_tripped(uno, "overspeed")


def test_a_jump_trips(firmware):
    uno = running(firmware)
    uno.run(0.02, 40_000)
    assert_tripped(uno, "impossible jump")


def test_a_loop_that_hangs_is_stopped_by_the_watchdog(firmware):
    uno = running(firmware)
    uno.hang()
    volts = uno.run(0.2)[:, 1]
    assert volts[:200].all()
    assert not volts[300:].any()
