"""A robot behind a joint state broadcaster and a forward command controller.

Its samples come by themselves, with the joints in any order. Its controller holds the last
command for ever, and may lose one, so zero is repeated for as long as the motors are stopped.
A driver that was never enabled sends nothing: to another kind of controller even zero is a move.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from ddlpv.errors import RigError
from ddlpv.rigs.hardware import Hardware, Homing, Measurement
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import Clock
from ddlpv.rigs.robot.timing import INTERVALS, RobotClock, loop_period, period_of
from ddlpv.rigs.watchdog import Watchdog

PAUSE = 1.0  # of the wall's seconds; a simulation that stands for longer is paused, not just slow
LAST_ZEROS, LAST_ZEROS_APART = 3, 0.02  # how often, and how many seconds apart
RATE_CHANGE = 0.05  # beyond what two measurements of one period differ by
SLOWEST_RATE = 45.0  # Hz; a broadcaster runs at 50 or more, and a republisher at 10 to 30
NEARLY_A_TURN = math.tau - 1.0  # a step this large is a reading that wraps


class Link(Protocol):
    """The robot's two topics."""

    def send(self, efforts: Sequence[float]) -> None: ...

    def no_publisher(self) -> str:
        """A message if nobody publishes the robot's state, else ''."""

    def no_subscriber(self) -> str:
        """A message if no fitting controller listens to commands, else ''."""


