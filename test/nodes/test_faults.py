"""Faults in real node processes, seen from the emulated board: each ends at 0 V, and is named.

The disc is held off the vertical first, which takes a voltage, so that a zero means something.
"""

import contextlib
import dataclasses
import itertools
import math
import signal
import subprocess
import sys
import time

import pytest
from support.emulation import answer_at_once, emulate, until
from support.nodes import (
    LOOP,
    PATIENCE,
    client_in,
    learnt,
    needs_ros,
    new_namespace,
    running,
    started,
)

from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.errors import NodeError
from ddlpv.recordings.bags.bag import Bag

pytestmark = needs_ros

SET_POINT = 0.8
# Long enough that only a fault reaches them. A voltage that is held for so long can spin the disc.
UNHURRIED = {"command_timeout": 2.0, "reply_timeout": 0.25, "max_speed": 400.0}
# The driver's own main, in which SIGUSR1 makes the next publication raise an exception.
DRIVER = """
import signal, sys
from ddlpv.nodes.__main__ import main
from ddlpv.ros.messages import Outlet
signal.signal(signal.SIGUSR1, lambda *_: setattr(Outlet, "send", lambda *_, **fields: 1 / 0))
sys.exit(main(sys.argv[1:]))
"""
# The same, but publishing a voltage blocks as the middleware can: inside C, holding Python's lock.
BLOCKING_DRIVER = """
import ctypes, sys
from ddlpv.nodes.__main__ import main
from ddlpv.ros.messages import Outlet
send = Outlet.send
def blocking(self, stamp, **fields):
    send(self, stamp, **fields)
    if any(fields.get("effort", ())):
        ctypes.PyDLL(None).getchar()
Outlet.send = blocking
sys.exit(main(sys.argv[1:]))
"""


def home(client):
    """Starting a client can hold the emulator's thread up for so long that the board is lost."""

    def homed():
        with contextlib.suppress(NodeError):
            return client.trigger("driver/home")

    until(homed, "homing")


@contextlib.contextmanager
def on_roboclaw(folder, **arguments):
    """Reads feed this board's watchdog, so while the driver runs, only the guard can stop it."""
    (folder / "controller.yaml").write_text(learnt())
    arguments |= {"rig": "roboclaw", "controller": folder / "controller.yaml"}
    with (
        emulate("roboclaw", folder, max_stall=0.03) as emulator,
        running(folder, {"driver": UNHURRIED}, port=emulator.port, **arguments) as rig,
    ):
        answer_at_once(emulator)
        home(rig.client)
        rig.client.set_reference(SET_POINT)
        rig.client.enable("controller")
        yield rig, emulator


def holds(emulator):
    error = math.remainder(emulator.angle - SET_POINT, math.tau)
    return abs(error) < 0.1 and abs(emulator.volts) > 1


def hold(rig, emulator):
    rig.client.enable("driver")
    rig.wait(lambda: holds(emulator), "the disc is not at its set-point")


def assert_stopped(rig, emulator, cause):
    report = rig.reported("driver", cause)
    assert cause in report.values["cause"]
    assert cause in rig.log
    rig.wait(lambda: emulator.volts == 0, "the motor is still on")


def assert_latched(rig, emulator):
    """Commands flow again, and the motor stays at zero."""
    rig.reported("driver", "tripped")
    rig.samples(20)
    assert emulator.volts == 0


def command(stamp, volts, joint="disc"):
    from sensor_msgs.msg import JointState

    from ddlpv.ros.messages import set_stamp

    message = JointState(name=[joint], effort=[volts])
    set_stamp(message, stamp)
    return message


