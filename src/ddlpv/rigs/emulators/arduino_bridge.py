"""An Arduino Uno with ROSArduinoBridge, and the disc on its left motor."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ddlpv.rigs.emulators.emulator import Emulator

AUTO_STOP_INTERVAL = 2.0  # seconds, as the firmware ships


class Board(Emulator):
    """Opening the port restarts it."""

    BAUD_RATE = 57600
    BOOT_TIME = 1.6
    USB_FLUSH = 0.004096
    RESTARTS_ON_OPEN = True

    def respond(self, received: bytes) -> Iterator[bytes]:
        *lines, self.pending = (self.pending + received).split(b"\r")
        for line in lines:
            word, _, arguments = line.partition(b" ")
            yield self.run(word[-1:], arguments) + b"\r\n"

    def run(self, command: bytes, arguments: bytes) -> bytes:
        if command == b"b":
            return b"%d" % self.BAUD_RATE
        if command == b"e":
            return b"%d 0" % ((self.count() + 2**31) % 2**32 - 2**31)
        if command == b"r":
            self.set_count(0)
        elif command == b"o":
            number = re.match(rb"-?\d+", arguments)
            pwm = max(-255, min(int(number[0]), 255)) if number else 0
            self.set_volts(pwm / 255 * self.options.supply_voltage)
            self.arm_watchdog(AUTO_STOP_INTERVAL)
        else:
            return b"Invalid Command"
        return b"OK"
