"""The paper's own rig: TU Delft DCSC's MOPS, on raw USB, as eager-dev/dcsc_setups speaks to it."""

from __future__ import annotations

import contextlib
import errno
import math
import struct
import time
from collections.abc import Callable
from typing import Any

import usb.core
import usb.util

from ddlpv.errors import RigError
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.reply_timeout import START_ATTEMPTS, ReplyTimeout
from ddlpv.rigs.rig import BadReplyError, Reading, Rig

VENDOR, PRODUCT, WITHOUT_FIRMWARE = 0x04B4, 0x8612, 0x8613
MODEL = "(0.0)"  # ends the product string; DCSC's other rigs share the product id
OUT, IN = 0x02, 0x86
COMMAND = struct.Struct("<BHHBH")  # mode, DAC0, DAC1, relay, watchdog
FRAME_SIZE, COUNT, FLAGS = 16, slice(2, 5), 15
EXPIRED = 2  # the flag for a watchdog that has run out since the last command
FULL_SCALE = 10.0  # volts
WATCHDOG_TICK = 250e-6  # seconds

_REFUSALS: dict[int | None, str] = {
    errno.EACCES: "no permission to open the fugiboard; install its udev rule, as docs/rig.md says",
    errno.EBUSY: "the fugiboard is in use by another program; close it",
}


class Board(Rig):
    """Every command carries the watchdog's time.

    The relay needs half a second after the first command, and homing always takes that long.
    """

    max_volts = FULL_SCALE

    def __init__(self, options: DriveOptions) -> None:
        self.set_counter(options.board_counts, bits=24)
        self.port, self.name = options.port, f"fugiboard {options.port or 0}"
        self._reply_timeout = ReplyTimeout(options)
        self._watchdog = round(options.command_timeout / WATCHDOG_TICK)
        self._volts, self._written, self._expired = 0.0, 0.0, False
        try:
            self._device = self.find_device(options.port)
            usb.util.claim_interface(self._device, 0)
        except usb.core.NoBackendError:
            raise RigError("libusb is missing; run 'sudo apt install libusb-1.0-0'") from None
        except usb.core.USBError as error:
            raise RigError(_REFUSALS.get(error.errno, f"the fugiboard fails: {error}")) from None
        for _ in range(START_ATTEMPTS):
            with contextlib.suppress(RigError):
                self.write(0.0, relay=False)  # the first command only brings the board in step
                self.write(0.0)
                self.read()
                self._reply_timeout.start_sampling()
                return
        self.close()
        raise RigError(
            "the fugiboard does not answer; check its power, and load its firmware again"
        )

    def find_device(self, port: str) -> usb.core.Device:
        return find(port)

    def read(self) -> Reading:
        for _ in range(2):  # the first transfer returns the old frame, and starts a new one
            frame = self._transfer(self._device.read, IN, FRAME_SIZE)
        if len(frame) != FRAME_SIZE:
            raise BadReplyError(f"a frame of {len(frame)} bytes")
        self._expired |= bool(frame[FLAGS] & EXPIRED and self._volts)
        return Reading(int.from_bytes(frame[COUNT], "little", signed=True) * self.resolution)

    def write(self, volts: float, relay: bool = True) -> None:
        self._volts, self._written = volts, time.monotonic()
        packet = COMMAND.pack(0, _dac(volts), _dac(0.0), relay, self._watchdog)
        if self._transfer(self._device.write, OUT, packet) != len(packet):
            raise BadReplyError("the board took part of a command")

    def poll_fault(self) -> str:
        # A stopped board is fed too, in case an expiry opens its relay.
        if (
            not self._volts
            and time.monotonic() - self._written > self._watchdog * WATCHDOG_TICK / 4
        ):
            self.write(0.0)
        expired, self._expired = self._expired, False
        return "the fugiboard's watchdog ran out, so commands did not reach it" if expired else ""

    def close(self) -> None:
        with contextlib.suppress(RigError):
            self.write(0.0, relay=False)
        usb.util.dispose_resources(self._device)

    def _transfer(self, method: Callable[..., Any], endpoint: int, what: bytes | int) -> Any:
        asked = time.monotonic()
        try:
            reply = method(endpoint, what, math.ceil(self._reply_timeout.seconds * 1e3))
        except usb.core.USBError as error:
            if error.errno == errno.ENODEV:
                raise RigError("the fugiboard was unplugged") from None
            self._reply_timeout.missed()
            raise BadReplyError(f"USB: {error.strerror}") from None
        self._reply_timeout.met(time.monotonic() - asked)
        return reply


def _dac(volts: float) -> int:
    return int((volts + FULL_SCALE) / (2 * FULL_SCALE) * 0xFFFF + 0.5)


def find(port: str, backend: Any = None) -> usb.core.Device:
    """The board that `port` numbers, on libusb or on another of pyusb's back-ends."""
    if port and not port.isdecimal():
        raise RigError(f"a fugiboard has no port {port}; leave port empty, or number the board")
    devices = list(usb.core.find(find_all=True, backend=backend, idVendor=VENDOR))
    names = {device: _product(device) for device in devices if device.idProduct == PRODUCT}
    discs = [device for device, name in names.items() if name.endswith(MODEL)]
    if int(port or 0) < len(discs):
        return discs[int(port or 0)]
    if any(device.idProduct == WITHOUT_FIRMWARE for device in devices):
        raise RigError(
            "the fugiboard (04b4:8613) has no firmware yet; install LinuxDcscUSB.deb, which loads "
            "it with fxload, and plug the board in again"
        )
    found = ", ".join(names.values()) or "none; check its cable and power"
    raise RigError(f"no fugiboard {port or 0} with a disc {MODEL} on USB 04b4:8612; found: {found}")


def _product(device: usb.core.Device) -> str:
    languages = usb.util.get_langids(device)  # `device.product` would hide a lack of permission
    return (languages and usb.util.get_string(device, device.iProduct, languages[0])) or ""
