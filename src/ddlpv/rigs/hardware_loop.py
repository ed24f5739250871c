"""All of the driver but ROS: sampling, homing and recovery, with the guard before the motors."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ddlpv.errors import RigError, SettingError
from ddlpv.rigs.guard import Guard, Interval
from ddlpv.rigs.hardware import Done, Hardware, Measurement
from ddlpv.rigs.options import LIVE, DriveOptions
from ddlpv.rigs.rig import BadReplyError, Clock
from ddlpv.rigs.robot.holding import HoldingLoop
from ddlpv.rigs.speed import SpeedWatch
from ddlpv.rigs.stall import Stall

COUNTS = ("samples", "missed_samples", "bad_replies", "ignored_commands", "trips", "reconnects")
STALL_CAUSES = "a dead encoder, a jam, or a motor without its supply"

Log = Callable[[str, str], None]  # "info", "warning" or "error", and the text


class Sample(NamedTuple):
    """One item for each joint, from its homed zero."""

    stamp: int  # ns
    positions: Sequence[float]
    speeds: Sequence[float]


class Health(NamedTuple):
    """What /diagnostics shows."""

    level: str  # "ok", "warning" or "error"
    message: str
    values: dict[str, object]


class HardwareLoop:
    """One piece of hardware, used from one thread. Every time-out is measured on `clock`."""

    def __init__(
        self,
        hardware: Hardware,
        options: DriveOptions,
        clock: Clock = time.monotonic,
        log: Log = lambda level, text: None,
    ) -> None:
        self.hardware, self.options = hardware, options
        self._clock, self._log, self._homing = clock, log, hardware.homing
        ranges = dict(zip(options.joint_names, options.position_bounds, strict=True))
        self._guard = Guard(options, self._bounds(options), ranges, bool(options.holding_gains))
        self._holding_loop: HoldingLoop | None = None
        self._speed_watches: list[SpeedWatch] = []  # for each joint, or none
        self._stalls: list[tuple[int, Stall]] = []  # for each command: its joint, and its watch
        self._last = Sample(0, (), ())
        self._counts = dict.fromkeys(COUNTS, 0)
        self._failures: dict[str, tuple[int, float]] = {}  # in a row, and since when
        self._sampled: float | None = None
        self._slot = 0.0  # when the next sample is due
        self._logged_cause: str | None = None
        self._reported_fault = self._misplaced = ""  # while either lasts, nothing can be enabled
        self._absent = bool(hardware.absence())
        self._awaited = self._absent  # it has never been there
        self._zeroed = True
        self._closed = False

    def __enter__(self) -> HardwareLoop:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def enabled(self) -> bool:
        return self._guard.enabled

    @property
    def holding(self) -> bool:
        """Whether the user's PD loop has the motors, after a trip."""
        return self._guard.holding

    @property
    def homed(self) -> bool:
        return self._homing.homed

    @property
    def efforts(self) -> list[float]:
        """What is on the motors now."""
        return self._guard.efforts

    def sample(self, stamp: int) -> Sample | None:
        """Measure, and run the time-outs. `stamp` is the time now, in ns on any clock."""
        if self._closed:
            return None
        if self._absent and self.hardware.resume():
            self._resume()
        found = None if self._absent else self._measure(stamp)
        sample = found and self._accept(found)
        self._guard.watch(self._clock())
        if sample and self.holding:
            self._guard.hold(self._holding_efforts(), self._clock())
            self._write()
        self._stop_if_due()
        if not self.enabled and (found or self._absent):
            self._tend()
        return sample

    def command(
        self, stamp: int, efforts: Sequence[float], idle: bool = False
    ) -> list[float] | None:
        """Return the efforts that reach the motors, or None for a command that is ignored.

        The user's PD loop, if there is one, takes the place of a controller that is `idle`.
        """
        before = self.efforts
        if self._holding_loop and self.enabled:
            if idle:
                efforts = self._holding_efforts()
            else:
                self._holding_loop.follow(before)
        accepted = self._guard.command(stamp, efforts, self._clock())
        self._counts["ignored_commands"] += not accepted
        if accepted and self.enabled:
            self._write()
            self._check_stalls(before)  # these two wait, so that they do not delay the command
            self._tend()
        self._stop_if_due()
        return self.efforts if accepted else None

    def trip(self, cause: str, sensors_sound: bool) -> None:
        """Trip for a cause that the controller has found."""
        self._guard.trip(cause, sensors_sound)
        self._stop_if_due()

    def enable(self) -> None:
        """Clear a trip and let commands through, or raise RigError."""
        if self._closed:
            raise RigError(f"the driver has closed the {self.hardware.KIND}")
        if self._absent:
            raise RigError(self.hardware.absence())
        if self._homing.active:
            raise RigError(self._homing.UNDER_WAY)
        if obstacle := self._obstacle():
            raise RigError(obstacle)
        if not self.enabled:
            self._start_watches()
            self.hardware.engage()
        self._guard.enable(self._clock())
        self._logged_cause = None

    def disable(self) -> None:
        self._guard.disable()
        self._zeroed = False  # an earlier driver may have left an effort on
        self._stop_if_due()

    def home(self, done: Done) -> None:
        """Stop the motors. This, or a later `sample`, calls `done(success, message)`."""
        self.disable()
        self._homing.start(done, self._clock() + self.options.homing_timeout)
        if self._absent:
            self._homing.finish(False, self.hardware.absence())

    def configure(self, options: DriveOptions) -> None:
        """Take new settings, or raise SettingError and keep the old ones."""
        for name in options.declared().keys() - LIVE:
            if getattr(options, name) != getattr(self.options, name):
                raise SettingError(f"{name} is read at start-up; restart the driver to change it")
        efforts = self.efforts
        self._guard.set_limits(options, self._bounds(options))
        self.options = options
        self.hardware.configure(options)
        if self.efforts != efforts:
            self._write()

    def health(self) -> Health:
        cause, obstacle = self._guard.cause, self._obstacle()
        if self._absent:
            level, state = ("warning", "waiting") if self._awaited else ("error", "disconnected")
            message = self.hardware.absence()
        elif self._homing.active:
            level, state, message = "ok", "homing", self._homing.UNDER_WAY
        elif cause:
            advice = "put that right first" if obstacle == cause else obstacle
            level, state = "error", "tripped"
            held = "the PD loop holds the joints; " * self.holding
            message = f"tripped: {cause}; {held}{advice or 'call driver/enable'}"
        elif obstacle:
            level, state, message = "warning", "stopped", obstacle
        else:
            state, warning = "enabled" if self.enabled else "stopped", self.hardware.warning()
            level, message = ("warning", f"{state}, but {warning}") if warning else ("ok", state)
        values = {"state": state, "cause": cause or "", "homed": self.homed, **self._counts}
        values["bad_replies"] = self._counts["bad_replies"] + self.hardware.discarded
        return Health(level, message, values)

    def close(self) -> None:
        """Leave the motors at zero, and let go of the hardware."""
        self._guard.disable()
        if self._closed:
            return
        self._closed = True
        if confirmed := self.hardware.close():
            self._log("info", "shutting down, with the motor at zero")
        elif confirmed is not None:
            kind = self.hardware.KIND
            self._log("error", f"shutting down, but the {kind} did not take zero; cut its supply")

    def _start_watches(self) -> None:
        hardware, options, joints = self.hardware, self.options, self.options.joint_names
        rule = hardware.stall_rule, hardware.resolution, hardware.sample_time
        self._stalls = [(joints.index(name), Stall(*rule)) for name in options.actuated_names]
        limits = zip(joints, options.speed_bounds, strict=False)
        self._speed_watches = [SpeedWatch(*pair, hardware.sample_time) for pair in limits]
        if options.holding_gains and not self.holding:
            self._holding_loop = HoldingLoop(options, hardware.sample_time)

    def _holding_efforts(self) -> list[float]:
        assert self._holding_loop
        return self._holding_loop.efforts(self._last.positions, self._last.speeds)

    def _bounds(self, options: DriveOptions) -> list[Interval]:
        most = self.hardware.max_effort
        return [(max(low, -most), min(high, most)) for low, high in options.effort_bounds]

    def _obstacle(self) -> str:
        return self._reported_fault or (self._misplaced if self.homed else self._homing.NOT_HOMED)

    def _measure(self, stamp: int) -> Measurement | None:
        try:
            found = self.hardware.measure(stamp)
        except RigError as error:
            self._fail("read", error)
            return None
        self._failures.pop("read", None)
        return found

    def _accept(self, found: Measurement) -> Sample | None:
        if not self._guard.check_motion(found.step, found.seconds):
            self.hardware.forget_motion()
            self._homing.forget()
            self._log("warning", f"a position jumped by {found.step:.2f} rad{self._unless_homed()}")
            return None
        positions = self._homing.place(found, any(self.efforts), self.enabled)
        self._misplaced = self._guard.check_positions(positions)
        if self._misplaced and not all(map(math.isfinite, positions)):
            return None
        for watch, position in zip(self._speed_watches, positions, strict=False):
            if cause := watch.objection(found.stamp / 1e9, position):
                self._guard.trip(cause, sensors_sound=True)
        self._last = Sample(found.stamp, positions, found.speeds)
        self._count(found.time)
        self._guard.expect(found.stamp, found.time)
        return self._last

    def _check_stalls(self, efforts: Sequence[float]) -> None:
        guard, timeout = self._guard, self.options.stall_timeout
        for (joint, stall), u, (low, high) in zip(self._stalls, efforts, guard.bounds, strict=True):
            if stall.seconds(self._last.positions[joint], u, max(high, -low)) >= timeout:
                name = self.options.joint_names[joint]
                guard.trip(
                    f"no motion of {name} for {timeout:g} s at an input of {u:.3g}: {STALL_CAUSES}"
                )

    def _count(self, time: float) -> None:
        """Count against the grid: several late samples can lose a slot, with no one long gap."""
        period = self.hardware.sample_time
        if self._sampled is None:
            self._slot = time
        missed = max(round((time - self._slot) / period), 0)
        self._counts["missed_samples"] += missed
        self._counts["samples"] += 1
        self._sampled, self._slot = time, self._slot + (1 + missed) * period

    def _write(self) -> None:
        self._zeroed = False
        try:
            self.hardware.apply(self.efforts)
        except RigError as error:
            self._fail("write", error)
        else:
            self._failures.pop("write", None)
            self._zeroed = not any(self.efforts)

    def _tend(self) -> None:
        try:
            self._reported_fault = self.hardware.tend(self.enabled or self.holding)
        except RigError as error:
            self._fail("read", error)
        if self._reported_fault:
            self._guard.trip(self._reported_fault)
            self._zeroed = False  # hardware with a fault may not have taken the last zero

    def _stop_if_due(self) -> None:
        """Write zero until the hardware has taken it, and then report a new trip."""
        if not (self.enabled or self.holding or self._zeroed or self._closed):
            self._write()
        if self._guard.cause != self._logged_cause:
            self._logged_cause = self._guard.cause
            self._counts["trips"] += 1
            outcome = "the PD loop holds the joints" if self.holding else "the motor is stopped"
            self._log("error", f"tripped: {self._guard.cause}; {outcome}")

    def _fail(self, action: str, error: RigError) -> None:
        """Count a bad reply. The hardware is lost when they go on, or when its link fails."""
        if isinstance(error, BadReplyError):
            self._counts["bad_replies"] += 1
            now = self._clock()
            in_a_row, since = self._failures.get(action, (0, self._sampled or now))
            self._failures[action] = in_a_row + 1, since
            # Commands stop when samples do, and then the hardware is the cause to name.
            timeout = self.options.command_timeout
            if not (
                in_a_row and now - since > (timeout / 2 if self._guard.overdue(now) else timeout)
            ):
                return
            error = RigError(f"no good reply for {timeout:g} s ({error})")
        cause = f"{self.hardware.KIND} lost: {error}"
        if not (self.enabled or self.holding):
            self._log("error", cause)
        self._guard.trip(cause)
        self._absent = True
        self.hardware.recover(str(error))
        self._homing.finish(False, self.hardware.absence())

    def _resume(self) -> None:
        self._absent, self._sampled = False, None
        self._failures.clear()
        self._guard.set_limits(self.options, self._bounds(self.options))
        awaited, self._awaited = self._awaited, False
        if not awaited:
            self._counts["reconnects"] += 1
            self._log("warning", f"reconnected, and stopped{self._unless_homed()}")

    def _unless_homed(self) -> str:
        return "" if self.homed else f"; {self._homing.NOT_HOMED}"
