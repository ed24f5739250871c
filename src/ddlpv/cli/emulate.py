"""`ddlpv emulate BOARD`: a board with the simulated disc behind it, until Ctrl-C."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import math
import shlex
import signal
import sys
import tempfile
import time
from pathlib import Path

from ddlpv.cli.flags import add_flags, given
from ddlpv.errors import Error
from ddlpv.rigs.emulators.emulator import FAULTS, Emulator, EmulatorOptions
from ddlpv.rigs.options import DriveOptions
from ddlpv.settings import refuse_unknown

BOARDS = ("arduino_bridge", "fugiboard", "roboclaw")
# Each of these turns an attribute of the emulator on or off.
SWITCHES = {"silence": "silent", "encoder": "dead_encoder", "supply": "supplied", "estop": "e_stop"}
ACTIONS = ("push", "unplug", "plug", "restart", *SWITCHES, *FAULTS)
HELP = (
    "Type 'push RAD' ('push 0' lets go), 'unplug', 'plug' or 'restart'; a fault that lasts until "
    f"you type it again: {', '.join(SWITCHES)}; or one for a single reply: {', '.join(FAULTS)}. "
    "Enter shows the disc. Ctrl-C ends."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("board", choices=BOARDS)
    parser.add_argument("--port", help="The link to make to the pty. Default: /tmp/ddlpv-BOARD.")
    add_flags(parser, EmulatorOptions)


def run(arguments: argparse.Namespace) -> None:
    options = EmulatorOptions.parse(given(arguments, EmulatorOptions))
    path = Path(arguments.port or Path(tempfile.gettempdir(), f"ddlpv-{arguments.board}"))
    board = importlib.import_module(f"ddlpv.rigs.emulators.{arguments.board}").Board
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    # In the background, reading the terminal then fails, where it would suspend the board.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    with contextlib.suppress(KeyboardInterrupt), board(path.absolute(), options) as emulator:
        print(f"Connect with: ddlpv up rig:={arguments.board} port:={shlex.quote(emulator.port)}")
        print(HELP)
        with contextlib.suppress(OSError, UnicodeError):
            for line in sys.stdin or ():
                print(_obey(emulator, line))
        while True:
            time.sleep(3600)


def _obey(emulator: Emulator, line: str) -> str:
    action, _, distance = line.strip().partition(" ")
    try:
        refuse_unknown(filter(None, [action]), ACTIONS, "action")
        if action == "push":
            emulator.push(DriveOptions.declared()["push"].parse(distance))
        elif action in SWITCHES:
            if not hasattr(emulator, SWITCHES[action]):
                return f"this board has no {action}"
            setattr(emulator, SWITCHES[action], not getattr(emulator, SWITCHES[action]))
        elif action in FAULTS:
            emulator.inject(action)
        elif action:
            getattr(emulator, action)()
    except Error as error:
        return str(error)
    angle = math.remainder(emulator.angle, math.tau)
    return f"the disc is {angle:+.3f} rad from upright, with {emulator.volts:+.2f} V on the motor"
