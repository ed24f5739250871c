import dataclasses
import math
import random
from collections import namedtuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddlpv.errors import RigError, SettingError
from ddlpv.rigs.boards import arduino_bridge
from ddlpv.rigs.disc.preset import disc_axis
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import BadReplyError

State = namedtuple("State", "stamp angle speed")


class FlakyRig(SimulatedRig):
    """Adds `offset`, and the next of `glitches`, to each reading. A glitch may be an error."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.glitches, self.offset, self.written, self.lost_writes = [], 0.0, [0.0], 0

    def read(self):
        glitch = self.glitches.pop(0) if self.glitches else 0.0
        if isinstance(glitch, Exception):
            raise glitch
        reading = super().read()
        return reading._replace(angle=reading.angle + self.offset + glitch)

    def write(self, volts):
        if self.lost_writes:
            self.lost_writes -= 1
            raise BadReplyError("no reply")
        self.written.append(volts)
        super().write(volts)


class Bench:
    """A HardwareLoop on a clock that only `tick` moves."""

    def __init__(self, angle=math.pi, **options):
        self.now, self.log, options = 0.0, [], DriveOptions(**options)
        self.rig = FlakyRig(options, lambda: self.now, angle)
        axis = disc_axis(options, lambda: self.now, self.rig)
        self.loop = HardwareLoop(
            axis, options, lambda: self.now, lambda *line: self.log.append(line)
        )
        self.tick()

    def tick(self, volts=None, seconds=0.01):
        self.now += seconds
        sample = self.loop.sample(round(self.now * 1e9))
        if sample and volts is not None:
            (self.applied,) = self.loop.command(sample.stamp, [volts])
        return sample and State(sample.stamp, *sample.positions, *sample.speeds)

    def home(self):
        results = []
        self.loop.home(lambda *result: results.append(result))
        while not results:
            self.last = self.tick()
        return results[0]

    def value(self, name):
        return self.loop.health().values[name]


@pytest.fixture
def bench():
    """Enabled, with a voltage on the motor that is too weak to beat the friction."""
    bench = Bench()
    with bench.loop:
        bench.loop.enable()
        bench.tick(0.1)
        yield bench


def test_it_starts_stopped_and_reports_that_nothing_was_applied():
    bench = Bench()
    for _ in range(50):
        assert bench.tick(10.0).angle == math.pi
    assert (bench.applied, bench.rig.written) == (0.0, [0.0])
    assert bench.loop.health()[:2] == ("ok", "stopped")


def test_a_trip_zeroes_the_motor_and_is_logged_once_and_shown_until_enabled(bench):
    for _ in range(30):
        bench.tick()
    assert bench.rig.written == [0.0, 0.1, 0.0]
    assert bench.log == [("error", "tripped: no command for 0.1 s; the motor is stopped")]
    assert bench.loop.health().level == "error"
    assert (bench.value("cause"), bench.value("trips")) == ("no command for 0.1 s", 1)
    bench.loop.enable()
    bench.tick(20.0)
    assert (bench.applied, bench.loop.health().level) == (10.0, "ok")


def test_an_old_stamp_is_ignored_and_counted(bench):
    assert bench.loop.command(123, [9.0]) is None
    assert (bench.rig.written[-1], bench.value("ignored_commands")) == (0.1, 1)


def test_a_zero_that_is_lost_is_written_again(bench):
    bench.rig.lost_writes = 1
    bench.loop.disable()
    assert bench.rig.written[-1] == 0.1
    bench.tick()
    assert bench.rig.written[-1] == 0.0


def test_an_exception_leaves_the_motor_at_zero_even_if_a_write_is_lost(bench):
    bench.rig.lost_writes = 2
    with pytest.raises(ZeroDivisionError), bench.loop:
        raise ZeroDivisionError
    assert bench.rig.written[-1] == 0.0
    with pytest.raises(RigError, match="closed"):
        bench.loop.enable()
    assert bench.tick(5.0) is None


def test_it_says_so_if_the_board_never_confirms_the_last_zero(bench):
    bench.rig.lost_writes = 99
    bench.loop.close()
    assert bench.log[-1][0] == "error"
    assert "did not take zero" in bench.log[-1][1]


def test_one_bad_reply_costs_one_sample_and_the_speed_spans_the_gap():
    bench = Bench(angle=2.0)
    before = [bench.tick() for _ in range(10)][-1]
    bench.rig.glitches = [BadReplyError("no reply")]
    assert bench.tick() is None
    after = bench.tick()
    assert after.speed == pytest.approx((after.angle - before.angle) / 0.02)
    assert (bench.value("bad_replies"), bench.value("missed_samples")) == (1, 1)


@given(st.lists(st.floats(0.01, 0.05), max_size=40))
def test_every_sample_that_was_due_is_taken_or_counted_as_missed(intervals):
    bench = Bench()
    for seconds in intervals:
        bench.tick(seconds=seconds)
    counted = bench.value("samples") + bench.value("missed_samples")
    assert counted == pytest.approx(1 + sum(intervals) / 0.01, abs=0.51)


def test_a_late_sample_that_keeps_its_slot_is_not_missed():
    bench = Bench()
    for seconds in [0.014, 0.006] * 20:
        bench.tick(seconds=seconds)
    assert bench.value("missed_samples") == 0


@pytest.mark.parametrize("glitch", [0.06, -0.3, 3.0, 1e5])
def test_a_well_formed_wrong_count_is_caught_by_a_second_reading(bench, glitch):
    bench.rig.glitches = [glitch]
    assert bench.tick(0.1)[1:] == (math.pi, 0.0)
    assert bench.loop.enabled
    assert bench.value("bad_replies") == 1


def test_two_wrong_counts_in_a_row_cost_the_sample(bench):
    bench.rig.glitches = [1.0, -2.0]
    assert bench.tick(0.1) is None
    assert bench.tick(0.1).angle == math.pi
    assert bench.loop.enabled


def test_a_count_that_stays_wrong_is_an_impossible_jump_and_needs_homing(bench):
    bench.rig.offset = 1.0
    assert bench.tick(0.1) is None
    assert "impossible jump of 1.00 rad" in bench.value("cause")
    assert bench.rig.written[-1] == 0.0
    with pytest.raises(RigError, match="not homed"):
        bench.loop.enable()
    assert bench.home()[0]
    bench.loop.enable()


@pytest.mark.parametrize("sample_time", [0.01, 0.025, 0.05])
def test_a_silent_board_is_named_as_the_cause_and_not_the_commands_that_stop_with_it(sample_time):
    bench = Bench(sample_time=sample_time)
    with bench.loop:
        bench.loop.enable()
        bench.tick(1.0, sample_time)
        bench.tick(None, sample_time * 0.9)
        bench.rig.glitches = [BadReplyError("no reply")] * 20
        while bench.loop.enabled:
            bench.tick(1.0, sample_time)
        assert bench.value("cause").startswith("board lost")
        assert bench.rig.written[-1] == 0.0


def test_two_bad_replies_do_not_take_the_blame_for_commands_that_stopped_earlier(bench):
    for _ in range(8):
        bench.tick()
    bench.rig.glitches = [BadReplyError("no reply")] * 3
    for _ in range(3):
        bench.tick()
    assert bench.value("cause").startswith("no command")


def test_a_board_that_reads_but_takes_no_commands_is_lost(bench):
    bench.rig.lost_writes = 99
    for _ in range(12):
        bench.tick(0.1)
    assert bench.value("cause").startswith("board lost")


def test_bunched_samples_neither_trip_it_nor_spoil_the_speed():
    bench, chance = Bench(disc_d=4.0, disc_f=0, disc_b=40), random.Random(0)
    bench.loop.enable()
    for _ in range(1000):
        sample = bench.tick(10.0, chance.choice([0.0002, 0.0002, 0.001, 0.01, 0.047]))
        assert sample.speed == pytest.approx(bench.rig.motion.speed, abs=12)
    assert bench.loop.enabled
    assert sample.speed > 90


@pytest.mark.parametrize("sample_time", [0.01, 0.02])
def test_replies_that_an_uno_holds_back_are_dated_right_at_full_speed(sample_time):
    bench, chance = Bench(disc_d=2.8, sample_time=sample_time), random.Random(0)
    bench.rig.reply_hold, read = arduino_bridge.Board.reply_hold, bench.rig.read

    def held_back():
        reading = read()
        bench.now += 0.0015 + chance.random() * bench.rig.reply_hold
        return reading

    bench.rig.read = held_back
    bench.loop.enable()
    for k in range(2, 400):
        sample = bench.tick(10.0, k * sample_time + 0.01 - bench.now)
        if k > 100:  # the sharpest acceleration is read twice
            assert sample.stamp / 1e9 == pytest.approx(k * sample_time + 0.011, abs=0.001)
    assert (bench.value("bad_replies"), sample.speed > 90) == (0, True)


def test_homing_stops_the_motor_waits_for_rest_and_calls_that_pi():
    bench = Bench(angle=2.0 + 2 * math.tau)
    bench.loop.enable()
    bench.tick(1.0)
    bench.loop.home(lambda *result: None)
    assert bench.rig.written[-1] == 0.0
    with pytest.raises(RigError, match="homing"):
        bench.loop.enable()
    assert bench.home()[0]
    assert bench.rig.motion.speed == 0
    assert bench.last[1:] == (pytest.approx(math.pi), 0.0)


def test_a_disc_that_is_already_still_is_homed_at_the_next_sample():
    bench = Bench()
    bench.tick(seconds=0.6)
    assert bench.home()[0]
    assert bench.now == pytest.approx(0.62)


def test_homing_gives_up_on_a_disc_that_keeps_swinging():
    success, message = Bench(angle=3.0, disc_d=0, disc_f=0, homing_timeout=2).home()
    assert not success
    assert "did not come to rest" in message


def test_a_disc_that_friction_holds_upright_is_not_called_hanging():
    bench = Bench(angle=0.02)
    bench.loop.enable()
    bench.tick(-0.1)
    bench.tick(-0.1)
    assert "zero is kept" in bench.home()[1]
    assert bench.last.angle == pytest.approx(0.02, abs=0.004)


def test_homing_warns_if_the_count_was_lost_while_the_disc_stood():
    bench = Bench(angle=0.02)
    bench.rig.offset = 3.0
    assert "last seen upright" in bench.home()[1]
    assert "last seen upright" not in bench.home()[1]


def test_only_live_settings_change_and_a_lower_voltage_limit_acts_at_once(bench):
    def change(**changes):
        bench.loop.configure(dataclasses.replace(bench.loop.options, **changes))

    with pytest.raises(SettingError, match="restart the driver"):
        change(sample_time=0.02)
    with pytest.raises(SettingError, match="cannot be raised"):
        change(max_voltage=11, push=1.0)
    assert bench.loop.options == DriveOptions()
    change(max_voltage=0.05, push=1.0)
    assert bench.rig.written[-1] == 0.05
    assert [bench.tick(0.0) for _ in range(50)][-1].angle == pytest.approx(math.pi + 1, abs=0.05)


def test_limits_and_ranges_hold_on_a_disc_too():
    bench = Bench(limits="-20:4", ranges="2:4")
    bench.loop.enable()
    assert [bench.tick(volts) and bench.applied for volts in (-20, 20)] == [-10, 4]
    for _ in range(30):
        bench.tick(20)
    assert (bench.value("cause"), bench.applied) == ("disc is outside its range 2:4", 0)


def test_the_simulated_disc_drops_its_voltage_while_the_driver_is_held_up():
    bench = Bench(disc_a=0, disc_d=0, disc_f=0, disc_b=10)
    bench.loop.enable()
    bench.tick(1.0)
    bench.tick(seconds=0.33)
    assert bench.rig.motion.speed == pytest.approx(10 * 0.1)


ARM = {"rig": "ros2_control", "joints": "shoulder,elbow", "limits": [6, 3]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_time": 0.1}, "at least twice sample_time"),
        ({"rig": "roboclaw", "counts_per_turn": 0}, "cannot be 0"),
        ({"rig": "roboclaw", "push": 1}, "only the simulated disc"),
        ({"rig": "arduino"}, "arduino_bridge"),
        ({"joints": "elbow"}, "add rig:=ros2_control"),
        (ARM | {"joints": ""}, "name the robot's joints"),
        (ARM | {"joints": "elbow,elbow"}, "a name twice"),
        (ARM | {"actuated": "elbwo"}, "did you mean 'elbow'"),
        (ARM | {"limits": ""}, "limits:=6,3"),
        (ARM | {"limits": "1,2,3"}, "one for each of shoulder, elbow"),
        (ARM | {"limits": "1:2"}, "include 0"),
        (ARM | {"limits": "inf"}, "finite"),
        (ARM | {"limits": "nan"}, "LOW:HIGH"),
        (ARM | {"ranges": "2:-2"}, "LOW below HIGH"),
        (ARM | {"ranges": "wide"}, "LOW:HIGH"),
        (ARM | {"max_voltage": 3}, "with limits"),
    ],
)
def test_settings_that_cannot_work_are_refused(options, message):
    with pytest.raises(SettingError, match=message):
        DriveOptions(**options)
