"""Each board against its emulator. Time-outs are long, so that only injected faults reach them."""

import contextlib
import errno
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import serial
import usb.backend.libusb1
import usb.core
from support.emulation import BOARDS, SERIAL_BOARDS, emulate, emulator_class, until

from ddlpv.config import read_sections
from ddlpv.errors import RigError
from ddlpv.rigs import boards, reply_timeout, serial_port, serial_rig
from ddlpv.rigs.boards import NAMES, arduino_bridge, roboclaw
from ddlpv.rigs.connection import connect
from ddlpv.rigs.disc.preset import disc_axis
from ddlpv.rigs.emulators.usb_backend import Backend
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import BadReplyError

ROOT = Path(__file__).parents[2]
COUNT = math.tau / 2000
STUCK = {"disc_f": 1000}  # friction that no voltage beats, so that the count is known
every_board = pytest.mark.parametrize("board", BOARDS)


def options_for(board, emulator, **changes):
    unhurried = {"sample_time": 0.2, "reply_timeout": 5.0, "command_timeout": 10.0}
    return DriveOptions(**{"rig": board, "port": emulator.port, **unhurried, **changes})


def opened(board, emulator, **changes):
    return contextlib.closing(connect(options_for(board, emulator, **changes)))


class Bench:
    """A HardwareLoop sampled by hand, on a clock that takes one sample time for each sample."""

    def __init__(self, options):
        self.ticks, self.step = 0, options.sample_time
        self.loop = HardwareLoop(disc_axis(options, self.clock), options, self.clock)

    def clock(self):
        return self.ticks * self.step

    def sample(self):
        self.ticks += 1
        return self.loop.sample(self.ticks)

    def start(self, volts):
        self.loop.home(lambda *result: None)
        until(lambda: self.sample() and self.loop.homed)
        self.loop.enable()
        return self.loop.command(until(self.sample).stamp, [volts])[0]

    def sample_until(self, state):
        until(lambda: [self.sample(), self.value("state")][1] == state, state)

    def value(self, name):
        return self.loop.health().values[name]


@pytest.fixture
def hasty(monkeypatch):
    """For tests in which no good answer will come."""
    monkeypatch.setattr(reply_timeout, "START_TIMEOUT", 0.02)
    monkeypatch.setattr(arduino_bridge.Board, "BOOT_TIME", 0.0)


@pytest.mark.parametrize("board", NAMES)
def test_each_board_has_a_config_file(board):
    sections = read_sections(ROOT / "config" / f"{board}.yaml")
    assert DriveOptions.parse(sections["/**/driver"]).rig == board


