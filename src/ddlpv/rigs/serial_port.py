"""A serial port that names why it cannot be opened, and never blocks for long."""

from __future__ import annotations

import contextlib
import errno
import os
import select
import termios
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import serial
from serial.tools.list_ports import comports

from ddlpv.errors import RigError
from ddlpv.rigs.rig import BadReplyError

BY_ID = Path("/dev/serial/by-id")
WRITE_TIMEOUT = 0.05  # seconds; a write only queues bytes, unless the board has stopped taking them
MAX_REPLY = 4096  # bytes; only another kind of device says more

_T = TypeVar("_T")


class SerialPort:
    """Holds the port alone. `path` names the same device after it is plugged in again."""

    def __init__(self, path: str, baud_rate: int) -> None:
        if not path:
            raise RigError(f"no port is given; set port:=DEVICE ({_ports_here()})")
        path = os.path.expanduser(path)
        if others := _other_users(path):
            raise RigError(f"{path} is in use by {others}, which would steal replies; close it")
        try:
            self._port = serial.Serial(
                path, baud_rate, timeout=0, write_timeout=WRITE_TIMEOUT, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            raise RigError(_why_not(path, error)) from None
        # This sets an FTDI adapter's latency timer to 1 ms. Other ports may refuse it.
        with contextlib.suppress(ValueError, NotImplementedError):
            self._port.set_low_latency_mode(True)
        device = os.path.realpath(path)
        self.path = next((str(p) for p in BY_ID.glob("*") if os.path.realpath(p) == device), path)
        self.heard = b""  # in answer to the last request

    def fileno(self) -> int:
        return self._port.fileno()

    def ask(self, request: bytes, parse: Callable[[bytes], _T | None], timeout: float) -> _T:
        """Send `request`, and collect bytes until `parse` returns something other than None."""
        self.heard, silence = b"", "no reply"
        try:
            self._port.reset_input_buffer()
            try:
                self._port.write(request)
            except serial.SerialTimeoutException:  # also when it was sent, but this host stalled
                silence = "the board takes no more bytes"
            deadline = time.monotonic() + timeout
            while len(self.heard) < MAX_REPLY and self._readable(deadline):
                self.heard += self._port.read(MAX_REPLY)
                if (reply := parse(self.heard)) is not None:
                    return reply
        except (OSError, termios.error):
            raise RigError(f"{self.path} was unplugged, or another program reads it") from None
        raise BadReplyError(f"odd reply {self.heard[:24]!r}" if self.heard else silence)

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error), contextlib.closing(self._port):
            self._port.reset_output_buffer()  # or closing waits for a deaf board to take it

    def _readable(self, deadline: float) -> bool:
        return bool(select.select([self._port], [], [], max(deadline - time.monotonic(), 0))[0])


def _why_not(path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"{path} does not exist; plug the board in, or set port ({_ports_here()})"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {path}; run 'sudo usermod -aG dialout $USER' and log in again"
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return f"{path} is in use by another program; close it"
    return f"{path} cannot be used as a serial port: {error} ({_ports_here()})"


def _ports_here() -> str:
    found = sorted(port.device for port in comports() if port.vid is not None)
    return "USB serial ports here: " + (", ".join(found) or "none")


def _other_users(path: str) -> str:
    """The programs that have the device open, as far as this user may see them."""
    if not Path(path).is_char_device():
        return ""
    device, users = os.path.realpath(path), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            files = {os.readlink(link) for link in (process / "fd").iterdir()}
            # Whoever holds a pty's other end is the device, not a rival.
            if device in files and not any(name.endswith("/ptmx") for name in files):
                users.append(f"{(process / 'comm').read_text().strip()} (process {process.name})")
    return ", ".join(users)