class TestOnOneRig:
    """Faults from which the nodes recover."""

    @pytest.fixture(scope="class")
    @staticmethod
    def shared(tmp_path_factory):
        with on_roboclaw(tmp_path_factory.mktemp("rig"), nodes=LOOP) as both:
            yield both

    @pytest.fixture
    def holding(self, shared):
        hold(*shared)
        return shared

    def test_a_nan_command(self, holding):
        rig, emulator = holding
        rig.publish("command", command(rig.client.stamp("joint_states"), math.nan))
        assert_stopped(rig, emulator, "not finite")
        assert_latched(rig, emulator)

    def test_a_command_for_another_joint_is_ignored_and_reported(self, holding):
        rig, emulator = holding
        stray = rig.publish("command", command(rig.client.stamp("joint_states"), math.nan, "wheel"))
        rig.wait(lambda: rig.client.value("driver", "foreign_commands") == "1")
        rig.reported("driver", "enabled, but command has a second publisher")
        rig.wait(lambda: holds(emulator))
        rig.client.destroy_publisher(stray)

    def test_a_dead_encoder(self, holding):
        rig, emulator = holding
        emulator.dead_encoder = True
        rig.client.set_reference(-SET_POINT)
        assert_stopped(rig, emulator, "no motion of disc")
        assert_latched(rig, emulator)
        emulator.dead_encoder = False
        rig.client.set_reference(SET_POINT)
        home(rig.client)

    def test_a_supply_that_is_switched_off(self, holding):
        rig, emulator = holding
        emulator.supplied = False
        assert_stopped(rig, emulator, "no motion of disc")
        emulator.supplied = True
        assert_latched(rig, emulator)

    def test_a_jam(self, holding):
        rig, emulator = holding
        motion = emulator._disc.motion
        free, motion.disc = motion.disc, dataclasses.replace(motion.disc, f=1000.0)
        rig.client.set_reference(-SET_POINT)
        assert_stopped(rig, emulator, "no motion of disc")
        motion.disc = free
        rig.client.set_reference(SET_POINT)
        assert_latched(rig, emulator)

    def test_an_e_stop(self, holding):
        rig, emulator = holding
        emulator.e_stop = True
        assert_stopped(rig, emulator, "E-stop")
        emulator.e_stop = False
        rig.reported("driver", "call driver/enable")
        assert_latched(rig, emulator)

    def test_a_silent_board(self, holding):
        rig, emulator = holding
        emulator.silent = True
        assert_stopped(rig, emulator, "board lost: no good reply")
        emulator.silent = False
        assert_latched(rig, emulator)

    def test_a_pulled_cable(self, holding):
        rig, emulator = holding
        stops = emulator.watchdog_stops
        emulator.unplug()
        assert_stopped(rig, emulator, "unplugged")
        assert emulator.watchdog_stops == stops + 1
        emulator.plug()
        assert_latched(rig, emulator)


def test_killing_synthesis_disturbs_nothing_and_killing_the_controller_trips(tmp_path):
    with on_roboclaw(tmp_path) as (rig, emulator):
        hold(rig, emulator)
        rig.processes["synthesis"].kill()
        rig.processes["synthesis"].wait()
        rig.samples(210)  # longer than the guard's time-out
        rig.wait(lambda: holds(emulator))
        rig.client.reports.clear()
        assert rig.reported("driver", "enabled").values["trips"] == "0"
        rig.processes["controller"].kill()
        assert_stopped(rig, emulator, "no command")
        assert emulator.watchdog_stops == 0


def test_a_killed_scheduler(tmp_path):
    with on_roboclaw(tmp_path, nodes=LOOP) as (rig, emulator):
        hold(rig, emulator)
        rig.processes["scheduler"].kill()
        assert_stopped(rig, emulator, "no command")
        assert emulator.watchdog_stops == 0
        rig.reported("controller", "is the scheduler running?")


def test_an_old_bag_cannot_move_the_motor(tmp_path):
    from ddlpv.ros.messages import advertise

    with on_roboclaw(tmp_path, nodes=LOOP, record=tmp_path / "bag") as (rig, emulator):
        hold(rig, emulator)
        rig.samples(40)
        for node in ("recorder", "controller"):
            rig.processes[node].terminate()
            rig.processes[node].wait()
        assert_stopped(rig, emulator, "no command")
        topics = ("joint_states", "scheduling", "command", "applied")
        with Bag(tmp_path / "bag", []) as bag:
            ours = [topic for topic in bag.topics if topic.rpartition("/")[2] in topics]
            tape = [(t.rpartition("/")[2], bytes(data)) for t, _, data, _ in bag.messages(ours)]
        publishers = {topic: advertise(rig.client, topic) for topic in topics}

        assert {topic for topic, _ in tape[-80:]} == set(topics)
        messages = itertools.cycle(tape[-80:])

        def play_until(condition):
            while not condition():
                topic, data = next(messages)
                publishers[topic].publish(data)
                heard = rig.client.counts["joint_states"] + 1
                rig.wait(lambda heard=heard: rig.client.counts["joint_states"] >= heard)
                assert emulator.volts == 0
                assert time.monotonic() < deadline

        ignored, deadline = (
            rig.client.value("driver", "ignored_commands"),
            time.monotonic() + PATIENCE,
        )
        play_until(lambda: rig.client.value("driver", "ignored_commands") != ignored)
        rig.client.enable("driver")
        play_until(lambda: "old stamps" in (rig.client.value("driver", "cause") or ""))
        assert_stopped(rig, emulator, "old stamps, as from a bag")
        assert emulator.watchdog_stops == 0


