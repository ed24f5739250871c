"""Connecting to the board that the settings name, and connecting again after it is lost."""

from __future__ import annotations

import importlib
import threading

from ddlpv.errors import RigError
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import Rig

RETRY_INTERVAL = 0.25  # seconds
# A pty cannot stand in for raw USB. Such a board's emulator has a port that begins so, and
# supplies a Board that reaches it.
EMULATED = "emulator:"


def connect(options: DriveOptions) -> Rig:
    """Return the connected board, or raise RigError with the cause."""
    module = f"boards.{options.rig}"
    if options.port.startswith(EMULATED) and options.rig == "fugiboard":
        module = "emulators.usb_backend"
    return importlib.import_module(f"ddlpv.rigs.{module}").Board(options)


class Reconnection:
    """Tries in a thread, since a board can take seconds to start and the driver must answer."""

    def __init__(self, options: DriveOptions, reason: str) -> None:
        self.rig: Rig | None = None  # set once it is back
        self.reason = reason  # why the board was lost
        self.obstacle = ""  # why the last attempt failed
        self._cancelled = threading.Event()
        self._handover = threading.Lock()
        threading.Thread(target=self._run, args=(options,), daemon=True).start()

    def cancel(self) -> None:
        with self._handover:
            self._cancelled.set()
            if self.rig:
                self.rig.close()

    def _run(self, options: DriveOptions) -> None:
        while self.rig is None and not self._cancelled.wait(RETRY_INTERVAL):
            try:
                rig = connect(options)
            except RigError as error:
                self.obstacle = str(error)
                continue
            with self._handover:
                if self._cancelled.is_set():
                    rig.close()
                else:
                    self.rig = rig
