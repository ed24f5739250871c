import dataclasses
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import seeded

from ddlpv.errors import SettingError
from ddlpv.rigs.guard import Guard, Limits

RANGES = {"shoulder": (-2.0, 2.5), "elbow": (-math.inf, math.inf)}


def stopped(bounds=((-10, 10),)):
    return Guard(Limits(), bounds, RANGES)


def driving(volts=5.0):
    guard = stopped()
    guard.enable(0.0)
    guard.expect(1, 0.0)
    assert guard.command(1, [volts], 0.0)
    return guard


def assert_tripped(guard, cause):
    assert (guard.enabled, any(guard.efforts)) == (False, False)
    assert cause in guard.cause


def test_nothing_moves_until_it_is_enabled():
    guard = stopped()
    guard.expect(1, 0.0)
    assert guard.command(1, [5.0], 0.0)
    guard.watch(100.0)
    assert (guard.enabled, guard.efforts, guard.cause) == (False, [0.0], None)


@pytest.mark.parametrize(("asked", "passed"), [(9.99, 9.99), (10.01, 10), (-1e300, -10), (0, 0)])
def test_commands_are_clamped(asked, passed):
    assert driving(asked).efforts[0] == passed


@pytest.mark.parametrize("volts", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("stamp", [2, 999])
def test_a_command_that_is_not_finite_trips_whatever_its_stamp(volts, stamp):
    guard = driving()
    guard.expect(2, 0.01)
    guard.command(stamp, [volts], 0.01)
    assert_tripped(guard, "not finite")


def test_it_trips_when_commands_stop():
    guard = driving()
    guard.watch(0.099)
    assert guard.efforts[0] == 5.0
    guard.watch(0.101)
    assert_tripped(guard, "no command for 0.1 s")


def test_a_command_after_the_time_out_is_too_late():
    guard = driving()
    guard.expect(2, 0.09)
    guard.command(2, [5.0], 0.11)
    assert_tripped(guard, "no command")


def test_neither_enabling_again_nor_old_stamps_feed_the_time_out():
    guard = driving()
    guard.enable(0.09)
    assert not guard.command(-7, [1.0], 0.09)
    guard.watch(0.11)
    assert_tripped(guard, "no command for 0.1 s but with old stamps")


def test_a_trip_keeps_its_first_cause_until_it_is_enabled_again():
    guard = driving()
    guard.trip("first")
    guard.trip("second")
    guard.expect(2, 0.01)
    guard.command(2, [5.0], 0.01)
    assert_tripped(guard, "first")
    guard.enable(0.02)
    assert (guard.enabled, guard.efforts, guard.cause) == (True, [0.0], None)


def test_a_sample_is_answered_once_in_order_and_only_while_recent():
    guard = stopped()
    for stamp in range(4):
        guard.expect(stamp, 0.0)
    assert [guard.command(s, [1.0], 0.05) for s in (1, 1, 0, 2)] == [True, False, False, True]
    assert not guard.command(3, [1.0], 0.101)


@pytest.mark.parametrize("step", [-3600 * 10**9, 3600 * 10**9])
def test_a_step_of_the_system_clock_neither_trips_nor_blinds_it(step):
    guard = driving()
    guard.expect(step, 0.01)
    assert guard.command(step, [2.0], 0.012)
    assert guard.efforts[0] == 2.0
    guard.watch(0.113)
    assert_tripped(guard, "no command")


@pytest.mark.parametrize("sign", [1, -1])
def test_overspeed_trips_and_keeps_the_count(sign):
    guard = driving()
    for speed in range(0, 150, 7):
        assert guard.check_motion(sign * speed * 0.01, 0.01)
    assert guard.enabled
    assert guard.check_motion(sign * 1.51, 0.01)
    assert_tripped(guard, "overspeed")


@pytest.mark.parametrize("step", [0.41, -0.41, 1e6, math.nan])
def test_an_impossible_jump_trips_and_loses_the_count(step):
    assert driving().check_motion(0.39, 0.01)
    guard = driving()
    assert not guard.check_motion(step, 0.01)
    assert_tripped(guard, "impossible jump")


@pytest.mark.parametrize("name", Limits.declared())
def test_a_limit_can_be_lowered_at_any_time_and_raised_only_when_stopped(name):
    guard, usual = driving(10.0), Limits()
    higher = dataclasses.replace(usual, **{name: getattr(usual, name) * 1.01})
    with pytest.raises(SettingError, match=name):
        guard.set_limits(higher, guard.bounds)
    assert guard.limits == usual
    guard.set_limits(dataclasses.replace(usual, **{name: getattr(usual, name) / 2}), [(-1, 4)])
    assert guard.efforts == [4]
    guard.disable()
    guard.set_limits(higher, guard.bounds)
    assert guard.limits == higher


@pytest.mark.parametrize(("asked", "passed"), [([7, -7], [6, -1]), ([-7, 2.5], [-6, 2.5])])
def test_each_command_has_its_own_limit(asked, passed):
    guard = stopped([(-6, 6), (-1, 3)])
    guard.enable(0.0)
    guard.expect(1, 0.0)
    guard.command(1, asked, 0.0)
    assert guard.efforts == passed
    guard.expect(2, 0.0)
    guard.command(2, [1.0, math.nan], 0.0)
    assert_tripped(guard, "not finite")
    assert guard.efforts == [0, 0]


@pytest.mark.parametrize("efforts", [[], [1.0, 1.0]])
def test_a_command_of_the_wrong_length_trips(efforts):
    guard = driving()
    guard.expect(2, 0.01)
    guard.command(2, efforts, 0.01)
    assert_tripped(guard, f"efforts for {len(efforts)} of 1 joints")


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ([2.501, 0], "shoulder is outside its range -2:2.5"),
        ([-2.001, 0], "shoulder is outside its range"),
        ([math.nan, 0], "shoulder is not finite"),
        ([0, math.inf], "elbow is not finite"),
    ],
)
def test_a_joint_that_leaves_its_range_or_is_not_finite_trips(positions, cause):
    guard, idle = driving(), stopped()
    assert guard.check_positions([2.5, 1e9]) == guard.check_positions([-2.0, -1e9]) == ""
    assert guard.enabled
    assert guard.check_positions(positions) == idle.check_positions(positions) == guard.cause
    assert_tripped(guard, cause)
    assert idle.cause is None


