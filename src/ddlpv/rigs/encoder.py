"""From a rig's readings to a continuous angle and a speed."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ddlpv.rigs.rig import BadReplyError, Clock, Rig

# rad/s². Most motion stays under it; what does not is only read a second time.
USUAL_ACCELERATION = 400.0


class TimedAngle(NamedTuple):
    """The angle at some instant between `asked` and `answered`."""

    asked: float
    answered: float
    time: float  # the best guess of that instant
    angle: float  # continuous, from the counter's own zero
    speed: float
    step: float = 0.0  # rad since the measurement that the speed is taken from
    seconds: float = math.inf  # the longest that this step can have taken


class Encoder:
    """Unwraps the counter, differences it, and reads again when a reading is a surprise.

    A garbled digit can be a well-formed number. A second reading tells it from a real jump of the
    count, which is passed on for the guard to judge.
    """

    def __init__(self, clock: Clock, sample_time: float) -> None:
        self.refuted = 0  # readings that a second one showed to be garbled
        self._clock = clock
        self._sample_time = sample_time
        self._history: deque[TimedAngle] = deque(maxlen=16)
        self._angle: float | None = None

    def forget_motion(self) -> None:
        """Take no speed from the readings so far."""
        self._history.clear()

    def measure(self, rig: Rig) -> TimedAngle:
        """Read `rig`, or raise what it raises."""
        found = self._read(rig)
        if not self._expected(found, rig) or self._held_up(found, rig):
            doubted, found = found, self._read(rig)
            speed = self._history[-1].speed if self._history else 0.0
            if not self._follows(doubted._replace(speed=speed), found, rig):
                if not self._expected(found, rig):
                    raise BadReplyError("two readings in a row disagree")
                self.refuted += 1
        self._history.append(found)
        self._angle = found.angle
        return found

    def _read(self, rig: Rig) -> TimedAngle:
        rig.settle()
        asked = self._clock()
        angle, speed = rig.read()
        answered = self._clock()
        if not math.isfinite(angle):
            raise BadReplyError(f"an angle of {angle}")
        if self._angle is not None and math.isfinite(rig.span):
            angle -= rig.span * round((angle - self._angle) / rig.span)
        # Halfway through the exchange, less any time for which the link has held the reply.
        took = answered - asked
        time = asked + max(took - rig.reply_hold, min(took, self._quickest())) / 2
        # Over a much shorter interval, as when samples bunch, one count would be a high speed.
        for earlier in reversed(self._history):
            if time - earlier.time >= self._sample_time / 2:
                step = angle - earlier.angle
                speed = step / (time - earlier.time) if speed is None else speed
                return TimedAngle(
                    asked, answered, time, angle, speed, step, answered - earlier.asked
                )
        return TimedAngle(asked, answered, time, angle, speed or 0.0)

    def _expected(self, found: TimedAngle, rig: Rig) -> bool:
        return bool(self._history) and self._follows(self._history[-1], found, rig)

    def _held_up(self, found: TimedAngle, rig: Rig) -> bool:
        """Whether the reply took so much longer than usual that its instant is in doubt."""
        usual = 2 * self._quickest() + rig.reply_hold
        return found.answered - found.asked > usual + self._sample_time / 10

    def _quickest(self) -> float:
        """Seconds of the quickest recent exchange. Within that, a reading's instant is unknown."""
        return min(
            (earlier.answered - earlier.asked for earlier in self._history), default=math.inf
        )

    def _follows(self, earlier: TimedAngle, later: TimedAngle, rig: Rig) -> bool:
        elapsed = later.time - earlier.time
        surprise = abs(later.angle - earlier.angle - earlier.speed * elapsed)
        seconds = max(later.answered - earlier.asked, self._sample_time)
        undated = abs(earlier.speed) * self._quickest() if earlier.speed else 0.0
        return surprise <= 2 * rig.resolution + undated + USUAL_ACCELERATION * seconds**2
