"""Emulated boards for tests."""

import contextlib
import importlib
import os
import time

from ddlpv.rigs.emulators.emulator import EmulatorOptions

BOARDS = ("arduino_bridge", "fugiboard", "roboclaw")
SERIAL_BOARDS = ("arduino_bridge", "roboclaw")


def emulator_class(board):
    return importlib.import_module(f"ddlpv.rigs.emulators.{board}").Board


def emulate(board, folder, kind=None, **options):
    """An emulator, not yet plugged in, that starts at once unless `boot_time` says otherwise."""
    options = EmulatorOptions(**{"boot_time": 0.0, **options})
    return (kind or emulator_class(board))(folder / board, options)


def answer_at_once(emulator):
    """A real board does, however busy the host is. This needs the right to real-time priority."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(emulator._thread.native_id, os.SCHED_FIFO, os.sched_param(11))


def until(condition, what="the condition", seconds=180.0):
    """Poll until `condition()` is true, and return it. The limit only ends a test that hangs."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return found
