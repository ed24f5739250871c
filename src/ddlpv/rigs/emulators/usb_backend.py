"""A pyusb back-end with one device on it: the emulated fugiboard, which may be another process."""

from __future__ import annotations

import errno
import itertools
import os
from array import array
from typing import Any

import usb.backend
import usb.core
import usb.util

from ddlpv.errors import RigError
from ddlpv.rigs.boards import fugiboard
from ddlpv.rigs.connection import EMULATED
from ddlpv.rigs.emulators.fugiboard import TRANSFER
from ddlpv.rigs.rig import BadReplyError
from ddlpv.rigs.serial_port import SerialPort

ENDPOINTS = (0x02, 0x86)
US_ENGLISH = b"\x09\x04"


class Board(fugiboard.Board):
    """The real board's code, on this back-end."""

    def find_device(self, port: str) -> usb.core.Device:
        return fugiboard.find("", Backend(port.removeprefix(EMULATED)))


class _Descriptor:
    """Any field that is not given is 0."""

    def __init__(self, **fields: int) -> None:
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> int:
        return 0


class Backend(usb.backend.IBackend):
    """The device is on the bus while `path`, the emulator's pty, exists."""

    def __init__(self, path: str, product_id: int = 0x8612, product: str = "MOPS (0.0)") -> None:
        self._path, self._product_id, self._product = path, product_id, product
        self._tags = itertools.cycle(range(256))

    def enumerate_devices(self) -> list[str]:
        return [self._path] if os.path.exists(self._path) else []

    def get_device_descriptor(self, *_: Any) -> _Descriptor:
        return _Descriptor(
            idVendor=0x04B4, idProduct=self._product_id, iProduct=1, bNumConfigurations=1
        )

    def get_configuration_descriptor(self, *_: Any) -> _Descriptor:
        return _Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, device: str, index: int, alternate: int, *_: int) -> Any:
        if alternate:
            raise IndexError(alternate)
        return _Descriptor(bNumEndpoints=len(ENDPOINTS))

    def get_endpoint_descriptor(self, device: str, index: int, *_: int) -> _Descriptor:
        bulk = usb.util.ENDPOINT_TYPE_BULK
        return _Descriptor(bEndpointAddress=ENDPOINTS[index], bmAttributes=bulk)

    def get_configuration(self, port: SerialPort) -> int:
        return 1

    def open_device(self, device: str) -> SerialPort:
        try:
            return SerialPort(device, 115200)
        except RigError as error:
            raise usb.core.USBError(str(error), errno=errno.EBUSY) from None

    def close_device(self, port: SerialPort) -> None:
        port.close()

    def claim_interface(self, *_: Any) -> None:
        """Opening the pty has already locked it."""

    release_interface = claim_interface

    def ctrl_transfer(
        self, port: SerialPort, kind: int, request: int, value: int, index: int, buffer: Any, _: int
    ) -> int:
        """Answer a request for a string descriptor: the languages, or the product."""
        text = self._product.encode("utf-16-le") if value & 0xFF else US_ENGLISH
        return _fill(buffer, bytes([len(text) + 2, usb.util.DESC_TYPE_STRING]) + text)

    def bulk_write(self, port: SerialPort, endpoint: int, _: int, data: Any, timeout: int) -> int:
        self._transfer(port, endpoint, bytes(data), 0, timeout)
        return len(data)

    def bulk_read(self, port: SerialPort, endpoint: int, _: int, buffer: Any, timeout: int) -> int:
        return _fill(buffer, self._transfer(port, endpoint, b"", len(buffer), timeout))

    def _transfer(self, port: SerialPort, endpoint: int, data: bytes, size: int, ms: int) -> bytes:
        tag = next(self._tags)

        def parse(heard: bytes) -> bytes | None:
            ours = len(heard) > size and heard[-size - 1] == tag
            return heard[len(heard) - size :] if ours else None

        try:
            return port.ask(TRANSFER.pack(tag, endpoint, data), parse, ms / 1e3)
        except BadReplyError:
            raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT) from None
        except RigError:
            raise usb.core.USBError("No such device", errno=errno.ENODEV) from None


def _fill(buffer: Any, data: bytes) -> int:
    data = data[: len(buffer)]
    buffer[: len(data)] = array("B", data)
    return len(data)
