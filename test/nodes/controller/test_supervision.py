"""Each check by itself, and then on a joint with stiction, where a false trip is likeliest."""

import math

import numpy as np
import pytest
from support.robot import needs_mujoco

from ddlpv.nodes.controller.supervision import Response, Swings
from ddlpv.nodes.controller.sweep_supervision import Standstill

STEP, LIMITS = 0.01, (-6.0, 6.0)
RAMP = np.linspace(0, 6, 61)


def first_objection(positions, commands, loads, errors=-0.1):
    """The sample's number and the words, for a joint whose friction takes up to 1."""
    response, rows = Response(LIMITS, 1.0, STEP), np.broadcast(positions, errors, commands, loads)
    return next(
        ((k, words) for k, row in enumerate(rows) if (words := response.objection(*row))), None
    )


def noisy(count):
    return np.random.default_rng(0).normal(0, 1e-4, count)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("held", [0.0, 3.0])
def test_a_reading_that_stays_through_more_than_friction_trips(way, held):
    sample, words = first_objection(0.5, held + way * 1.01 * RAMP, way * 1.01 * RAMP)
    assert (sample, "has not moved" in words) == (10, True)


@pytest.mark.parametrize(
    ("commands", "loads"),
    [(RAMP / 6.1, RAMP / 6.1), (RAMP, 0.0), (0.0, RAMP), (RAMP / 2, RAMP / 2 - 3)],
    ids=["stiction", "another joint's pull", "a load that friction holds", "leaving a support"],
)
def test_a_sound_joint_may_stand_still(commands, loads):
    assert first_objection(0.5, commands, loads) is None


def test_a_reading_may_be_repeated_a_few_times():
    assert first_objection(np.arange(61) // 4, 5 * np.sin(10 * RAMP), 5 * np.sin(10 * RAMP)) is None


def test_a_joint_that_moves_but_ignores_its_full_command_trips():
    commands = np.append(RAMP, [6.0] * 60)
    sample, words = first_objection(noisy(121), commands, commands)
    assert (sample, "does not answer" in words) == (109, True)


def test_a_joint_may_be_too_weak_or_carry_a_heavy_load():
    full = np.append(RAMP, [6.0] * 200)
    assert first_objection(noisy(261), full, 0.4 * full) is None
    assert first_objection(noisy(261), 0.99 * full, 0.99 * full) is None
    on_target_until_nearly_full = np.where(full < 5, noisy(261), -0.1)
    assert first_objection(noisy(261), full, full, on_target_until_nearly_full) is None


@pytest.mark.parametrize(
    ("middle", "size", "hertz", "count"),
    [(0, 6, 5, 100), (2.5, 3.5, 1, 20), (0, 2.9, 5, 0), (0, 6, 0.2, 1)],
)
def test_only_wide_and_quick_swings_add_up(middle, size, hertz, count):
    swings = Swings(LIMITS, STEP)
    counts = [
        swings.count(middle + size * math.cos(math.tau * hertz * STEP * k)) for k in range(1000)
    ]
    assert max(counts) == count


def test_a_sweep_may_stick_until_it_has_turned_each_way_and_then_only_a_few_times_as_much():
    standstill = Standstill(6.0, 0.05, STEP)

    def stands_through(position, change):
        return not any(standstill.objection(position, u) for u in np.linspace(0, change, 20))

    assert all(stands_through(position, 0.5) for position in (1.0, 1.1, 1.0))
    assert stands_through(1.1, 1.2)
    assert not stands_through(1.2, 3.7)


@needs_mujoco
class TestOnAJointWithStiction:
    @staticmethod
    def stand(friction=0.08):
        from benchmarks.robots.mechanisms import Kind, Mechanism
        from benchmarks.robots.stand import Stand

        return Stand(Mechanism(Kind(gravity=0, friction=friction, counts=4096), 1), ranges=1.5)

    def test_learning_small_moves_and_a_load_do_not_trip_it_but_a_frozen_reading_does(self):
        stand = self.stand()
        stand.take_over(stand.learn())
        friction = 0.08 * stand.mechanism.limits[0]
        rows = [stand.move([goal], 3.0) for goal in (0.3, 0.29, 0.3)]
        readings, commands = (np.concatenate([row[k] for row in rows]).ravel() for k in (0, 1))
        stuck = np.split(commands, np.flatnonzero(np.diff(readings)) + 1)
        assert max(map(np.ptp, stuck)) > friction
        stand.mechanism.load[0] = 2 * friction
        stand.move([0.3], 3.0)
        assert stand.cause == ""
        stand.mechanism.frozen = [0]
        stand.move([0.8], 1.0)
        assert "hip has not moved" in stand.cause

    def test_a_reading_that_freezes_in_the_sweep_trips_inside_the_range(self):
        from ddlpv.ros.settings import ControllerSettings

        stand = self.stand(friction=0.01)
        stand.loop.enable()
        stand.run(0.1)
        stand.modes.excite(ControllerSettings(excitation_duration=60))
        stand.run(20.0)
        stand.mechanism.frozen = [0]
        assert abs(stand.run(2.0)[2]).max() < 1.5
        assert "hip has not moved" in stand.cause
