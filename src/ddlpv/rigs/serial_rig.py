"""What every H-bridge on a serial port shares. A board adds only its protocol."""

from __future__ import annotations

import contextlib
import math
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import TypeVar

from ddlpv.errors import RigError
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.reply_timeout import START_ATTEMPTS, ReplyTimeout
from ddlpv.rigs.rig import BadReplyError, Reading, Rig
from ddlpv.rigs.serial_port import SerialPort

USUAL_SUPPLY = 12.0  # volts
PACE_ATTEMPTS = 20  # a busy host slows some exchanges; a slow link slows them all
BUSY_LINK = 0.75  # of sample_time; the nodes need the rest to answer

_T = TypeVar("_T")


class SerialRig(Rig):
    """Opens the port, waits for the board, and keeps requests and replies in step."""

    BAUD_RATE: int
    COUNTER_BITS = 32
    BOOT_TIME = 0.0  # seconds for which opening the port can leave the board deaf
    CHECK = "the board's power"  # what else to check when it does not answer

    def __init__(self, options: DriveOptions) -> None:
        self.options = options
        self.baud_rate = options.baud_rate or self.BAUD_RATE
        self.max_volts = options.supply_voltage or USUAL_SUPPLY
        self.set_counter(options.board_counts, self.COUNTER_BITS)
        self._link = SerialPort(options.port, self.baud_rate)
        self.port = self._link.path
        self.name = f"{options.rig} on {self.port}"
        self._reply_timeout, self._in_step = ReplyTimeout(options), False
        self._tapped: list[bytes] | None = None  # the requests, while they are being noted
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            self._wait_for_board()
            self._insist(lambda: self.write(0.0))
            self._insist(self.set_up)
            self._insist(self._note_stop_bytes)
            self._check_pace()
            undo.pop_all()
        self._reply_timeout.start_sampling()

    @abstractmethod
    def handshake(self) -> None:
        """Ask something harmless, whose answer can be told from any other reply before it."""

    @abstractmethod
    def count(self) -> int:
        """Read the encoder."""

    @abstractmethod
    def drive(self, duty: float) -> None:
        """Set the H-bridge, from −1 to 1."""

    def set_up(self) -> None:
        """Prepare a board that has answered: its watchdog, say."""

    def ask(self, request: bytes, parse: Callable[[bytes], _T | None]) -> _T:
        """Exchange one request and reply. `parse` returns None while the reply is incomplete."""
        if self._tapped is not None:
            self._tapped.append(request)
        # Whatever cuts this exchange short leaves its reply on the way.
        asked, in_step, self._in_step = time.monotonic(), self._in_step, False
        try:
            reply = self._link.ask(request, parse, self._reply_timeout.seconds)
        except BadReplyError:
            self._reply_timeout.missed()
            raise
        self._in_step = in_step
        self._reply_timeout.met(time.monotonic() - asked)
        return reply

    def settle(self) -> None:
        """After a bad reply, get past any late one, which would pass for the next request's."""
        if not self._in_step:
            self.handshake()
            self._in_step = True

    def read(self) -> Reading:
        return Reading(self.count() * self.resolution)

    def write(self, volts: float) -> None:
        self.drive(volts / self.max_volts)
        if not (volts or self._in_step):  # that may have been an earlier command's acknowledgement
            self.settle()
            self.drive(0.0)

    def close(self) -> None:
        self._link.close()

    def _note_stop_bytes(self) -> None:
        self._tapped = []
        self.drive(0.0)
        self.stop_bytes, self._tapped = (self._link.fileno(), b"".join(self._tapped)), None

    def _wait_for_board(self) -> None:
        # Silence after the first try, since chatter can keep a boot loader waiting for a program.
        booted = time.monotonic() + self.BOOT_TIME
        for _ in range(1 + START_ATTEMPTS):
            with contextlib.suppress(BadReplyError):
                return self.settle()
            time.sleep(max(booted - time.monotonic(), 0.0))
        heard = self._link.heard[:24]
        what = f"answers {heard!r}, not as" if heard else "does not answer as"
        raise RigError(
            f"{self.port} {what} {self.options.rig} at {self.baud_rate} baud: a wrong board, "
            f"baud rate or port; check rig, baud_rate, port and {self.CHECK}"
        )

    def _insist(self, action: Callable[[], object]) -> None:
        for _ in range(START_ATTEMPTS):
            try:
                self.settle()
                action()
            except BadReplyError as error:
                cause = error
            else:
                return
        raise RigError(f"{self.name} answers, but then fails ({cause}); check its firmware")

    def _check_pace(self) -> None:
        quickest = math.inf
        for _ in range(PACE_ATTEMPTS):
            began = time.monotonic()
            self._insist(self.read)
            self._insist(lambda: self.write(0.0))
            quickest = min(quickest, time.monotonic() - began)
            if quickest < BUSY_LINK * self.options.sample_time:
                return
        takes = f"{self.name} takes {quickest * 1e3:.1f} ms for a reading and a command"
        if quickest >= self.options.sample_time:
            raise RigError(
                f"{takes}, more than sample_time; raise that or the baud rate, or set an FTDI "
                "adapter's timer to 1 in /sys/bus/usb-serial/devices/*/latency_timer"
            )
        self.setup_warning = f"{takes}, so samples will come late; double sample_time"