@contextlib.contextmanager
def lone_driver(board, folder, command_timeout, script=DRIVER):
    """A driver with 2 V on its motor, which the test itself has commanded."""
    from ddlpv.ros.messages import advertise

    namespace = new_namespace()
    with emulate(board, folder) as emulator:
        answer_at_once(emulator)
        if board == "arduino_bridge":  # or its firmware's 2 s could be what stops the motor
            emulator.arm_watchdog = lambda seconds: None
        arguments = Arguments(rig=board, port=emulator.port, nodes="driver")
        (program,) = programs(
            arguments,
            {"driver": UNHURRIED | {"command_timeout": command_timeout, "sample_time": 0.05}},
        )
        words = ["driver", *program.arguments(), "--ros-args", "-r", f"__ns:={namespace}"]
        with (
            client_in(namespace) as client,
            started([sys.executable, "-c", script, *words], stdin=subprocess.PIPE) as driver,
        ):
            client.find("driver")
            home(client)
            commands = advertise(client, "command")

            def moves():
                commands.publish(command(client.stamp("joint_states"), 2.0))
                return emulator.volts

            client.wait(lambda: commands.get_subscription_count() > 1, "the driver is not found")
            client.enable("driver")
            client.wait(moves, "the command does not reach the motor")
            yield driver, emulator, client


@pytest.mark.parametrize(
    ("board", "signals", "status", "words"),
    [
        ("arduino_bridge", [signal.SIGINT, signal.SIGINT], 0, "shutting down"),
        ("fugiboard", [signal.SIGTERM], 0, "shutting down"),
        ("roboclaw", [signal.SIGUSR1], 70, "ZeroDivisionError"),
    ],
    ids=["SIGINT twice", "SIGTERM", "an exception"],
)
def test_the_driver_zeroes_the_motor_as_it_ends(board, signals, status, words, tmp_path):
    with lone_driver(board, tmp_path, 10.0) as (driver, emulator, _):
        driver.send_signal(signals[0])
        # A repeat falls on every stage of the clean-up.
        until(lambda: [*map(driver.send_signal, signals[1:]), driver.poll()][-1] is not None)
        output = driver.communicate(timeout=PATIENCE)[0]
        assert (emulator.volts, emulator.watchdog_stops) == (0, 0)
        assert driver.returncode == status, output
        assert words in output
        assert "with the motor at zero" in output


@pytest.mark.parametrize(("board", "by_the_board"), [("fugiboard", 1), ("arduino_bridge", 0)])
def test_after_sigkill_a_watchdog_stops_the_motor(board, by_the_board, tmp_path):
    with lone_driver(board, tmp_path, 2.0) as (driver, emulator, _):
        driver.kill()
        until(lambda: emulator.volts == 0, "the watchdog")
        assert emulator.watchdog_stops == by_the_board


def test_the_time_out_holds_while_the_middleware_blocks(tmp_path):
    with lone_driver("arduino_bridge", tmp_path, 2.0, BLOCKING_DRIVER) as parts:
        driver, emulator, client = parts
        readings = emulator.readings
        until(lambda: emulator.volts == 0, "the watchdog")
        assert emulator.readings == readings  # so the driver has not moved
        driver.stdin.close()
        client.wait(lambda: "no command" in (client.value("driver", "cause") or ""), "no trip")
