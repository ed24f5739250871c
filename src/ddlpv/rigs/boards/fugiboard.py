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
from ddlpv.rigs.options import LAB_COUNTS, DriveOptions
from ddlpv.rigs.reply_timeout import START_ATTEMPTS, ReplyTimeout
from ddlpv.rigs.rig import BadReplyError, Reading, Rig

VENDOR, PRODUCT, WITHOUT_FIRMWARE = 0x04B4, 0x8612, 0x8613
MODEL = "(0.0)"  # ends the product string; DCSC's other rigs share the product id
OUT, IN = 0x02, 0x86
COMMAND = struct.Struct("<BHHBH")  # mode, DAC0, DAC1, relay, watchdog
FRAME_SIZE, COUNT = 16, slice(2, 5)
FULL_SCALE = 10.0  # volts
WATCHDOG_TICK = 250e-6  # seconds
EMULATED = "emulator:"  # a port that begins so is the rest of it, as `ddlpv emulate` serves it

_REFUSALS: dict[int | None, str] = {
    errno.EACCES: "no permission to open the fugiboard; add the udev rule from docs/rig.md",
    errno.EBUSY: "the fugiboard is in use by another program; close it",
}


class Board(Rig):
    """Every command carries the watchdog's time."""

    max_volts = FULL_SCALE

    def __init__(self, options: DriveOptions) -> None:
        self.set_counter(options.counts_per_turn or LAB_COUNTS, bits=24)
        self.port, self.name = options.port, f"fugiboard {options.port or 0}"
        self._patience = ReplyTimeout(options)
        self._watchdog = round(options.command_timeout / WATCHDOG_TICK)
        try:
            self._device = _find(options.port)
            usb.util.claim_interface(self._device, 0)
        except usb.core.NoBackendError:
            raise RigError("libusb is missing; run 'sudo apt install libusb-1.0-0'") from None
        except usb.core.USBError as error:
            raise RigError(_REFUSALS.get(error.errno, f"the fugiboard fails: {error}")) from None
        for _ in range(START_ATTEMPTS):
            with contextlib.suppress(RigError):
                self.write(0.0)
                self.read()
                self._patience.start_sampling()
                return
        self.close()
        raise RigError(
            "the fugiboard does not answer; check its power, and load its firmware again"
        )

    def read(self) -> Reading:
        for _ in range(2):  # the first transfer returns the old frame, and starts a new one
            frame = self._transfer(self._device.read, IN, FRAME_SIZE)
        if len(frame) != FRAME_SIZE:
            raise BadReplyError(f"a frame of {len(frame)} bytes")
        return Reading(int.from_bytes(frame[COUNT], "little", signed=True) * self.resolution)

    def write(self, volts: float, relay: bool = True) -> None:
        packet = COMMAND.pack(0, _dac(volts), _dac(0.0), relay, self._watchdog)
        if self._transfer(self._device.write, OUT, packet) != len(packet):
            raise BadReplyError("the board took part of a command")

    def close(self) -> None:
        with contextlib.suppress(RigError):
            self.write(0.0, relay=False)
        usb.util.dispose_resources(self._device)

    def _transfer(self, method: Callable[..., Any], endpoint: int, what: bytes | int) -> Any:
        asked = time.monotonic()
        try:
            reply = method(endpoint, what, math.ceil(self._patience.seconds * 1e3))
        except usb.core.USBError as error:
            if error.errno == errno.ENODEV:
                raise RigError("the fugiboard was unplugged") from None
            self._patience.missed()
            raise BadReplyError(f"USB: {error.strerror}") from None
        self._patience.met(time.monotonic() - asked)
        return reply


def _dac(volts: float) -> int:
    return int((volts + FULL_SCALE) / (2 * FULL_SCALE) * 0xFFFF + 0.5)


def _find(port: str) -> usb.core.Device:
    backend = None
    if port.startswith(EMULATED):
        from ddlpv.rigs.emulators.usb_backend import Backend

        backend, port = Backend(port.removeprefix(EMULATED)), ""
    if port and not port.isdecimal():
        raise RigError(f"a fugiboard has no port {port}; leave port empty, or number the board")
    devices = list(usb.core.find(find_all=True, backend=backend, idVendor=VENDOR))
    names = {device: _product(device) for device in devices if device.idProduct == PRODUCT}
    discs = [device for device, name in names.items() if name.endswith(MODEL)]
    if int(port or 0) < len(discs):
        return discs[int(port or 0)]
    if any(device.idProduct == WITHOUT_FIRMWARE for device in devices):
        raise RigError("the fugiboard (04b4:8613) has no firmware yet; load it with fxload")
    found = ", ".join(names.values()) or "none; check its cable and power"
    raise RigError(f"no fugiboard {port or 0} with a disc {MODEL} on USB 04b4:8612; found: {found}")


def _product(device: usb.core.Device) -> str:
    languages = usb.util.get_langids(device)  # `device.product` would hide a lack of permission
    return (languages and usb.util.get_string(device, device.iProduct, languages[0])) or ""
