"""What every emulated board shares: the pty, the disc, the watchdog and the faults."""

from __future__ import annotations

import contextlib
import math
import os
import random
import select
import termios
import threading
import time
import tty
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ddlpv.errors import RigError
from ddlpv.rigs.disc.options import LAB_COUNTS, DiscOptions
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.settings import setting

TICK = 0.005  # seconds between looks at the watchdog
SPLIT_BY = 0.001  # seconds
BITS_A_BYTE = 10  # with its start and stop bits
FAULTS = ("garble", "drop", "split", "late")


@dataclass(frozen=True)
class EmulatorOptions(DiscOptions):
    """The emulated board, its wiring and its faults."""

    supply_voltage: float = setting(12.0, "Volts on the H-bridge.", low=0.0, high=100.0)
    reverse_motor: bool = setting(False, "Wire the motor backwards.")
    reverse_encoder: bool = setting(False, "Wire the encoder backwards.")
    garble_every: int = setting(0, "Flip a bit in one reply in this many. 0: never.", low=0)
    drop_every: int = setting(0, "Lose one reply in this many. 0: never.", low=0)
    split_every: int = setting(0, "Send one reply in this many in two parts. 0: never.", low=0)
    late_every: int = setting(0, "Send one reply in this many late. 0: never.", low=0)
    late_by: float = setting(0.015, "How late, in seconds.", low=0.0, high=10.0)
    latency: float = setting(0.0, "Seconds for which every reply is held.", low=0.0, high=1.0)
    usb_flush: float | None = setting(
        None,
        "Seconds between the USB chip's flushes of replies. Empty: an Uno's 0.004096 for "
        "arduino_bridge, else 0.",
        low=0.0,
        high=1.0,
    )
    boot_time: float | None = setting(
        None, "Seconds of deafness after a restart. Empty: the board's own.", low=0.0, high=60.0
    )
    max_stall: float | None = setting(
        None,
        "The disc freezes once the encoder has gone unread for this many seconds, so that a busy "
        "host does not drop it. Empty: never.",
        low=1e-3,
    )


