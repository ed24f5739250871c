"""A Basicmicro RoboClaw in packet serial mode, as basicmicro/basicmicro_python speaks to it."""

from __future__ import annotations

import binascii
import contextlib
import math
import struct
import time
from collections.abc import Iterator

from ddlpv.errors import RigError
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import BadReplyError
from ddlpv.rigs.serial_rig import SerialRig

# Where a command is for a motor, the second motor's is the next number.
SET_TIMEOUT, READ_COUNT, SET_COUNT, READ_SUPPLY, SET_DUTY = 14, 16, 22, 24, 32
READ_RAMPS, READ_STATUS = 81, 90
ACKNOWLEDGED = b"\xff"
FULL_DUTY = 32767
LOWEST_SUPPLY = 3.0  # volts; under this, only the logic has power
# The counter starts from 0 at power-up. Set to this, it shows later whether the board restarted.
MARK = 2**31
STATUS_PERIOD = 0.05  # seconds; asking in every sample would fill the link at 38400 baud
SLOWEST_RAMP = 0.1  # seconds from 0 to full duty, at which a stored ramp is worth a warning

# The status bits that switch a motor off, lowest first, then one driver fault for each motor.
FAULTS = (
    "an E-stop",
    "overheating",
    "overheating",
    "too high a supply voltage",
    "too high a logic voltage",
    "too low a logic voltage",
)
# Firmware before 4.1.29 has a status of two bytes, with two warnings below these bits.
FIRST_FAULT_BIT = {">I": 0, ">H": 2}


def _with_crc(packet: bytes) -> bytes:
    return packet + struct.pack(">H", binascii.crc_hqx(packet, 0))


@contextlib.contextmanager
def _naming(command: int) -> Iterator[None]:
    """Firmware differs in what it acknowledges, so a failure says which command it was."""
    try:
        yield
    except BadReplyError as error:
        raise BadReplyError(f"{error} to command {command}") from None


class Board(SerialRig):
    """Big-endian packets. A reply's CRC also covers the request; a bad packet gets no reply."""

    BAUD_RATE = 38400
    CHECK = "address, the board's power, and that it is in packet serial mode"

    def __init__(self, options: DriveOptions) -> None:
        self._marked = False
        self._status_layout: str | None = None  # stays None on firmware that has no status
        self._fault, self._status_due = "", 0.0
        super().__init__(options)
        # Last of all: after a start-up that failed, the next one must not find a fresh mark.
        if not self.kept_count:
            with contextlib.suppress(RigError):
                self._set(SET_COUNT + options.channel - 1, ">I", MARK)

    def handshake(self) -> None:
        self._supply = self._get(READ_SUPPLY, ">H")[0] / 10

    def set_up(self) -> None:
        self._set(SET_TIMEOUT, ">B", math.ceil(round(self.options.command_timeout * 10, 6)))
        if self._supply < LOWEST_SUPPLY:
            raise RigError(
                f"{self.name} has {self._supply:g} V for the motor; switch its supply on"
            )
        self.max_volts = self.options.supply_voltage or self._supply
        self.count()
        self.kept_count = self._marked
        self._status_layout, _ = self._probe(READ_STATUS, *FIRST_FAULT_BIT)
        self._check_ramp()

    def count(self) -> int:
        count = self._get(READ_COUNT + self.options.channel - 1, ">IB")[0]
        was_marked, self._marked = self._marked, abs(count - MARK) < MARK // 2
        if was_marked and not self._marked:
            raise RigError("the RoboClaw restarted; check its supply")
        return count

    def drive(self, duty: float) -> None:
        self._set(SET_DUTY + self.options.channel - 1, ">h", round(duty * FULL_DUTY))

    def poll_fault(self) -> str:
        if self._status_layout and time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_PERIOD
            (status,) = self._get(READ_STATUS, self._status_layout)
            status >>= FIRST_FAULT_BIT[self._status_layout]
            faults = dict(enumerate(FAULTS))
            faults[len(FAULTS) + self.options.channel - 1] = "a fault in the motor's driver"
            found = [fault for bit, fault in faults.items() if status >> bit & 1]
            self._fault = f"the RoboClaw reports {found[0]}" if found else ""
        return self._fault

    def _check_ramp(self) -> None:
        """A stored ramp, in duty per second, slows every command, and a stop too."""
        _, ramps = self._probe(READ_RAMPS, ">4I", ">2I")  # up and down, or one, for each motor
        each, motor = len(ramps) // 2, self.options.channel - 1
        seconds = max((FULL_DUTY / r for r in ramps[motor * each :][:each] if r), default=0.0)
        if seconds >= SLOWEST_RAMP:
            self.setup_warning = (
                f"the RoboClaw's stored ramp takes {seconds:.2g} s to full duty, and slows a stop "
                "as much; set its default acceleration and deceleration to the highest"
            )

    def _probe(self, command: int, *layouts: str) -> tuple[str | None, tuple[int, ...]]:
        """Read something that only some firmware has, in whichever layout it comes."""
        for _ in range(2):  # one reply may be lost
            with contextlib.suppress(BadReplyError):
                return self._read(command, layouts)
        return None, ()

    def _get(self, command: int, layout: str) -> tuple[int, ...]:
        return self._read(command, (layout,))[1]

    def _read(self, command: int, layouts: tuple[str, ...]) -> tuple[str, tuple[int, ...]]:
        request = bytes([self.options.address, command])

        def parse(heard: bytes) -> tuple[str, tuple[int, ...]] | None:
            for layout in layouts:
                size = struct.calcsize(layout) + 2
                reply = heard[-size:]
                if len(reply) == size and _with_crc(request + reply[:-2]) == request + reply:
                    return layout, struct.unpack(layout, reply[:-2])
            return None

        with _naming(command):
            return self.ask(request, parse)

    def _set(self, command: int, layout: str, value: int) -> None:
        packet = bytes([self.options.address, command]) + struct.pack(layout, value)
        with _naming(command):
            self.ask(_with_crc(packet), lambda heard: heard.endswith(ACKNOWLEDGED) or None)
