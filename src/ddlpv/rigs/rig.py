"""One motor and one encoder: what the simulated disc and every board implement."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ddlpv.errors import RigError
from ddlpv.rigs.options import DriveOptions

Clock = Callable[[], float]  # seconds that never step: time.monotonic, or a simulation's own


class BadReplyError(RigError):
    """One reply was garbled, late or missing. Any other RigError means that the board is gone."""


class Reading(NamedTuple):
    """What the encoder says."""

    angle: float  # rad, from wherever the counter started
    speed: float | None = None  # rad/s; None leaves it to a backward difference


class Rig(ABC):
    """A motor and an encoder. The constructor connects with the motor at zero, or raises."""

    name: str  # the hardware id on /diagnostics
    port = ""  # where to find the same board again
    max_volts = math.inf  # the most that the board can put on the motor
    resolution = 0.0  # rad per count
    span = math.inf  # rad after which the counter wraps
    kept_count = False  # whether the counter is known to have run on since the last connection
    reply_hold = 0.0  # seconds for which the link may keep a reply back, after the measurement
    setup_warning = ""  # what works, but not well
    # For the watchdog process: an open file, and what to write to it to stop the motor.
    stop_bytes: tuple[int, bytes] | None = None

    @abstractmethod
    def read(self) -> Reading:
        """Measure now."""

    @abstractmethod
    def write(self, volts: float) -> None:
        """Hold `volts`, which is within ±max_volts, on the motor."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the board, without raising. The caller has written 0 V."""

    def settle(self) -> None:  # noqa: B027
        """Get ready to measure. This is apart from `read`, whose duration dates the sample."""

    def poll_fault(self) -> str:
        """Return a fault that the board reports, or ''. Called once a sample, when time allows."""
        return ""

    def follow_options(self, options: DriveOptions) -> None:  # noqa: B027
        """Take note of the settings that can change while running."""

    def set_counter(self, counts_per_turn: int, bits: int) -> None:
        """Declare an encoder that is counted in a register of `bits` bits."""
        self.resolution = math.tau / counts_per_turn
        self.span = self.resolution * 2**bits
