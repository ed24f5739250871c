"""The loop on a Robot, fed by hand. test/nodes/driver/test_robot_topics.py has the real topics."""

import math

import pytest

from ddlpv.errors import RigError, SettingError
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.robot.robot import Robot
from ddlpv.rigs.watchdog import Watchdog

ARM = {"rig": "ros2_control", "joints": "shoulder,elbow", "limits": "6,3", "ranges": "-2.5:2.5"}


class Bench:
    """It is the robot's link too."""

    def __init__(self, period=0.01, simulated=False, wanted=None, **options):
        self.period, self.simulated, self.wall, self.stamp = period, simulated, 0.0, 0
        self.sent, self.unheard, self.unpublished = [], "", ""
        self.pose = {"elbow": 0.2, "gripper": math.nan, "shoulder": 0.1}
        options = DriveOptions(**ARM | options)
        self.robot = Robot(options, self, Watchdog(), wanted, wall=lambda: self.wall)
        self.loop = HardwareLoop(self.robot, options, self.robot.clock)

    def send(self, efforts):
        self.sent.append(list(efforts))

    def no_publisher(self):
        return self.unpublished

    def no_subscriber(self):
        return self.unheard

    def tick(self, efforts=None, heard=True, velocities=()):
        self.wall += self.period
        self.stamp += round(self.period * 1e9)
        if self.simulated:
            self.robot.clock.hear_clock(self.stamp)
        if heard:
            self.robot.hear(self.stamp, list(self.pose), list(self.pose.values()), velocities)
        sample = self.loop.sample(0)
        if sample and efforts:
            self.loop.command(sample.stamp, efforts)
        return sample

    def run(self, ticks=50, *arguments, **keywords):
        return [sample for _ in range(ticks) if (sample := self.tick(*arguments, **keywords))]

    def drive(self):
        self.run()
        self.loop.enable()
        self.tick([1.0, -1.0])
        assert self.sent[-1] == [1.0, -1.0]
        return self

    @property
    def message(self):
        return self.loop.health().message

    def assert_tripped(self, cause):
        assert cause in self.loop.health().values["cause"]
        assert (self.loop.enabled, self.sent[-1]) == (False, [0, 0])


on_both_clocks = pytest.mark.parametrize("simulated", [False, True], ids=["wall", "simulated"])


def test_joints_are_taken_by_name_and_a_missing_velocity_is_a_difference():
    bench = Bench()
    bench.run()
    bench.pose = {"shoulder": 0.11, "wheel": 7.0, "elbow": 0.23}
    sample = bench.tick(velocities=[5.0, 9.0, math.nan])
    assert (sample.stamp, sample.positions) == (bench.stamp, [0.11, 0.23])
    assert sample.speeds == pytest.approx([5.0, 3.0])


def test_it_leaves_the_command_topic_alone_until_it_is_used_and_then_repeats_zero():
    bench = Bench(actuated="elbow,shoulder")
    bench.run(50, [1.0, 1.0])
    assert bench.sent == []
    bench.loop.enable()
    bench.tick([9.0, -9.0])
    bench.loop.disable()
    bench.run(2, [1.0, 1.0])
    assert bench.sent == [[6, -3], [0, 0], [0, 0], [0, 0]]


def test_it_names_what_it_waits_for():
    bench = Bench(joints="shoulder,wrist")
    bench.unpublished = "nobody publishes"
    assert (bench.message, bench.loop.health().values["state"]) == (
        "waiting for the robot: nobody publishes",
        "waiting",
    )
    bench.unpublished, bench.unheard = "", "nobody listens"
    assert not bench.run()
    with pytest.raises(RigError, match="lacks wrist; it has elbow, gripper, shoulder"):
        bench.loop.enable()
    bench.pose["wrist"] = 0.0
    assert not bench.run()
    assert "nobody listens" in bench.message
    bench.unheard = ""
    assert bench.run()
    assert bench.message == "stopped"


def test_stamps_that_do_not_advance_are_named():
    bench = Bench(period=0.0)
    assert not bench.run()
    assert "do not advance" in bench.message


def test_a_time_out_that_is_too_short_for_the_robot_is_named():
    bench = Bench(period=0.1)
    assert not bench.run()
    assert "command_timeout must be at least twice" in bench.message


