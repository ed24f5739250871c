"""An Arduino and an H-bridge, with the firmware of joshnewans/ros_arduino_bridge."""

from __future__ import annotations

import re

from ddlpv.rigs.rig import BadReplyError
from ddlpv.rigs.serial_rig import SerialRig

FULL_PWM = 255
COUNTS = re.compile(rb"(-?\d{1,10}) (-?\d{1,10})\r\n")
UNKNOWN_COMMAND = b"Unknown command.\r\n"  # how Andino's variant, which has no `b`, answers that


class Board(SerialRig):
    """Text commands end in CR, and replies in CR LF. There is no checksum."""

    BAUD_RATE = 57600
    BOOT_TIME = 2.0
    CHECK = "that it runs ROSArduinoBridge"
    reply_hold = 0.004096  # an Uno's USB chip passes replies on this often

    def handshake(self) -> None:
        answers = b"%d\r\n" % self.baud_rate, UNKNOWN_COMMAND
        self.ask(b"b\r", lambda heard: heard.endswith(answers) or None)

    def count(self) -> int:
        return self.ask(b"e\r", self._parse_count)

    def drive(self, duty: float) -> None:
        pwm = [0, 0]
        pwm[self.options.channel - 1] = round(duty * FULL_PWM)
        self.ask(b"o %d %d\r" % tuple(pwm), _parse_ok)

    def _parse_count(self, heard: bytes) -> int | None:
        if match := COUNTS.fullmatch(heard):
            return int(match[self.options.channel])
        if b"\n" in heard:
            raise BadReplyError(f"garbled count {heard[:24]!r}")
        return None


def _parse_ok(heard: bytes) -> bool | None:
    if heard.endswith((b"Invalid Command\r\n", UNKNOWN_COMMAND)):
        raise BadReplyError("it refuses the 'o' command, which old firmware lacks")
    return heard.endswith(b"OK\r\n") or None