class Robot(Hardware):
    """Absent until its period has been measured. `timed` then gets the loop's sample time.

    `wanted` is the sample time that the user gave, if any.
    """

    KIND = "robot"

    def __init__(
        self,
        options: DriveOptions,
        link: Link,
        watchdog: Watchdog,
        wanted: float | None = None,
        timed: Callable[[float], None] = lambda sample_time: None,
        wall: Clock = time.monotonic,
    ) -> None:
        self.name = f"{options.rig} on {options.command_topic}"
        self.homing, self.clock = Homing(), RobotClock(wall)
        self.sample_time = 0.0
        self._options, self._link, self._watchdog = options, link, watchdog
        self._wanted, self._timed = wanted, timed
        self._period = 0.0  # the robot's own
        self._names: Sequence[str] = ()  # of the last message with our joints
        self._places: list[int] = []
        self._stamps: list[int] | None = []  # while the robot is absent, the latest in a row
        self._lost = ""  # why it is absent, once it has been there
        self._objection = ""  # to the last message that was set aside
        self._stamp, self._heard = -1, self.clock()  # of the last good message
        self._due = 0  # the stamp of the loop's next sample
        self._earlier: Measurement | None = None
        self._fresh: Measurement | None = None
        self._turns: list[int] = []  # that are added to each joint's reading
        self._engaged = self._stopped = False

    def hear(
        self,
        stamp: int,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
    ) -> None:
        """Take a JointState. `measure` then returns it, if it is the loop's next sample."""
        if not self._locate(names, len(positions)):
            self.discarded += 1
            return
        if stamp <= self._stamp and not self._start_over(stamp):
            return
        self.clock.hear_sample(stamp)
        self._stamp, self._heard = stamp, self.clock()
        if self._stamps is not None:
            self._stamps = [*self._stamps[-INTERVALS:], stamp]
            return
        self._objection = ""
        if self._takes(stamp):
            whole = len(velocities) == len(names)
            speeds = [velocities[i] if whole else math.nan for i in self._places]
            self._fresh = self._measurement(stamp, [positions[i] for i in self._places], speeds)

    def measure(self, stamp: int) -> Measurement | None:
        found, self._fresh = self._fresh, None
        if not found and self._silent():
            why = f" ({self._objection})" if self._objection else ""
            raise RigError(f"silent for {self._options.command_timeout:g} s on {self._topic}{why}")
        return found

    def engage(self) -> None:
        self._engaged = True

    def apply(self, efforts: Sequence[float]) -> None:
        if not self._engaged:
            return
        self._stopped = not any(efforts)
        if not self._stopped:
            # The watchdog keeps the wall's time, so it also sends zero into a paused simulation.
            self._watchdog.feed(max(self._options.command_timeout, PAUSE * self.clock.simulated))
        self._link.send(efforts)
        if self._stopped:
            self._watchdog.rest()

    def tend(self, enabled: bool) -> str:
        if self._stopped and not enabled:
            self._send_zero()
        if self._stamps is None and (missing := self._link.no_subscriber()):
            raise RigError(missing)
        return ""

    def absence(self) -> str:
        if self._stamps is None:
            return ""
        if self._lost:
            return f"robot lost: {self._lost}; waiting for it" + (
                f" ({self._objection})" if self._objection not in self._lost else ""
            )
        missing = self._link.no_publisher() or self._objection or self._link.no_subscriber()
        return f"waiting for the robot: {missing or f'too few samples on {self._topic} so far'}"

    def recover(self, cause: str) -> None:
        self._stamps, self._lost = [], cause

    def resume(self) -> bool:
        if self._stamps is None:
            return True
        period = period_of(self._stamps)
        if not period:
            return False
        try:
            self._adopt(period)
        except RigError as error:
            self._objection = str(error)
            return False
        self._objection = self._link.no_subscriber()
        if self._objection or self._silent():
            return False
        self._stamps, self._due, self._earlier, self._turns = None, 0, None, []
        return True

    def configure(self, options: DriveOptions) -> None:
        self._options = options

    def close(self) -> bool | None:
        for repeat in range(LAST_ZEROS if self._engaged else 0):
            time.sleep(LAST_ZEROS_APART * bool(repeat))
            self._send_zero()
        self._watchdog.rest()
        self._watchdog.close()
        return not self._link.no_subscriber() if self._engaged else None

    def forget_motion(self) -> None:
        self._earlier = None

    def warning(self) -> str:
        paused = "the simulation's clock is paused" if self.clock.standstill() > PAUSE else ""
        return self._watchdog.warning() or paused or self._too_slow()

    def _too_slow(self) -> str:
        if self._period * SLOWEST_RATE <= 1:
            return ""
        return (
            f"{self._topic} comes at only {1 / self._period:.3g} Hz, which makes a soft loop; if "
            "it is republished, set state_topic to the joint state broadcaster's own topic"
        )

    @property
    def _topic(self) -> str:
        return self._options.state_topic

    def _send_zero(self) -> None:
        self._link.send([0.0] * len(self._options.actuated_names))

    def _silent(self) -> bool:
        if self.clock.standstill() > PAUSE and self._link.no_publisher():
            return True  # not paused, but ended
        return self.clock() - self._heard > self._options.command_timeout

    def _locate(self, names: Sequence[str], positions: int) -> bool:
        """Find our joints in a message, or note what it lacks."""
        joints = self._options.joints
        if names != self._names:
            if missing := [joint for joint in joints if names.count(joint) != 1]:
                # Another publisher's joints are no news while our own keep coming.
                if len(missing) < len(joints) or self._silent():
                    has = ", ".join(names[:20]) or "no names"
                    self._objection = f"{self._topic} lacks {', '.join(missing)}; it has {has}"
                return False
            self._names, self._places = list(names), [names.index(joint) for joint in joints]
        if positions != len(names):
            self._objection = f"{self._topic} does not have a position for each name"
        return positions == len(names)

    def _start_over(self, stamp: int) -> bool:
        """A stamp did not rise. Only while the robot is absent may that begin a new run."""
        self.discarded += 1
        if stamp == self._stamp:
            self._objection = f"the stamps on {self._topic} do not advance"
            return False
        self._objection = f"the stamps on {self._topic} went back: a restart, or a second publisher"
        if self._stamps is not None:
            self._stamps = []
        return self._stamps is not None

    def _adopt(self, period: float) -> None:
        if not self._period:
            self.sample_time, self._period = loop_period(period, self._wanted), period
            self._timed(self.sample_time)
        if not math.isclose(period, self._period, rel_tol=RATE_CHANGE):
            raise RigError(
                f"its period is now {period:g} s, and was {self._period:g} s; restart the driver"
            )
        if self._options.command_timeout < 2 * self.sample_time:
            raise RigError(
                f"command_timeout must be at least twice the sample time of {self.sample_time:g} s"
            )

    def _takes(self, stamp: int) -> bool:
        """Whether this is one of every so many samples. A missing one does not shift the rest."""
        if self.sample_time < 1.5 * self._period:
            return True
        step, half = round(self.sample_time * 1e9), round(self._period * 1e9 / 2)
        self._due = self._due or stamp
        if stamp < self._due - half:
            return False
        self._due += step * (1 + (stamp - self._due + half) // step)
        return True

    def _unwrapped(self, readings: list[float]) -> list[float]:
        """Positions that go on where a reading wraps. A continuous joint starts in its range."""
        options = self._options
        if not self._turns:
            self._turns = [
                round(((low + high) / 2 - reading) / math.tau)
                if joint in options.continuous and math.isfinite(high - low)
                else 0
                for joint, reading, (low, high) in zip(
                    options.joints, readings, options.position_bounds, strict=True
                )
            ]
        for i, before in enumerate(self._earlier.positions if self._earlier else ()):
            step = readings[i] + self._turns[i] * math.tau - before
            if NEARLY_A_TURN < abs(step) < 2 * math.tau - NEARLY_A_TURN:
                self._turns[i] -= round(step / math.tau)
        return [q + turns * math.tau for q, turns in zip(readings, self._turns, strict=True)]

    def _measurement(self, stamp: int, positions: list[float], speeds: list[float]) -> Measurement:
        if not all(map(math.isfinite, positions)):  # the guard names it
            return Measurement(stamp, self._heard, positions, speeds)
        positions = self._unwrapped(positions)
        steps, seconds = [0.0] * len(positions), math.inf
        if earlier := self._earlier:
            steps = [now - then for now, then in zip(positions, earlier.positions, strict=True)]
            # Stamps can bunch, though the joints were read a period apart.
            seconds = max((stamp - earlier.stamp) / 1e9, self._period)
        speeds = [
            speed if math.isfinite(speed) else step / seconds
            for speed, step in zip(speeds, steps, strict=True)
        ]
        largest = max(steps, key=abs)
        self._earlier = Measurement(stamp, self._heard, positions, speeds, largest, seconds)
        return self._earlier
