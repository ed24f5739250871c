"""Each sample of the rig, joined to the scheduling that bears its stamp. This needs no ROS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ddlpv.ros.joints import Picker
from ddlpv.ros.stamps import StampFilter

MOST_WAITING = 20  # twice a subscription's queue: an older message's partner can no longer come


class Pair(NamedTuple):
    stamp: int
    measured: list[float]  # the joints' positions, and then their velocities
    arrival: float  # of the sample, on the monotonic clock
    expressions: list[str]
    p: Sequence[float]


class Pairing:
    """Takes the two in either order. Samples of other joints, or of another time, are left out."""

    def __init__(self) -> None:
        self.stamps = StampFilter()
        self.unpaired = self.malformed = self.other_joints = 0
        self._picker: Picker | None = None
        self._samples: dict[int, tuple[list[float], float]] = {}
        self._schedules: dict[int, tuple[list[str], Sequence[float]]] = {}

    def expect(self, joints: Sequence[str]) -> None:
        """Until this is called, no sample is taken."""
        self._picker = Picker(joints)
        self._samples.clear()

    def sample(
        self,
        stamp: int,
        names: list[str],
        position: Sequence[float],
        velocity: Sequence[float],
        now: float,
    ) -> Pair | None:
        if not self._picker:
            return None
        if (positions := self._picker.pick(names, position)) is None:
            self.other_joints += 1
        elif (velocities := self._picker.pick(names, velocity)) is None:
            self.malformed += 1
        elif self.stamps.take(stamp, now):
            self._samples[stamp] = positions + velocities, now
            self.unpaired += _trim(self._samples)
            return self._pair(stamp)
        return None

    def scheduling(self, stamp: int, expressions: list[str], p: Sequence[float]) -> Pair | None:
        if len(expressions) != len(p):
            self.malformed += 1
            return None
        self._schedules[stamp] = expressions, p
        _trim(self._schedules)
        return self._pair(stamp)

    def _pair(self, stamp: int) -> Pair | None:
        if stamp in self._samples and stamp in self._schedules:
            return Pair(stamp, *self._samples.pop(stamp), *self._schedules.pop(stamp))
        return None


def _trim(waiting: dict[int, Any]) -> bool:
    if full := len(waiting) > MOST_WAITING:
        del waiting[next(iter(waiting))]
    return full
