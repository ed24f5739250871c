"""The MOPS board's two endpoints. `usb_backend` carries pyusb's transfers to them."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from ddlpv.rigs.connection import EMULATED
from ddlpv.rigs.emulators.emulator import Emulator

# On the pty, a transfer is a tag, an endpoint and 8 bytes. Its reply is the tag and any frame.
TRANSFER = struct.Struct("BB8s")
STANDSTILL = b"\xff\xff\xff"


class Board(Emulator):
    """A frame holds the count as of the transfer before. One flag lives; the rest is fixed."""

    PORT_PREFIX = EMULATED

    def restart(self) -> None:
        self.command = b""  # the last one
        self._frame = bytes(16)
        super().restart()

    def respond(self, received: bytes) -> Iterator[bytes]:
        self.pending += received
        while len(self.pending) >= TRANSFER.size:
            tag, endpoint, data = TRANSFER.unpack_from(self.pending)
            self.pending = self.pending[TRANSFER.size :]
            yield bytes([tag]) + (self._read() if endpoint == 0x86 else self._write(data))

    def _read(self) -> bytes:
        if self.command.startswith(b"\1"):
            self.set_count(0)
        count = (self.count() % 2**24).to_bytes(3, "little")
        flags = b"\2" if self.expired else b"\0"
        frame, self._frame = self._frame, bytes(2) + count + STANDSTILL + bytes(7) + flags
        return frame

    def _write(self, command: bytes) -> bytes:
        self.command = command
        _, dac, _, relay, watchdog = struct.unpack("<BHHBH", command)
        # Mid-scale is 0.15 mV off zero, which moves nothing.
        self.set_volts(round(dac / 0xFFFF * 20 - 10, 3) if relay & 1 else 0.0)
        self.arm_watchdog(watchdog * 250e-6)
        return b""