def test_a_quick_robot_is_thinned_on_a_grid_that_a_gap_does_not_shift():
    bench = Bench(period=0.002, wanted=0.01)
    samples = bench.run(100) + bench.run(7, heard=False) + bench.run(50)
    offsets = [(sample.stamp - samples[0].stamp) % 10**7 for sample in samples]
    assert sum(map(bool, offsets)) <= 1
    assert offsets[-1] == 0
    assert len(samples) in (21, 22, 23)


@on_both_clocks
def test_dropped_samples_are_counted_and_silence_trips(simulated):
    bench = Bench(simulated=simulated).drive()
    bench.run(8, heard=False)
    bench.tick([1.0, -1.0])
    assert (bench.message, bench.loop.health().values["missed_samples"]) == ("enabled", 8)
    bench.run(11, heard=False)
    bench.assert_tripped("robot lost: silent for 0.1 s on /joint_states")
    assert bench.run(50, [1.0, -1.0])
    assert "call driver/enable" in bench.message
    bench.assert_tripped("silent")


@on_both_clocks
def test_commands_that_stop_trip(simulated):
    bench = Bench(simulated=simulated).drive()
    bench.run(11)
    bench.assert_tripped("no command")


def test_a_paused_simulation_is_no_trip_but_one_that_has_ended_is():
    bench = Bench(simulated=True).drive()
    bench.wall += 60
    bench.loop.sample(0)
    assert bench.message == "enabled, but the simulation's clock is paused"
    bench.tick([2.0, 2.0])
    assert (bench.message, bench.sent[-1]) == ("enabled", [2, 2])
    bench.wall, bench.unpublished = bench.wall + 60, "nobody publishes"
    bench.loop.sample(0)
    bench.assert_tripped("silent")


def test_somebody_elses_clock_does_not_hold_up_a_real_robots_time_out():
    bench = Bench()
    bench.stamp = 10**18
    bench.robot.clock.hear_clock(5 * 10**9)
    bench.drive().run(11, heard=False)
    bench.assert_tripped("silent")


@on_both_clocks
def test_a_robot_that_restarts_trips_and_comes_back_only_at_its_old_rate(simulated):
    bench = Bench(simulated=simulated).drive()
    bench.stamp, bench.period = 0, 0.02
    assert not bench.run(60, [1.0, -1.0])
    bench.assert_tripped("went back")
    assert "its period is now 0.02 s" in bench.message
    bench.period = 0.01
    assert bench.run(60)


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        ({"elbow": 0.35}, "elbow is outside its range -0.3:0.3"),
        ({"shoulder": math.nan}, "the position of shoulder is not finite"),
    ],
)
def test_a_bad_position_trips_and_bars_enabling_while_it_lasts(pose, cause):
    bench = Bench(ranges="-2:2,-0.3:0.3").drive()
    good, bench.pose = bench.pose, bench.pose | pose
    assert all(math.isfinite(sum(s.positions + s.speeds)) for s in bench.run(3, [1.0, 1.0]))
    bench.assert_tripped(cause)
    with pytest.raises(RigError, match=cause):
        bench.loop.enable()
    bench.pose = good
    bench.drive()


def test_a_jump_trips():
    bench = Bench().drive()
    bench.pose["shoulder"] = -1.9
    bench.tick([1.0, 1.0])
    bench.assert_tripped("impossible jump of -2.00 rad")


def test_a_forward_controller_that_goes_away_trips():
    bench = Bench().drive()
    bench.unheard = "nobody listens"
    bench.tick([1.0, 1.0])
    bench.assert_tripped("robot lost: nobody listens")


def test_a_joint_may_hold_against_gravity_but_not_stand_still_through_a_large_change():
    bench = Bench().drive()
    bench.tick([5.9, -1.0])
    bench.pose["shoulder"] += 1e-4
    bench.run(200, [5.9, -1.0])
    assert bench.loop.enabled
    bench.run(31, [5.9, 3.0])
    bench.assert_tripped("no motion of elbow")


def test_a_driver_that_was_never_enabled_sends_nothing_whatever_ends_it():
    bench = Bench()
    bench.run()
    bench.loop.disable()
    bench.loop.home(lambda success, message: None)
    bench.run(20, heard=False)
    bench.loop.close()
    assert bench.sent == []


