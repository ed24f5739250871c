"""A Basicmicro RoboClaw in packet serial mode, as basicmicro/basicmicro_python speaks to it."""

from __future__ import annotations

import binascii
import contextlib
import math
import struct

from ddlpv.errors import RigError
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.serial_rig import SerialRig

# Where a command is for a motor, the second motor's is the next number.
SET_TIMEOUT, READ_COUNT, SET_COUNT, READ_SUPPLY, SET_DUTY = 14, 16, 22, 24, 32
ACKNOWLEDGED = b"\xff"
FULL_DUTY = 32767
LOWEST_SUPPLY = 3.0  # volts; under this, only the logic has power
# The counter starts from 0 at power-up. Set to this, it shows later whether the board restarted.
MARK = 2**31


def _with_crc(packet: bytes) -> bytes:
    return packet + struct.pack(">H", binascii.crc_hqx(packet, 0))


class Board(SerialRig):
    """Big-endian packets. A reply's CRC also covers the request; a bad packet gets no reply."""

    BAUD_RATE = 38400
    CHECK = "address, the board's power, and that it is in packet serial mode"

    def __init__(self, options: DriveOptions) -> None:
        self._marked = False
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

    def count(self) -> int:
        count = self._get(READ_COUNT + self.options.channel - 1, ">IB")[0]
        was_marked, self._marked = self._marked, abs(count - MARK) < MARK // 2
        if was_marked and not self._marked:
            raise RigError("the RoboClaw restarted; check its supply")
        return count

    def drive(self, duty: float) -> None:
        self._set(SET_DUTY + self.options.channel - 1, ">h", round(duty * FULL_DUTY))

    def _get(self, command: int, layout: str) -> tuple[int, ...]:
        request, size = bytes([self.options.address, command]), struct.calcsize(layout) + 2

        def parse(heard: bytes) -> tuple[int, ...] | None:
            reply = heard[-size:]
            whole = len(reply) == size and _with_crc(request + reply[:-2]) == request + reply
            return struct.unpack(layout, reply[:-2]) if whole else None

        return self.ask(request, parse)

    def _set(self, command: int, layout: str, value: int) -> None:
        packet = bytes([self.options.address, command]) + struct.pack(layout, value)
        self.ask(_with_crc(packet), lambda heard: heard.endswith(ACKNOWLEDGED) or None)
