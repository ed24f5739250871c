"""A RoboClaw at address 0x80, with its own supply, and the disc on motor 1."""

from __future__ import annotations

import binascii
import math
import time
from collections.abc import Iterator

from ddlpv.rigs.emulators.emulator import Emulator

ADDRESS = 0x80
PACKET_GAP = 0.01  # seconds of silence that discard half a packet
PACKET_SIZES = {14: 5, 16: 2, 20: 4, 22: 8, 24: 2, 32: 6, 81: 2, 90: 2}  # by command
E_STOP = {4: 0x01, 2: 0x04}  # its bit, by the status's size


class Board(Emulator):
    """Any good packet feeds the serial time-out, which is off until it is set."""

    BAUD_RATE = 38400
    POWERED_BY_USB = False
    status_size = 4  # bytes; 2 on old firmware
    ramp = 0  # the stored one, in duty per second. It is reported, but slows nothing here.
    _e_stop = False

    @property
    def e_stop(self) -> bool:
        """It cuts the motor off. Its release brings the last duty back."""
        return self._e_stop

    @e_stop.setter
    def e_stop(self, pressed: bool) -> None:
        self._e_stop, self.supplied = pressed, not pressed

    def restart(self) -> None:
        self.timeout, self._heard_at = math.inf, 0.0
        super().restart()

    def respond(self, received: bytes) -> Iterator[bytes]:
        fresh = time.monotonic() - self._heard_at < PACKET_GAP
        self.pending, self._heard_at = (self.pending if fresh else b"") + received, time.monotonic()
        while len(self.pending) >= 2:
            size = PACKET_SIZES.get(self.pending[1], len(self.pending))
            if len(self.pending) < size:
                return
            packet, self.pending = self.pending[:size], self.pending[size:]
            if packet[0] == ADDRESS and packet[1] in PACKET_SIZES and (reply := self.run(packet)):
                self.arm_watchdog(self.timeout)
                yield reply

    def run(self, packet: bytes) -> bytes:
        command, value = packet[1], int.from_bytes(packet[2:-2], "big", signed=packet[1] == 32)
        if len(packet) == 2:
            data = self._report(command)
            return data + binascii.crc_hqx(packet + data, 0).to_bytes(2, "big")
        if binascii.crc_hqx(packet, 0):  # a packet with the right CRC leaves no remainder
            return b""
        if command == 14:
            self.timeout = value / 10 or math.inf
        elif command == 32:
            self.set_volts(value / 32767 * self.options.supply_voltage)
        else:
            self.set_count(value)
        return b"\xff"

    def _report(self, command: int) -> bytes:
        if command == 16:
            return (self.count() % 2**32).to_bytes(4, "big") + b"\0"
        if command == 24:
            return round(self.options.supply_voltage * 10).to_bytes(2, "big")
        if command == 81:
            return self.ramp.to_bytes(4, "big") * 4
        return (E_STOP[self.status_size] * self.e_stop).to_bytes(self.status_size, "big")