def holding():
    guard = Guard(Limits(), [(-10, 10)], RANGES, can_hold=True)
    guard.hold([3.0], 0.0)
    guard.trip("while it is stopped", sensors_sound=True)
    assert (guard.holding, guard.efforts) == (False, [0.0])
    guard.enable(0.0)
    guard.trip("the first cause", sensors_sound=True)
    guard.hold([3.0], 0.0)
    return guard


def test_a_guard_that_holds_takes_no_commands_and_lets_go_when_a_sensor_fails():
    guard = holding()
    guard.expect(1, 0.0)
    guard.command(1, [7.0], 0.0)
    guard.check_positions([9.0, 0.0])
    assert (guard.enabled, guard.efforts, guard.cause) == (False, [3.0], "the first cause")
    with pytest.raises(SettingError, match="cannot be raised"):
        guard.set_limits(Limits(max_speed=200), guard.bounds)
    guard.check_positions([math.nan, 0.0])
    guard.hold([3.0], 0.1)
    assert_tripped(guard, "not finite")


def test_a_holding_loop_is_clamped_and_may_saturate_only_briefly():
    guard = holding()
    for now, volts in ((0.1, 11.0), (0.29, 11.0), (0.3, 9.0), (0.59, -11.0)):
        guard.hold([volts], now)
    assert guard.efforts == [-10]
    guard.hold([-11.0], 0.61)
    assert_tripped(guard, "the first cause, and then the PD loop could not hold")


EVENTS = st.one_of(
    st.tuples(st.sampled_from(["enable", "disable", "sample", "sample"])),
    st.tuples(st.just("command"), st.integers(-3, 1), st.floats() | st.floats(-20, 20)),
    st.tuples(st.just("move"), st.floats(-0.5, 0.5)),
    st.tuples(st.just("place"), st.floats(-2.2, 2.7) | st.just(math.nan)),
)


@seeded(100)
@given(st.lists(st.tuples(st.floats(0, 0.06), EVENTS), min_size=10, max_size=40))
def test_any_voltage_is_an_enabled_recent_answer_to_a_recent_sample(events):
    guard, now, sampled, justified, asked = stopped(), 0.0, [], None, False
    for pause, (kind, *values) in events:
        now += pause
        if kind == "enable":
            guard.enable(now)
            asked = True
        elif kind == "disable":
            guard.disable()
            asked = False
        elif kind == "sample":
            guard.expect(len(sampled), now)
            sampled.append(now)
        elif kind == "move":
            asked &= guard.check_motion(values[0], 0.01)
        elif kind == "place":
            guard.check_positions([values[0], 0.0])
            asked &= -2 <= values[0] <= 2.5
        else:
            stamp, volts = len(sampled) + values[0], values[1]
            asked &= math.isfinite(volts)
            if guard.command(stamp, [volts], now):
                assert stamp >= 0
                assert now - sampled[stamp] <= 0.1
                justified = now, min(max(volts, -10), 10)
        guard.watch(now)
        if guard.efforts[0]:
            assert asked
            assert now - justified[0] <= 0.1
            assert guard.efforts[0] == justified[1]
