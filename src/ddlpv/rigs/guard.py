"""The only way to the motors. `efforts` is zero unless the guard is enabled, or is holding."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ddlpv.errors import SettingError
from ddlpv.settings import Settings, setting

# rad/s². Gravity, a full voltage and damping together give the liveliest disc about 700.
MAX_ACCELERATION = 1000.0

Interval = tuple[float, float]  # low, high


@dataclass(frozen=True)
class Limits(Settings):
    """What the guard allows. For each of them, larger is more permissive."""

    max_voltage: float = setting(
        10.0, "A board's commands are clamped to ± this, in V.", low=0.0, high=100.0
    )
    # A swing-up stays under 40 rad/s, and the lab disc runs away to 210 rad/s at 10 V.
    max_speed: float = setting(
        150.0, "A higher speed trips the guard, in rad/s.", low=0.1, high=1e4
    )
    max_jump: float = setting(
        0.3,
        "A step this far beyond any possible motion trips the guard, in rad.",
        low=0.01,
        high=1e3,
    )
    command_timeout: float = setting(
        0.1,
        "This long without a command, or without a sample, trips the guard, in s. On a slow robot "
        "the default grows to five samples.",
        low=0.002,
        high=10.0,
    )
    stall_timeout: float = setting(
        0.3, "This long of a large input with no motion trips the guard, in s.", low=0.01, high=1e6
    )


class Guard:
    """Starts stopped. `bounds` has each command's interval, and `ranges` each joint's.

    With `can_hold`, a trip that leaves the sensors sound hands the motors to a holding loop.
    `now` is a steady time in seconds; stamps are only compared for equality.
    """

    def __init__(
        self,
        limits: Limits,
        bounds: Sequence[Interval],
        ranges: Mapping[str, Interval],
        can_hold: bool = False,
    ) -> None:
        self.limits, self.bounds, self.ranges = limits, bounds, ranges
        self._can_hold = can_hold
        self.enabled = self.holding = False
        self._unsaturated = 0.0  # when the holding loop last kept within the bounds
        self.cause: str | None = None  # of the trip that is latched
        self.efforts = [0.0] * len(bounds)
        self._commanded = 0.0
        self._refused = False  # whether a command was ignored since then
        self._speed = 0.0
        self._unanswered: deque[tuple[int, float]] = deque()

    def enable(self, now: float) -> None:
        if not self.enabled:
            self.enabled, self.holding, self.cause = True, False, None
            self._commanded, self._refused = now, False

    def disable(self) -> None:
        self.enabled = self.holding = False
        self.efforts = [0.0] * len(self.bounds)

    def trip(self, cause: str, sensors_sound: bool = False) -> None:
        if sensors_sound and self.holding:
            return
        if self.enabled or self.holding:
            self.cause = cause
        if sensors_sound and self.enabled and self._can_hold:
            self.enabled, self.holding, self._unsaturated = False, True, math.inf
        else:
            self.disable()

    def hold(self, efforts: Sequence[float], now: float) -> None:
        """Take the holding loop's efforts. One that stays saturated has lost the robot."""
        if not self.holding:
            return
        self.efforts = self._clamp(efforts)
        self._unsaturated = now if self.efforts == list(efforts) else min(self._unsaturated, now)
        if now - self._unsaturated > self.limits.stall_timeout:
            self.trip(f"{self.cause}, and then the PD loop could not hold the joints")

    def set_limits(self, limits: Limits, bounds: Sequence[Interval]) -> None:
        for name in Limits.declared():
            if (self.enabled or self.holding) and getattr(limits, name) > getattr(
                self.limits, name
            ):
                raise SettingError(f"{name} cannot be raised while the motor is enabled")
        self.limits, self.bounds = limits, bounds
        self.efforts = self._clamp(self.efforts)

    def overdue(self, now: float) -> bool:
        return self.enabled and now - self._commanded > self.limits.command_timeout

    def watch(self, now: float) -> None:
        """Trip if commands have stopped, and forget the samples that are no longer recent."""
        timeout = self.limits.command_timeout
        if self.overdue(now):
            stale = " but with old stamps, as from a bag or a lagging loop" if self._refused else ""
            self.trip(f"no command for {timeout:g} s{stale}", sensors_sound=True)
        while self._unanswered and now - self._unanswered[0][1] > timeout:
            self._unanswered.popleft()

    def check_motion(self, step: float, seconds: float) -> bool:
        """Judge the joints' largest move, `step` rad in at most `seconds`. False: impossible."""
        # The last speed counts twice, since the times of both measurements are uncertain.
        reach = (2 * self._speed + MAX_ACCELERATION * seconds) * seconds
        if not abs(step) <= reach + self.limits.max_jump:
            self.trip(f"impossible jump of {step:.2f} rad")
            return False
        speed = abs(step) / seconds
        self._speed = max(speed, self._speed / 2)  # one slow reply understates the speed
        if speed > self.limits.max_speed:
            self.trip(f"overspeed: {speed:.0f} rad/s is above max_speed")
        return True

    def check_positions(self, positions: Sequence[float]) -> str:
        """Trip on a joint that is out of its range or not finite, and return that cause, or ''."""
        for (joint, (low, high)), position in zip(self.ranges.items(), positions, strict=True):
            if not math.isfinite(position):
                cause = f"the position of {joint} is not finite ({position})"
            elif not low <= position <= high:
                cause = f"{joint} is outside its range {low:g}:{high:g}"
            else:
                continue
            self.trip(cause, sensors_sound=math.isfinite(position))
            return cause
        return ""

    def expect(self, stamp: int, now: float) -> None:
        """Allow one command in answer to the sample that bears `stamp`."""
        self._unanswered.append((stamp, now))

    def command(self, stamp: int, efforts: Sequence[float], now: float) -> bool:
        """Take a command. False: it answers no recent sample, and was ignored."""
        self.watch(now)
        if len(efforts) != len(self.bounds):
            cause = f"a command had efforts for {len(efforts)} of {len(self.bounds)} joints"
            self.trip(cause, sensors_sound=True)
        elif not all(map(math.isfinite, efforts)):
            self.trip(
                f"a command was not finite ({', '.join(map(str, efforts))})", sensors_sound=True
            )
        if all(stamp != recent for recent, _ in self._unanswered):
            self._refused = True
            return False
        while self._unanswered.popleft()[0] != stamp:
            pass  # an answer to an earlier sample would now be out of order
        if self.enabled:
            self.efforts, self._commanded, self._refused = self._clamp(efforts), now, False
        return True

    def _clamp(self, efforts: Sequence[float]) -> list[float]:
        return [max(low, min(u, high)) for u, (low, high) in zip(efforts, self.bounds, strict=True)]
