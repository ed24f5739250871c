"""A process beside the driver, which sends zero when the driver hangs or dies with an effort on.

A thread would not do: rclpy keeps Python's lock while the middleware blocks. The driver writes
each new time-out to the process's standard input, and 0 once the motors are at zero.

Run as a script, `watchdog.py FD HEX` stops a serial board. It needs only the standard library.
"""

from __future__ import annotations

import contextlib
import os
import select
import signal
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Sequence

TIMEOUT = struct.Struct("d")  # seconds
SLACK = 0.25  # of a time-out: feeding no more often spares the loop a wake-up in most samples
EXIT_TIME = 5.0  # seconds; it may still be starting


class Watchdog:
    """The driver's side. Without a command, for hardware with a watchdog of its own, it is idle."""

    def __init__(self, command: Sequence[str] = (), files: Sequence[int] = ()) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._timeout = self._fed = 0.0
        if command:
            # In a session of its own, a terminal's signals do not reach it.
            self._process = subprocess.Popen(
                command, bufsize=0, stdin=subprocess.PIPE, pass_fds=files, start_new_session=True
            )
            self._pipe = self._process.stdin
            assert self._pipe
            os.set_blocking(self._pipe.fileno(), False)

    @classmethod
    def writing(cls, file: int, stop: bytes) -> Watchdog:
        """One that writes `stop` to the open `file`."""
        return cls([sys.executable, "-I", "-S", __file__, str(file), stop.hex()], [file])

    def feed(self, timeout: float) -> None:
        """Have zero sent between `timeout` and a quarter more from now, unless fed again."""
        now = time.monotonic()
        if timeout != self._timeout or now - self._fed >= SLACK * timeout:
            self._fed = now
            self._tell(timeout)

    def rest(self) -> None:
        """The motors are at zero."""
        if self._timeout:
            self._tell(0.0)

    def warning(self) -> str:
        ended = self._process and self._process.poll() is not None
        return "the watchdog process has ended; restart the driver" if ended else ""

    def close(self) -> None:
        if self._process and self._pipe:
            self._pipe.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(EXIT_TIME)
            self._process.kill()
            self._process.wait()
            self._process = None

    def _tell(self, timeout: float) -> None:
        self._timeout = timeout
        if self._process and self._pipe:
            with contextlib.suppress(OSError):  # `warning` reports it
                self._pipe.write(TIMEOUT.pack((1 + SLACK) * timeout))


def serve(stop: Callable[[], object]) -> None:
    """The process's side: call `stop` when a time-out passes, or the driver ends within one."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # it must outlast the driver, and ends with it
    timeout = 0.0
    while True:
        if not select.select([0], [], [], timeout or None)[0]:
            stop()
            timeout = 0.0
        elif told := os.read(0, 512 * TIMEOUT.size):
            (timeout,) = TIMEOUT.unpack(told[-TIMEOUT.size :])
        else:
            break
    if timeout:
        stop()


def _write(file: int, stop: bytes) -> None:
    with contextlib.suppress(OSError):  # unplugged
        os.write(file, stop)


if __name__ == "__main__":
    serve(lambda: _write(int(sys.argv[1]), bytes.fromhex(sys.argv[2])))
