import math
import time

import pytest

from ddlpv.nodes.driver.pacing import Lockstep, RealTime


def test_the_grid_does_not_drift_and_a_stall_is_not_caught_up():
    pace = RealTime(0.01)
    pace.begin(100.0)
    pace.begin(100.012)
    assert pace.due(True, None) == pytest.approx(100.02)
    pace.begin(100.503)
    assert pace.due(True, None) == pytest.approx(100.51)


def test_a_step_of_the_system_clock_does_not_reach_the_stamps(monkeypatch):
    pace = RealTime(0.01)
    first = pace.begin(0.0)
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    assert pace.begin(0.01) >= first


def test_lockstep_waits_for_each_command_and_pauses_where_it_is_told():
    pace = Lockstep(0.01)
    for _ in range(3):
        assert pace.due(True, 3) == -math.inf
        stamp = pace.begin(0.0)
        assert pace.due(True, 3) == pace.due(True, None) == math.inf
        pace.answered(stamp, True)
    assert pace.due(True, 3) == math.inf
    assert pace.due(False, 3) < math.inf
    assert pace.clock() == pytest.approx(0.03)
