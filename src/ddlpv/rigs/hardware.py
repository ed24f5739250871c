"""What the loop drives: any number of joints, read and commanded together."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.stall import StallRule

Done = Callable[[bool, str], None]  # success, and a message


class Measurement(NamedTuple):
    """One item for each joint, from the hardware's own zero."""

    stamp: int  # ns
    time: float  # on the loop's clock
    positions: Sequence[float]
    speeds: Sequence[float]
    step: float = 0.0  # the largest move since an earlier measurement
    seconds: float = math.inf  # the longest that this move can have taken


class Homing:
    """Finding the joints' zero. As it stands, this is for hardware that knows it already."""

    NOT_HOMED = UNDER_WAY = ""  # what to tell the user meanwhile

    def __init__(self) -> None:
        self.homed = True

    @property
    def active(self) -> bool:
        return False

    def start(self, done: Done, deadline: float) -> None:
        done(True, "homed: the joints know their own zero")

    def finish(self, success: bool, message: str) -> None:
        """Answer those who wait."""

    def forget(self) -> None:
        """The count was lost."""

    def place(self, found: Measurement, driven: bool, enabled: bool) -> Sequence[float]:
        """Return the positions from the zero. `driven`: an effort is on."""
        return found.positions


class Hardware(ABC):
    """`measure`, `apply` and `tend` raise BadReplyError for one bad exchange, and any other
    RigError when the hardware is gone."""

    KIND: str  # what messages call it
    name: str  # the hardware id on /diagnostics
    sample_time: float
    homing: Homing
    stall_rule = StallRule()
    max_effort = math.inf
    resolution = 0.0  # of a position
    discarded = 0  # readings that it has set aside by itself

    @abstractmethod
    def measure(self, stamp: int) -> Measurement | None:
        """Return a new measurement, if there is one. `stamp` is the time now, in ns."""

    @abstractmethod
    def apply(self, efforts: Sequence[float]) -> None:
        """Hold one effort on each actuated joint."""

    @abstractmethod
    def tend(self, enabled: bool) -> str:
        """Do what can wait until a command is out. Return a fault that the hardware reports."""

    @abstractmethod
    def absence(self) -> str:
        """Why it cannot be used now, or ''."""

    @abstractmethod
    def recover(self, cause: str) -> None:
        """It is lost. Leave it at zero as far as possible, and look for it again."""

    @abstractmethod
    def resume(self) -> bool:
        """Take it back into use if it is there, and say whether it is."""

    @abstractmethod
    def configure(self, options: DriveOptions) -> None:
        """Follow the settings that can change while running."""

    @abstractmethod
    def close(self) -> bool | None:
        """Let go of it. Return whether it took zero first, or None if it was never in use."""

    def engage(self) -> None:  # noqa: B027
        """The driver is being enabled."""

    def forget_motion(self) -> None:  # noqa: B027
        """Take no speed from the measurements so far."""

    def warning(self) -> str:
        """What is amiss, short of a fault, or ''."""
        return ""
