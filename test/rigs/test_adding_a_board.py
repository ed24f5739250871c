"""Users' own boards, written as the manual says, work under the whole loop."""

import dataclasses
import itertools
import math
import sys
from pathlib import Path

import pytest
from support.emulation import emulate, until

from ddlpv.rigs import boards
from ddlpv.rigs.disc.preset import disc_axis
from ddlpv.rigs.emulators.emulator import Emulator
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import DriveOptions

MANUAL = (Path(__file__).parents[2] / "docs" / "rig.md").read_text(encoding="utf-8")
# These two use all that release 0.1.0 offered. They must keep working, so never edit them.
SERIAL_BOARD = r"""
import re

from ddlpv.rigs.serial_rig import SerialRig


class Board(SerialRig):
    BAUD_RATE = 115200
    COUNTER_BITS = 16

    def handshake(self) -> None:
        self.ask(b"id\n", lambda heard: heard.endswith(b"my board\n") or None)

    def set_up(self) -> None:
        self.ask(b"watchdog %f\n" % self.options.command_timeout, re.compile(rb"ok\n").fullmatch)

    def count(self) -> int:
        return int(self.ask(b"count\n", re.compile(rb"-?\d+\n").fullmatch)[0])

    def drive(self, duty: float) -> None:
        self.ask(b"duty %.3f\n" % duty, lambda heard: heard.endswith(b"ok\n") or None)
"""
OTHER_BOARD = """
from ddlpv.rigs.options import LAB_COUNTS, DriveOptions
from ddlpv.rigs.rig import BadReplyError, Reading, Rig, RigError

count, written, failure = 0, [], ""


class Board(Rig):
    max_volts = 2.5

    def __init__(self, options: DriveOptions) -> None:
        self.name = "my board"
        self.set_counter(options.counts_per_turn or LAB_COUNTS, bits=24)

    def read(self) -> Reading:
        if failure:
            raise (RigError if failure == "gone" else BadReplyError)(failure)
        return Reading(angle=count * self.resolution)

    def write(self, volts: float) -> None:
        written.append(float(volts))

    def close(self) -> None:
        written.append("closed")
"""


class Mine(Emulator):
    def respond(self, received):
        *lines, self.pending = (self.pending + received).split(b"\n")
        for word, *values in map(bytes.split, lines):
            if word == b"duty":
                self.set_volts(12 * float(values[0]))
            yield {b"id": b"my board\n", b"count": b"%d\n" % self.count()}.get(word, b"ok\n")


@pytest.fixture
def loop_on(tmp_path, monkeypatch):
    """Put a module among the boards, and return an enabled loop on it."""
    monkeypatch.setattr(boards, "__path__", [*boards.__path__, str(tmp_path)])
    rig = DriveOptions.declared()["rig"]  # its choices were listed at import
    monkeypatch.setitem(DriveOptions.declared(), "rig", dataclasses.replace(rig, choices=()))
    ticks = itertools.count()

    def make(source, **settings):
        (tmp_path / "my_board.py").write_text(source)
        unhurried = {"sample_time": 0.2, "reply_timeout": 5.0, "command_timeout": 10.0}
        options = DriveOptions(rig="my_board", **unhurried, **settings)

        def clock():
            return next(ticks) * 0.02

        loop = HardwareLoop(disc_axis(options, clock), options, clock)
        loop.home(lambda *result: None)
        until(lambda: loop.sample(0) and loop.homed)
        loop.enable()
        return loop

    yield make
    del sys.modules["ddlpv.rigs.boards.my_board"]


@pytest.mark.parametrize(
    "source",
    [SERIAL_BOARD, MANUAL.split("```python\n")[1].split("```")[0]],
    ids=["0.1.0", "manual"],
)
def test_a_serial_board(source, loop_on, tmp_path):
    with emulate("mine", tmp_path, Mine, disc_f=1000) as emulator:
        with loop_on(source, port=emulator.port) as loop:
            emulator.set_count(-20)
            sample = until(lambda: loop.sample(10**12))
            assert sample.positions == pytest.approx([math.pi - 20 * math.tau / 2000])
            assert loop.command(sample.stamp, [3.0]) == [emulator.volts] == [3.0]
        assert emulator.volts == 0


def test_a_board_with_scalar_read_and_write(loop_on):
    with loop_on(OTHER_BOARD) as loop:
        board = sys.modules["ddlpv.rigs.boards.my_board"]
        board.count = 20
        sample = loop.sample(10**12)
        assert sample.positions == pytest.approx([math.pi + 20 * math.tau / 2000])
        assert loop.command(sample.stamp, [3.0]) == board.written[-1:] == [2.5]
        board.failure = "garbled"
        assert (loop.sample(0), loop.enabled, loop.health().values["bad_replies"]) == (
            None,
            True,
            1,
        )
        board.failure = "gone"
        loop.sample(0)
        assert loop.health().values["cause"] == "board lost: gone"
        assert board.written[-2:] == [0.0, "closed"]