def test_a_slow_state_topic_is_warned_of():
    assert Bench(period=0.02).drive().message == "enabled"
    assert "/joint_states comes at only 30 Hz" in Bench(period=1 / 30).drive().message


@pytest.mark.parametrize("lowest", [-math.pi, 0.0])
@pytest.mark.parametrize("way", [1, -1])
def test_a_reading_that_wraps_is_unwrapped(lowest, way):
    bench = Bench(continuous="shoulder", speed_limits=11).drive()
    for step in range(150):
        angle = 0.1 + 0.1 * way * step
        bench.pose["shoulder"] = (angle - lowest) % math.tau + lowest
        sample = bench.tick([1.0, -1.0])
        assert sample.positions[0] == pytest.approx(angle)
    assert (bench.message, sample.speeds[0]) == ("enabled", pytest.approx(10 * way))


def test_a_continuous_joint_starts_in_the_turn_that_its_range_has():
    bench = Bench(continuous="shoulder", ranges="2:5,-1:1")
    bench.pose["shoulder"] = -3.0
    assert bench.run()[-1].positions == pytest.approx([math.tau - 3, 0.2])


def test_a_joint_above_its_own_speed_limit_trips():
    bench = Bench(speed_limits="2,0.5").drive()
    for joint in ("shoulder", "elbow"):
        assert bench.loop.enabled
        for _ in range(10):
            bench.pose[joint] += 0.01
            bench.tick([1.0, -1.0])
    bench.assert_tripped("elbow is faster than its speed limit of 0.5")


def held():
    """A PD loop that has seen the loads 1 and −1."""
    bench = Bench(hold_stiffness="10,5", hold_damping=0.1).drive()
    bench.run(500, [1.0, -1.0])
    return bench


def test_the_pd_loop_holds_an_idle_controllers_joints_where_they_are_with_the_loads_it_has_seen():
    bench = held()
    bench.loop.command(bench.tick().stamp, [0.0, 0.0], idle=True)
    assert bench.sent[-1] == pytest.approx([1, -1], abs=1e-3)
    bench.pose["elbow"] += 0.02
    bench.loop.command(bench.tick().stamp, [0.0, 0.0], idle=True)
    assert bench.sent[-1] == pytest.approx([1, -1 - 5 * 0.02 - 0.1 * 2], abs=1e-3)


@pytest.mark.parametrize("ending", ["stop", "jump", "silence", "not finite", "out of reach"])
def test_the_pd_loop_holds_after_a_trip_until_it_is_stopped_or_cannot_go_on(ending):
    bench = held()
    bench.run(50)
    assert "no command for 0.1 s; the PD loop holds the joints" in bench.message
    assert all(efforts == pytest.approx([1, -1], abs=1e-3) for efforts in bench.sent[-60:])
    if ending == "stop":
        bench.loop.disable()
    for _ in range(50):
        moves = {"jump": 1.0, "not finite": math.nan, "out of reach": 0.04}
        bench.pose["elbow"] += moves.get(ending, 0.0)
        bench.tick(heard=ending != "silence")
    assert (bench.loop.holding, bench.sent[-1]) == (False, [0, 0])


def test_the_pd_loop_brings_a_joint_back_into_its_range():
    bench = Bench(hold_stiffness=10, hold_damping=0.1, ranges="-1:1,-1:0.25").drive()
    bench.pose["elbow"] = 0.26
    bench.run(3, [0.0, 0.0])
    assert "outside its range" in bench.message
    assert bench.sent[-1] == pytest.approx([0, 10 * (0.1875 - 0.26)], abs=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hold_stiffness": 5}, "go together"),
        ({"hold_stiffness": 5, "hold_damping": -1}, "go together"),
        ({"speed_limits": "1,2,3"}, "one for each of shoulder, elbow"),
        ({"continuous": "wrist"}, "wrist"),
    ],
)
def test_settings_that_do_not_fit_the_robot_are_refused(options, words):
    with pytest.raises(SettingError, match=words):
        Bench(**options)


def test_closing_sends_zero_more_than_once():
    bench = Bench().drive()
    bench.loop.close()
    assert bench.sent[-3:] == [[0, 0]] * 3
