"""Finding the zero: the disc hangs still at π, and stands at 0."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ddlpv.rigs.hardware import Done, Homing, Measurement

STILL_TIME = 0.5  # seconds; more than half a period, so that a turning point is not taken for rest
STILL_ANGLE = 0.005  # rad; a count that flickers on its edge is still
BALANCED = 0.5  # rad; dry friction holds a disc this near upright at the very most
UPRIGHT_ANGLE = 0.3  # rad
UPRIGHT_SPEED = 2.0  # rad/s; an excited disc can linger near the top, but not this quietly
UPRIGHT_TIME = 0.2  # seconds


class HangingHoming(Homing):
    """Watches the disc at all times, so that one that is already still is homed at once."""

    NOT_HOMED = "not homed: let the disc hang, and call driver/home"
    UNDER_WAY = "homing: waiting for the disc to hang still"

    def __init__(self, resolution: float, homed: bool) -> None:
        self.homed = homed
        self._still = max(STILL_ANGLE, 1.5 * resolution)
        self._offset = 0.0 if homed else None
        self._upright_since = math.inf
        self._last_seen = math.pi  # the angle, when it was last known
        self._waiting: list[Done] = []
        self._deadline = math.inf
        self._rest, self._rest_since = math.inf, 0.0
        self._left_at: float | None = None  # where the motor left the disc, until it moves away

    @property
    def active(self) -> bool:
        return bool(self._waiting)

    def start(self, done: Done, deadline: float) -> None:
        self._waiting.append(done)
        self._deadline = deadline

    def finish(self, success: bool, message: str) -> None:
        waiting, self._waiting = self._waiting, []
        for done in waiting:
            done(success, message)

    def forget(self) -> None:
        """The count was lost."""
        self.homed, self._offset, self._rest = False, None, math.inf

    def place(self, found: Measurement, driven: bool, enabled: bool) -> Sequence[float]:
        """The angle from upright. It is continuous, but for the turns that come off at the top."""
        angle = self._from_upright(found.positions[0], driven, found.time)
        return (self._drop_turns(angle, found.speeds[0], enabled, found.time),)

    def _from_upright(self, counted: float, driven: bool, now: float) -> float:
        """Before homing, the first angle is taken to be hanging."""
        if self._offset is None:
            self._offset = math.pi - counted
        if abs(counted - self._rest) > self._still:
            self._rest, self._rest_since = counted, now
        if driven:
            self._left_at, self._rest_since = counted, now
        elif self._left_at is not None and abs(counted - self._left_at) > BALANCED:
            self._left_at = None
        if self.homed:
            self._last_seen = counted + self._offset
        if self.active and now - self._rest_since >= STILL_TIME:
            self._settle(counted)
        elif self.active and now > self._deadline:
            self.finish(False, "the disc did not come to rest; let it hang freely, and home again")
        return counted + self._offset

    def _drop_turns(self, angle: float, speed: float, enabled: bool, now: float) -> float:
        """Take whole turns off the angle of a disc that the motor holds upright."""
        turns = math.tau * round(angle / math.tau)
        upright = enabled and abs(angle - turns) < UPRIGHT_ANGLE and abs(speed) < UPRIGHT_SPEED
        self._upright_since = min(self._upright_since, now) if upright else math.inf
        if self._offset is None or now - self._upright_since < UPRIGHT_TIME:
            return angle
        self._offset -= turns
        return angle - turns

    def _settle(self, counted: float) -> None:
        upright = abs(math.remainder(self._last_seen, math.tau)) < BALANCED
        if self.homed and upright and self._left_at is not None:
            self.finish(
                True,
                "friction holds the disc upright, so the zero is kept; "
                "if it is in fact hanging, swing it and home again",
            )
            return
        message = "homed: the disc hangs at π"
        if upright and not self.homed:
            message += "; it was last seen upright, so if it still stands, tip it and home again"
        self.homed, self._offset, self._left_at = True, math.pi - counted, None
        self.finish(True, message)
