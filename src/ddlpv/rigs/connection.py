"""Connecting to the rig that the settings name, and connecting again after it is lost."""

from __future__ import annotations

import importlib
import threading

from ddlpv.errors import RigError
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.options import SIMULATED, DriveOptions
from ddlpv.rigs.rig import Clock, Rig

RETRY_INTERVAL = 0.25  # seconds


def connect(options: DriveOptions, clock: Clock) -> Rig:
    """Return the connected rig, or raise RigError with the cause."""
    if options.rig == SIMULATED:
        return SimulatedRig(options, clock)
    return importlib.import_module(f"ddlpv.rigs.boards.{options.rig}").Board(options)


class Reconnection:
    """Tries in a thread, since a board can take seconds to start and the driver must answer."""

    def __init__(self, options: DriveOptions, clock: Clock, reason: str) -> None:
        self.rig: Rig | None = None  # set once it is back
        self.reason = reason  # why the board was lost
        self.obstacle = ""  # why the last attempt failed
        self._cancelled = threading.Event()
        self._handover = threading.Lock()
        threading.Thread(target=self._run, args=(options, clock), daemon=True).start()

    def cancel(self) -> None:
        with self._handover:
            self._cancelled.set()
            if self.rig:
                self.rig.close()

    def _run(self, options: DriveOptions, clock: Clock) -> None:
        while self.rig is None and not self._cancelled.wait(RETRY_INTERVAL):
            try:
                rig = connect(options, clock)
            except RigError as error:
                self.obstacle = str(error)
                continue
            with self._handover:
                if self._cancelled.is_set():
                    rig.close()
                else:
                    self.rig = rig
