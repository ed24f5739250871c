import math

import numpy as np
import pytest

from ddlpv.control.exploration.explorer import Exploration, Workspace
from ddlpv.control.exploration.sweep import REACH
from ddlpv.errors import DataError

STEP, LIMIT, COUNT = 0.02, 6.0, 1.5e-3


def explore(gain, drag=0.0, gravity=0.0, start=0.0, ends=(-2.5, 2.5), most_speed=2.0, friction=0.0):
    """q'' = gain·u − drag·q' − gravity·sin q, seen through an encoder and driven a sample late."""
    limits, ranges = np.array([[-LIMIT], [LIMIT]]), np.array([ends]).T
    space = Workspace(STEP, ["wrist"], [0], limits, ranges, np.array([most_speed]))
    exploration = Exploration(space, np.array([start]), 0)
    q, speed, late, log = start, 0.0, 0.0, []
    while not (exploration.sweep and exploration.sweep.swings >= 1):
        (u,) = exploration.step(np.array([COUNT * round(q / COUNT)]), REACH)
        speed = (speed + STEP * (gain * late - gravity * math.sin(q))) / (1 + STEP * drag)
        speed = math.copysign(max(abs(speed) - STEP * abs(gain) * friction, 0.0), speed)
        q, late = q + STEP * speed, u
        log.append((q, u))
        assert len(log) * STEP < 100
    return np.transpose(log)


@pytest.mark.parametrize(
    "joint",
    [
        {"gain": 0.5},
        {"gain": 1000},
        {"gain": -50},
        {"gain": 100, "drag": 100},
        {"gain": 30, "drag": 1, "gravity": 120},
        {"gain": 8, "drag": 0.2, "gravity": 25, "start": 0.5},
    ],
    ids=["heavy", "light", "wired backwards", "viscous", "quick pendulum", "swinging"],
)
def test_a_joint_of_any_strength_starts_gently_and_uses_its_range_without_leaving_it(joint):
    q, u = explore(**joint)
    assert abs(u[:10]).max() <= 0.01 * LIMIT
    assert abs(u).max() <= LIMIT
    assert 0.6 < abs(q[len(q) // 2 :]).max() < 1.9


def test_a_joint_that_starts_near_the_end_of_its_range_moves_inwards():
    q, _ = explore(20, start=0.1, ends=(0, 3))
    assert q.min() > 0.02
    assert 1.5 < q.max() < 2.7


@pytest.mark.parametrize("friction", [0.0, 0.6])
@pytest.mark.parametrize("most_speed", [0.6, 2.0])
def test_the_probes_and_the_sweep_keep_to_the_speed_limit(most_speed, friction):
    q, _ = explore(15, drag=1, ends=(-1, 1), most_speed=most_speed, friction=friction)
    assert 0.3 * most_speed < abs(np.diff(q)).max() / STEP < 1.05 * most_speed


def test_a_joint_that_does_not_move_is_named():
    with pytest.raises(DataError, match="wrist does not follow"):
        explore(0)