class Emulator(ABC):
    """Serves `path` from a thread while it is entered. Its methods may be called from another."""

    BAUD_RATE: int | None = None  # None: any will do
    BOOT_TIME = 0.0
    USB_FLUSH = 0.0
    RESTARTS_ON_OPEN = False
    POWERED_BY_USB = True
    PORT_PREFIX = ""

    def __init__(self, path: str | Path, options: EmulatorOptions | None = None) -> None:
        self.options = options or EmulatorOptions()
        self.path = Path(path)
        self.port = f"{self.PORT_PREFIX}{path}"  # the driver's `port` setting
        self.silent = False  # takes commands, and answers none
        self.dead_encoder = False  # the count stays as it is
        self.volts = 0.0  # on the board's output
        self.readings = self.replies = self.faults = self.watchdog_stops = 0
        self._supplied, self._counts = True, 0
        self._lock = threading.RLock()
        self._random = random.Random(0)
        self._injected: deque[str] = deque()
        self._read_at, self._frozen = time.monotonic(), 0.0
        self._disc = SimulatedRig(self.options, self._disc_time)
        self._thread: threading.Thread | None = None
        self._unplugging = threading.Event()
        self.restart()

    def __enter__(self) -> Emulator:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    @abstractmethod
    def respond(self, received: bytes) -> Iterator[bytes]:
        """Take bytes from the host, and yield a reply for each whole request."""

    @property
    def angle(self) -> float:
        """The disc's true angle."""
        with self._lock:
            self._disc.catch_up()
            return self._disc.motion.angle

    def push(self, distance: float) -> None:
        """Move the disc by hand and hold it. 0 lets go."""
        with self._lock:
            self._disc.push(distance)

    def inject(self, *faults: str) -> None:
        """Do one of FAULTS, or "" for nothing, to each of the next replies."""
        self._injected.extend(faults)

    def count(self) -> int:
        """Read the encoder's counter, before any wrapping."""
        with self._lock:
            now = time.monotonic()
            self._frozen, self._read_at = now - self._disc_time(now), now
            self.readings += 1
            turns = (self._disc.read().angle - math.pi) / math.tau
            counts = round(turns * (self.options.counts_per_turn or LAB_COUNTS))
            counts *= -1 if self.options.reverse_encoder else 1
            if self.dead_encoder:
                self._offset -= counts - self._counts
            self._counts = counts
            return self._offset + counts

    def set_count(self, count: int) -> None:
        with self._lock:
            self._offset += count - self.count()

    def set_volts(self, volts: float) -> None:
        with self._lock:
            self.volts = volts
            self._disc.write(self._supplied * (-volts if self.options.reverse_motor else volts))

    @property
    def supplied(self) -> bool:
        """Whether `volts` reaches the motor."""
        return self._supplied

    @supplied.setter
    def supplied(self, on: bool) -> None:
        with self._lock:
            self._supplied = on
            self.set_volts(self.volts)

    @property
    def expired(self) -> bool:
        """Whether the watchdog has run out since it was last armed."""
        return time.monotonic() > self._expiry

    def arm_watchdog(self, seconds: float) -> None:
        self._expiry = time.monotonic() + seconds

    def restart(self) -> None:
        """As at power-up: the motor off, the count at zero, and deaf for a while."""
        with self._lock:
            boot_time = self.options.boot_time
            self._booted = time.monotonic() + (self.BOOT_TIME if boot_time is None else boot_time)
            self._offset, self._expiry, self.pending = 0, math.inf, b""
            self.set_count(0)
            self.set_volts(0.0)

    def plug(self) -> None:
        """Make a new pty, and point `path` at it."""
        if self._thread:
            return
        master, slave = os.openpty()
        try:
            tty.setraw(slave)
            if self.path.is_symlink() and not self.path.exists():
                self.path.unlink()
            self.path.symlink_to(os.ttyname(slave))
        except OSError as error:
            os.close(master)
            raise RigError(
                f"cannot make {self.path}: {error.strerror}; name another port"
            ) from None
        finally:
            os.close(slave)
        if self.POWERED_BY_USB:
            self.restart()
        os.set_blocking(master, False)
        self._unplugging.clear()
        self._thread = threading.Thread(target=self._serve, args=(master,), daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        """Pull the cable. A board with its own supply runs on until its watchdog expires."""
        if not self._thread:
            return
        self.path.unlink(missing_ok=True)
        self._unplugging.set()
        self._thread.join()
        self._thread = None
        if self.POWERED_BY_USB:
            self.restart()
        elif math.isfinite(self._expiry):
            timer = threading.Timer(self._expiry + TICK - time.monotonic(), self._watch)
            timer.daemon = True
            timer.start()

    def _disc_time(self, now: float | None = None) -> float:
        freezes = self._read_at + (self.options.max_stall or math.inf)
        return min(now or time.monotonic(), freezes) - self._frozen

    def _watch(self) -> None:
        with self._lock:
            if self.volts and self.expired:
                self.watchdog_stops += 1
                self.set_volts(0.0)

    def _serve(self, master: int) -> None:
        was_open = False
        while not self._unplugging.is_set():
            self._watch()
            try:
                received = (
                    os.read(master, 4096) if select.select([master], [], [], TICK)[0] else b""
                )
            except BlockingIOError:  # the host took back what it had sent
                continue
            except OSError:  # nobody has the port open
                was_open = False
                time.sleep(TICK)
                continue
            if self.RESTARTS_ON_OPEN and not was_open:
                self.restart()
            was_open = True
            if received and time.monotonic() >= self._booted and self._same_baud_rate(master):
                with self._lock:
                    replies = list(self.respond(received))
                with contextlib.suppress(OSError):  # the host has gone, or reads nothing
                    for reply in replies:
                        self._send(master, reply)
        os.close(master)

    def _same_baud_rate(self, master: int) -> bool:
        wanted = getattr(termios, f"B{self.BAUD_RATE}", None)
        return wanted in (None, termios.tcgetattr(master)[5])

    def _next_fault(self) -> str:
        self.replies += 1
        if self._injected:
            return self._injected.popleft()
        periods = {fault: getattr(self.options, f"{fault}_every") for fault in FAULTS}
        return next(
            (f for f, period in periods.items() if period and not self.replies % period), ""
        )

    def _await_flush(self, size: int) -> None:
        """Wait while a reply crosses the wire to the USB chip, and then for that chip's timer."""
        period = self.USB_FLUSH if self.options.usb_flush is None else self.options.usb_flush
        if period:
            on_wire = size * BITS_A_BYTE / (self.BAUD_RATE or math.inf)
            time.sleep(on_wire + -(time.monotonic() + on_wire) % period)

    def _send(self, master: int, reply: bytes) -> None:
        fault = self._next_fault()
        self.faults += bool(fault)
        if self.silent or fault == "drop":
            return
        if delay := self.options.latency + (self.options.late_by if fault == "late" else 0.0):
            time.sleep(delay)
        self._await_flush(len(reply))
        data = bytearray(reply)
        if fault == "garble":
            data[self._random.randrange(len(data))] ^= 1 << self._random.randrange(8)
        if fault == "split":
            del data[: os.write(master, data[: len(data) // 2])]
            time.sleep(SPLIT_BY)
        os.write(master, data)
