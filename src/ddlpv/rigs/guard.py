"""The only way to the motor. `volts` is zero unless the guard is enabled and all is well."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from ddlpv.errors import SettingError
from ddlpv.settings import Settings, setting

# rad/s². Gravity, a full voltage and damping together give the liveliest disc about 700.
MAX_ACCELERATION = 1000.0


@dataclass(frozen=True)
class Limits(Settings):
    """What the guard allows. For each of them, larger is more permissive."""

    max_voltage: float = setting(10.0, "Commands are clamped to ± this, in V.", low=0.0, high=100.0)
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
        0.1, "This long without a command trips the guard, in s.", low=0.002, high=10.0
    )


class Guard:
    """Starts stopped. `now` is a steady time in seconds; stamps are only compared for equality."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.enabled = False
        self.cause: str | None = None  # of the trip that is latched
        self.volts = 0.0
        self._commanded = 0.0
        self._refused = False  # whether a command was ignored since then
        self._speed = 0.0
        self._unanswered: deque[tuple[int, float]] = deque()

    def enable(self, now: float) -> None:
        if not self.enabled:
            self.enabled, self.cause = True, None
            self._commanded, self._refused = now, False

    def disable(self) -> None:
        self.enabled, self.volts = False, 0.0

    def trip(self, cause: str) -> None:
        if self.enabled:
            self.cause = cause
        self.disable()

    def set_limits(self, limits: Limits) -> None:
        for name in Limits.declared():
            if self.enabled and getattr(limits, name) > getattr(self.limits, name):
                raise SettingError(f"{name} cannot be raised while the motor is enabled")
        self.limits = limits
        self.volts = self._clamp(self.volts)

    def overdue(self, now: float) -> bool:
        return self.enabled and now - self._commanded > self.limits.command_timeout

    def watch(self, now: float) -> None:
        """Trip if commands have stopped, and forget the samples that are no longer recent."""
        timeout = self.limits.command_timeout
        if self.overdue(now):
            stale = " but with old stamps, as from a bag or a lagging loop" if self._refused else ""
            self.trip(f"no command for {timeout:g} s{stale}")
        while self._unanswered and now - self._unanswered[0][1] > timeout:
            self._unanswered.popleft()

    def check_motion(self, step: float, seconds: float) -> bool:
        """Judge a move of `step` rad in at most `seconds`. False: the count cannot be right."""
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

    def expect(self, stamp: int, now: float) -> None:
        """Allow one command in answer to the sample that bears `stamp`."""
        self._unanswered.append((stamp, now))

    def command(self, stamp: int, volts: float, now: float) -> bool:
        """Take a command. False: it answers no recent sample, and was ignored."""
        self.watch(now)
        if not math.isfinite(volts):
            self.trip(f"a command was not finite ({volts})")
        if all(stamp != recent for recent, _ in self._unanswered):
            self._refused = True
            return False
        while self._unanswered.popleft()[0] != stamp:
            pass  # an answer to an earlier sample would now be out of order
        if self.enabled:
            self.volts, self._commanded, self._refused = self._clamp(volts), now, False
        return True

    def _clamp(self, volts: float) -> float:
        return max(-self.limits.max_voltage, min(volts, self.limits.max_voltage))