def test_no_board_imports_an_emulator():
    script = f"""
import importlib, sys
for board in {NAMES}:
    importlib.import_module("ddlpv.rigs.boards." + board)
sys.exit(any("emulators" in name for name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    assert not any(
        "emulators" in path.read_text() for path in Path(boards.__path__[0]).glob("*.py")
    )


@every_board
def test_volts_reach_the_motor_and_counts_come_back(board, tmp_path):
    with emulate(board, tmp_path, **STUCK) as emulator, opened(board, emulator) as rig:
        for volts in (10.0, -10.0, 3.3, 0.0):
            rig.write(volts)
            assert emulator.volts == pytest.approx(volts, abs=0.03)
        emulator.set_count(emulator.count() - 1234)
        assert math.remainder(rig.read().angle, rig.span / 2) == pytest.approx(-1234 * COUNT)


@pytest.mark.parametrize(
    ("board", "channel", "packet"),
    [
        ("arduino_bridge", 1, b"o -128 0\r"),
        ("arduino_bridge", 2, b"o 0 -128\r"),
        ("roboclaw", 1, bytes.fromhex("8020c000")),
        ("fugiboard", 1, bytes.fromhex("0033330080019001")),
    ],
)
def test_the_bytes_on_the_wire_are_the_published_ones(board, channel, packet, tmp_path):
    class Tapped(emulator_class(board)):
        heard = b""

        def respond(self, received):
            self.heard += received
            return super().respond(received)

    with emulate(board, tmp_path, Tapped) as emulator:
        changes = {"channel": channel, "sample_time": 0.05, "command_timeout": 0.1}
        with opened(board, emulator, **changes) as rig:
            rig.write(-6.0)
        assert packet in emulator.heard


def test_the_roboclaw_crc_has_the_check_value_of_its_kind():
    assert roboclaw._with_crc(b"123456789")[-2:] == b"\x31\xc3"


def test_the_fugiboard_keeps_its_relay_on_until_it_is_closed(tmp_path):
    with emulate("fugiboard", tmp_path) as emulator:
        with opened("fugiboard", emulator, sample_time=0.01, command_timeout=0.1):
            assert emulator.command == bytes.fromhex("00 00 80 00 80 01 90 01")
        assert emulator.command == bytes.fromhex("00 00 80 00 80 00 90 01")


@pytest.mark.parametrize("board", ["fugiboard", "roboclaw"])
def test_the_boards_own_watchdog_stops_the_motor(board, tmp_path):
    quick = {"sample_time": 0.05, "command_timeout": 0.1}
    with emulate(board, tmp_path) as emulator, opened(board, emulator, **quick) as rig:
        rig.write(5.0)
        until(lambda: emulator.watchdog_stops and not emulator.volts)


@pytest.mark.parametrize(("given", "applied"), [(None, 7.4), (6.0, 6.0)])
def test_a_weak_supply_limits_what_is_reported_as_applied(given, applied, tmp_path):
    with emulate("roboclaw", tmp_path, supply_voltage=7.4, **STUCK) as emulator:
        bench = Bench(options_for("roboclaw", emulator, supply_voltage=given))
        with bench.loop:
            assert bench.start(10.0) == applied
            assert emulator.volts == pytest.approx(7.4)
        assert emulator.volts == 0


@pytest.mark.parametrize(("board", "top"), [("arduino_bridge", 2**31), ("fugiboard", 2**23)])
def test_the_angle_is_continuous_where_the_counter_wraps(board, top, tmp_path):
    with emulate(board, tmp_path) as emulator:
        bench = Bench(options_for(board, emulator))
        with bench.loop:
            for counts in (0, 4, 8, 3, 0):
                emulator.set_count(top - 5 + counts)
                assert bench.sample().positions[0] == pytest.approx(
                    math.pi + counts * COUNT, abs=1e-6
                )


@every_board
def test_split_replies_cost_nothing(board, tmp_path):
    with emulate(board, tmp_path, split_every=1) as emulator, opened(board, emulator) as rig:
        rig.write(0.0)
        assert len({rig.read() for _ in range(10)}) == 1


@every_board
@pytest.mark.parametrize("fault", ["drop", "late"])
def test_a_missing_or_late_reply_is_counted_and_never_taken_for_the_next(board, fault, tmp_path):
    with emulate(board, tmp_path, late_by=0.5) as emulator:
        bench = Bench(options_for(board, emulator, reply_timeout=0.1))
        with bench.loop:
            until(bench.sample)
            emulator.inject(fault)
            assert bench.sample() is None
            emulator.set_count(emulator.count() + 7)
            assert until(bench.sample).positions[0] == pytest.approx(math.pi + 7 * COUNT)
            assert bench.value("bad_replies") >= bench.value("missed_samples") >= 1


@every_board
def test_a_spell_of_slow_replies_costs_some_samples_and_not_all(board, tmp_path):
    with emulate(board, tmp_path, latency=0.012) as emulator:
        bench = Bench(options_for(board, emulator, reply_timeout=0.01))
        with bench.loop:
            until(lambda: bench.sample() and bench.value("samples") > 3)
            assert bench.value("reconnects") == 0


@every_board
def test_garbled_replies_never_move_the_angle_by_more_than_a_disc_can(board, tmp_path):
    with emulate(board, tmp_path, usb_flush=0) as emulator:
        bench = Bench(options_for(board, emulator, reply_timeout=0.02, sample_time=0.01))
        with bench.loop:
            emulator.set_count(emulator.count() + 54321)
            until(bench.sample)
            for _ in range(40):
                emulator.inject(*[""] * (board == "fugiboard"), "garble")
                for sample in filter(None, [bench.sample(), until(bench.sample), bench.sample()]):
                    assert sample.positions[0] == pytest.approx(math.pi, abs=16 * COUNT)
            assert bench.value("bad_replies") > 0
            assert bench.value("reconnects") == 0


@every_board
def test_after_an_unplug_it_reconnects_stopped_and_knows_if_the_count_was_lost(board, tmp_path):
    with emulate(board, tmp_path, **STUCK) as emulator:
        bench = Bench(options_for(board, emulator))
        with bench.loop:
            with pytest.raises(RigError, match="not homed"):
                bench.loop.enable()
            bench.start(5.0)
            emulator.unplug()
            assert bench.sample() is None
            assert "unplugged" in bench.value("cause")
            with pytest.raises(RigError, match="board lost"):
                bench.loop.enable()
            until(lambda: "(" in bench.loop.health().message, "the obstacle to be named")
            emulator.plug()
            bench.sample_until("tripped")
            assert (emulator.volts, bench.value("reconnects")) == (0, 1)
            assert bench.loop.homed == (board == "roboclaw")  # it has a supply of its own
            assert bench.start(4.0) == 4.0
            assert emulator.volts == pytest.approx(4.0, abs=0.03)


def test_a_roboclaw_that_restarts_gets_its_watchdog_back_and_needs_homing(tmp_path):
    with emulate("roboclaw", tmp_path, **STUCK) as emulator:
        bench = Bench(options_for("roboclaw", emulator))
        with bench.loop:
            bench.start(5.0)
            emulator.restart()
            bench.sample_until("tripped")
            assert "restarted" in bench.value("cause")
            assert (bench.loop.homed, emulator.timeout) == (False, 10.0)


@pytest.mark.parametrize("status_size", [2, 4])
def test_a_roboclaws_e_stop_trips_and_its_release_restarts_nothing(status_size, tmp_path):
    with emulate("roboclaw", tmp_path, **STUCK) as emulator:
        emulator.status_size = status_size
        bench = Bench(options_for("roboclaw", emulator))
        with bench.loop:
            bench.start(2.0)
            emulator.e_stop = True
            time.sleep(roboclaw.STATUS_PERIOD)
            assert bench.loop.command(until(bench.sample).stamp, [2.0]) == [0]
            assert (bench.value("cause"), emulator.volts) == ("the RoboClaw reports an E-stop", 0)
            with pytest.raises(RigError, match="E-stop"):
                bench.loop.enable()
            emulator.e_stop = False
            until(lambda: bench.sample() and "call driver/enable" in bench.loop.health().message)
            assert emulator.volts == 0
            assert bench.start(2.0) == 2.0


def test_a_roboclaw_without_status_or_ramp_commands_still_runs(tmp_path, monkeypatch):
    for command in (81, 90):
        monkeypatch.delitem(
            sys.modules[emulator_class("roboclaw").__module__].PACKET_SIZES, command
        )
    with emulate("roboclaw", tmp_path) as emulator, opened("roboclaw", emulator) as rig:
        assert (rig.poll_fault(), rig.setup_warning) == ("", "")


@pytest.mark.parametrize(("ramp", "warning"), [(0, ""), (655359, ""), (65534, "0.5 s to full")])
def test_a_roboclaws_stored_ramp_is_reported(ramp, warning, tmp_path):
    with emulate("roboclaw", tmp_path) as emulator:
        emulator.ramp = ramp
        with opened("roboclaw", emulator) as rig:
            assert warning in rig.setup_warning
            assert bool(warning) == bool(rig.setup_warning)


def test_a_write_that_a_roboclaw_does_not_acknowledge_is_named(tmp_path):
    class Mute(emulator_class("roboclaw")):
        def run(self, packet):
            return b"" if packet[1] == 14 else super().run(packet)

    with emulate("roboclaw", tmp_path, Mute) as emulator:
        assert "no reply to command 14" in refusal(rig="roboclaw", port=emulator.port)


def test_a_fugiboard_whose_watchdog_ran_out_says_so_and_is_fed_while_stopped(tmp_path):
    with (
        emulate("fugiboard", tmp_path) as emulator,
        opened("fugiboard", emulator, sample_time=0.01, command_timeout=0.02) as rig,
    ):
        rig.write(5.0)
        until(lambda: emulator.watchdog_stops)
        rig.read()
        rig.write(0.0)
        assert "watchdog ran out" in rig.poll_fault()
        until(lambda: emulator.expired)
        emulator.command = b""
        assert rig.poll_fault() == ""
        assert emulator.command


def test_andinos_firmware_which_has_no_baud_rate_command_is_accepted(tmp_path):
    class Andino(emulator_class("arduino_bridge")):
        def run(self, command, arguments):
            return b"Unknown command." if command == b"b" else super().run(command, arguments)

    with (
        emulate("arduino_bridge", tmp_path, Andino) as emulator,
        opened("arduino_bridge", emulator) as rig,
    ):
        rig.write(6.0)
        assert emulator.volts == pytest.approx(6.0, abs=0.03)


def test_an_unos_replies_wait_for_its_usb_chip_and_its_config_leaves_time_for_that(tmp_path):
    shipped = read_sections(ROOT / "config" / "arduino_bridge.yaml")["/**/driver"]["sample_time"]
    with emulate("arduino_bridge", tmp_path) as emulator, opened("arduino_bridge", emulator) as rig:
        began = time.monotonic()
        for _ in range(11):
            rig.read()
        assert time.monotonic() - began > 10 * emulator.USB_FLUSH
    assert serial_rig.BUSY_LINK * shipped > 2 * emulator.USB_FLUSH


def test_the_last_zero_is_not_confirmed_by_the_reply_to_an_interrupted_command(tmp_path):
    def interrupt(*_):
        del rig._link._readable
        raise ZeroDivisionError

    with (
        emulate("roboclaw", tmp_path, latency=0.02) as emulator,
        opened("roboclaw", emulator) as rig,
    ):
        rig._link._readable = interrupt
        with pytest.raises(ZeroDivisionError):
            rig.write(5.0)
        until(lambda: emulator.volts)
        rig.write(0.0)
        assert emulator.volts == 0


def test_a_port_that_comes_back_under_another_name_is_found_by_its_id(tmp_path, monkeypatch):
    (tmp_path / "by-id").mkdir()
    monkeypatch.setattr(serial_port, "BY_ID", tmp_path / "by-id")
    with emulate("roboclaw", tmp_path / "by-id") as emulator:
        (tmp_path / "ttyACM0").symlink_to(emulator.path.resolve())
        bench = Bench(options_for("roboclaw", emulator, port=tmp_path / "ttyACM0"))
        with bench.loop:
            (tmp_path / "ttyACM0").unlink()
            emulator.unplug()
            bench.sample_until("disconnected")
            emulator.plug()
            until(bench.sample)


def test_it_waits_for_an_arduino_that_is_deaf_after_the_port_opens(tmp_path, monkeypatch):
    monkeypatch.setattr(arduino_bridge.Board, "BOOT_TIME", 0.5)
    with emulate("arduino_bridge", tmp_path, boot_time=0.4) as emulator:
        began = time.monotonic()
        with opened("arduino_bridge", emulator) as rig:
            assert rig.read().angle == 0
        assert time.monotonic() - began > 0.4


def refusal(**options):
    with pytest.raises(RigError) as caught:
        connect(DriveOptions(**options))
    return str(caught.value)


@pytest.mark.parametrize(("board", "other"), [SERIAL_BOARDS, SERIAL_BOARDS[::-1]])
def test_a_wrong_board_or_baud_rate_is_named(board, other, tmp_path, hasty):
    with emulate(board, tmp_path) as emulator:
        message = refusal(rig=other, port=emulator.port, baud_rate=emulator.BAUD_RATE)
        assert f"as {other} at {emulator.BAUD_RATE} baud: a wrong board" in message
        assert "at 9600 baud" in refusal(rig=board, port=emulator.port, baud_rate=9600)
        assert emulator.volts == 0


def test_a_wrong_roboclaw_address_is_named(tmp_path, hasty):
    with emulate("roboclaw", tmp_path) as emulator:
        assert "address" in refusal(rig="roboclaw", port=emulator.port, address=0x81)


def test_a_roboclaw_with_no_motor_supply_is_named(tmp_path):
    with emulate("roboclaw", tmp_path, supply_voltage=0.2) as emulator:
        assert "switch its supply on" in refusal(rig="roboclaw", port=emulator.port)


def test_old_arduino_firmware_is_named(tmp_path):
    class Old(emulator_class("arduino_bridge")):
        def run(self, command, arguments):
            return super().run(command.replace(b"o", b"?"), arguments)

    with emulate("arduino_bridge", tmp_path, Old) as emulator:
        assert "old firmware" in refusal(rig="arduino_bridge", port=emulator.port)


def test_an_adapter_that_holds_replies_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_rig, "PACE_ATTEMPTS", 3)
    with emulate("roboclaw", tmp_path, latency=0.016) as emulator:
        assert "latency_timer" in refusal(rig="roboclaw", port=emulator.port)


def test_a_wrong_port_is_named(tmp_path):
    (tmp_path / "file").write_text("kept")
    assert "no port is given" in refusal(rig="roboclaw")
    assert "does not exist" in refusal(rig="roboclaw", port=tmp_path / "absent")
    assert "cannot be used as a serial port" in refusal(rig="roboclaw", port=tmp_path / "file")
    assert (tmp_path / "file").read_text() == "kept"
    assert "has no port" in refusal(rig="fugiboard", port=tmp_path / "file")


def test_no_permission_is_named(tmp_path, monkeypatch):
    def deny(*_):  # a file's mode would not stop root
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial.serialposix.os, "open", deny)
    assert "dialout" in refusal(rig="roboclaw", port=tmp_path / "tty")


@every_board
def test_a_second_driver_is_refused_and_the_first_goes_on(board, tmp_path):
    with emulate(board, tmp_path) as emulator, opened(board, emulator) as rig:
        assert "in use" in refusal(rig=board, port=emulator.port)
        rig.write(2.0)
        assert emulator.volts == pytest.approx(2.0, abs=0.03)


def test_a_program_that_holds_the_port_without_a_lock_is_named(tmp_path):
    with emulate("roboclaw", tmp_path) as emulator:
        port = os.open(emulator.port, os.O_RDWR | os.O_NOCTTY)
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=[port]) as rival:
            os.close(port)
            assert f"cat (process {rival.pid})" in refusal(rig="roboclaw", port=emulator.port)


def test_a_board_that_takes_no_bytes_does_not_block_the_driver():
    master, slave = os.openpty()
    with (
        open(master, "rb"),
        open(slave, "rb"),
        contextlib.closing(serial_port.SerialPort(os.ttyname(slave), 57600)) as port,
        pytest.raises(BadReplyError, match="takes no more bytes"),
    ):
        port.ask(bytes(10**6), lambda heard: None, 0.01)


class Forbidden(Backend):
    def open_device(self, device):
        raise usb.core.USBError("Access denied", errno=errno.EACCES)


@pytest.mark.parametrize(
    ("backend", "port", "message"),
    [
        (lambda path: Backend(path, product_id=0x8613), "", "fxload"),
        (lambda path: Backend(path, product="PENDULUM (0.3)"), "", "found: PENDULUM (0.3)"),
        (lambda path: Backend(path + "-absent"), "", "check its cable"),
        (Backend, "1", "no fugiboard 1"),
        (Forbidden, "", "udev"),
    ],
)
def test_what_is_wrong_on_the_usb_bus_is_named(backend, port, message, tmp_path, monkeypatch):
    with emulate("fugiboard", tmp_path) as emulator:
        monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: backend(str(emulator.path)))
        assert message in refusal(rig="fugiboard", port=port)


def test_a_silent_fugiboard_is_named(tmp_path, hasty):
    with emulate("fugiboard", tmp_path) as emulator:
        emulator.silent = True
        assert "does not answer" in refusal(rig="fugiboard", port=emulator.port)
