"""All of the driver but ROS: sampling, homing and reconnecting, with the guard before the motor."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable
from typing import NamedTuple

from ddlpv.errors import RigError, SettingError
from ddlpv.rigs.connection import Reconnection, connect
from ddlpv.rigs.disc.homing import Done, Homing
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.encoder import Encoder, Measurement
from ddlpv.rigs.guard import Guard
from ddlpv.rigs.options import LIVE, DriveOptions
from ddlpv.rigs.rig import BadReplyError, Clock, Rig

STOP_ATTEMPTS = 3  # the last write has no next sample to make up for it
COUNTS = ("samples", "missed_samples", "bad_replies", "ignored_commands", "trips", "reconnects")
NOT_HOMED = "not homed: let the disc hang, and call driver/home"

Log = Callable[[str, str], None]  # "info", "warning" or "error", and the text


class Sample(NamedTuple):
    """The disc's state, with 0 upright. The angle is continuous, but for `Homing.drop_turns`."""

    stamp: int  # ns
    angle: float
    speed: float


class Status(NamedTuple):
    """What /diagnostics shows."""

    level: str  # "ok", "warning" or "error"
    message: str
    hardware_id: str
    values: dict[str, object]


class HardwareLoop:
    """One rig, used from one thread. Every time-out is measured on `clock`."""

    def __init__(
        self,
        options: DriveOptions,
        clock: Clock = time.monotonic,
        log: Log = lambda level, text: None,
        rig: Rig | None = None,
    ) -> None:
        self.options = options
        self._clock = clock
        self._log = log
        self._rig = rig or connect(options, clock)
        self._guard = Guard(options)
        self._encoder = Encoder(clock, options.sample_time)
        self._homing = Homing(homed=isinstance(self._rig, SimulatedRig))
        self._reconnection: Reconnection | None = None
        self._counts = dict.fromkeys(COUNTS, 0)
        self._failures: dict[str, tuple[int, float]] = {}  # in a row, and since when
        self._sampled: float | None = None
        self._slot = 0.0  # when the next sample is due
        self._logged_cause: str | None = None
        self._zeroed = True
        self._closed = False
        self.push(options.push)

    def __enter__(self) -> HardwareLoop:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def enabled(self) -> bool:
        return self._guard.enabled

    @property
    def homed(self) -> bool:
        return self._homing.homed

    @property
    def volts(self) -> float:
        """What is on the motor now."""
        return max(-self._rig.max_volts, min(self._guard.volts, self._rig.max_volts))

    def sample(self, stamp: int) -> Sample | None:
        """Measure, and run the time-outs. `stamp` is the time now, in ns on any clock."""
        called = self._clock()
        if self._reconnection and self._reconnection.rig:
            self._resume(self._reconnection.rig)
        found = self._measure()
        sample = found and self._accept(found, stamp + round((found.time - called) * 1e9))
        self._guard.watch(self._clock())
        self._stop_if_due()
        return sample

    def command(self, stamp: int, volts: float) -> float | None:
        """Return the volts that reach the motor, or None for a command that is ignored."""
        accepted = self._guard.command(stamp, volts, self._clock())
        self._counts["ignored_commands"] += not accepted
        if accepted and self.enabled:
            self._write()
        self._stop_if_due()
        return self.volts if accepted else None

    def enable(self) -> None:
        """Clear a trip and let commands through, or raise RigError."""
        if self._closed:
            raise RigError("the driver has closed the board")
        if self._reconnection:
            raise RigError(self.status().message)
        if self._homing.active:
            raise RigError("homing is under way; wait until the disc hangs still")
        if not self.homed:
            raise RigError(NOT_HOMED)
        self._guard.enable(self._clock())
        self._logged_cause = None

    def disable(self) -> None:
        self._guard.disable()
        self._stop_if_due()

    def home(self, done: Done) -> None:
        """Stop the motor. A later `sample` calls `done(success, message)`."""
        self.disable()
        self._homing.start(done, self._clock() + self.options.homing_timeout)
        if self._reconnection:
            self._homing.finish(False, self.status().message)

    def push(self, distance: float) -> None:
        """Move the simulated disc by hand and hold it. 0 lets go."""
        if isinstance(self._rig, SimulatedRig):
            self._rig.push(distance)

    def configure(self, options: DriveOptions) -> None:
        """Take new settings, or raise SettingError and keep the old ones."""
        for name in options.declared().keys() - LIVE:
            if getattr(options, name) != getattr(self.options, name):
                raise SettingError(f"{name} is read at start-up; restart the driver to change it")
        volts = self.volts
        self._guard.set_limits(options)
        if self.volts != volts:
            self._write()
        if options.push != self.options.push:
            self.push(options.push)
        self.options = options

    def status(self) -> Status:
        cause = self._guard.cause
        if lost := self._reconnection:
            level, state = "error", "disconnected"
            message = f"board lost: {lost.reason}; reconnecting"
            message += f" ({lost.obstacle})" if lost.obstacle else ""
        elif self._homing.active:
            level, state, message = "ok", "homing", "homing: waiting for the disc to hang still"
        elif cause:
            level, state = "error", "tripped"
            message = f"tripped: {cause}; " + ("call driver/enable" if self.homed else NOT_HOMED)
        elif not self.homed:
            level, state, message = "warning", "stopped", NOT_HOMED
        else:
            level = "ok"
            state = message = "enabled" if self.enabled else "stopped"
        values = {"state": state, "cause": cause or "", "homed": self.homed, **self._counts}
        values["bad_replies"] = self._counts["bad_replies"] + self._encoder.refuted
        return Status(level, message, self._rig.name, values)

    def close(self) -> None:
        """Leave the motor at zero, and let go of the board."""
        self._guard.disable()
        if self._reconnection:
            self._reconnection.cancel()
        elif not self._closed and self._release():
            self._log("info", "shutting down, with the motor at zero")
        elif not self._closed:
            self._log("error", "shutting down, but the board did not confirm 0 V; cut its supply")
        self._reconnection, self._closed = None, True

    def _measure(self) -> Measurement | None:
        if self._reconnection or self._closed:
            return None
        try:
            found = self._encoder.measure(self._rig)
        except RigError as error:
            self._fail("read", error)
            return None
        self._failures.pop("read", None)
        return found

    def _accept(self, found: Measurement, stamp: int) -> Sample | None:
        if not self._guard.check_motion(found.step, found.seconds):
            self._encoder.forget_motion()
            self._homing.forget()
            self._log("warning", f"the count jumped by {found.step:.2f} rad; {NOT_HOMED}")
            return None
        self._count(found.time)
        self._guard.expect(stamp, found.time)
        angle = self._homing.place(found.angle, self._rig.resolution, bool(self.volts), found.time)
        angle = self._homing.drop_turns(angle, found.speed, self.enabled, found.time)
        return Sample(stamp, angle, found.speed)

    def _count(self, time: float) -> None:
        """Count against the grid: several late samples can lose a slot, with no one long gap."""
        period = self.options.sample_time
        if self._sampled is None:
            self._slot = time
        missed = max(round((time - self._slot) / period), 0)
        self._counts["missed_samples"] += missed
        self._counts["samples"] += 1
        self._sampled, self._slot = time, self._slot + (1 + missed) * period

    def _write(self) -> None:
        self._zeroed = False
        try:
            self._rig.write(self.volts)
        except RigError as error:
            self._fail("write", error)
        else:
            self._failures.pop("write", None)
            self._zeroed = not self.volts

    def _stop_if_due(self) -> None:
        """Write 0 V until the board has taken it, and then report a new trip."""
        if not (self.enabled or self._zeroed or self._reconnection or self._closed):
            self._write()
        if self._guard.cause != self._logged_cause:
            self._logged_cause = self._guard.cause
            self._counts["trips"] += 1
            self._log("error", f"tripped: {self._guard.cause}; the motor is stopped")

    def _fail(self, action: str, error: RigError) -> None:
        """Count a bad reply. The board is lost when they go on, or when the port itself fails."""
        if isinstance(error, BadReplyError):
            self._counts["bad_replies"] += 1
            now = self._clock()
            in_a_row, since = self._failures.get(action, (0, self._sampled or now))
            self._failures[action] = in_a_row + 1, since
            # Commands stop when samples do, and then the board is the cause to name.
            too_long = now - since > self.options.command_timeout or self._guard.overdue(now)
            if not (in_a_row and too_long):
                return
            error = RigError(f"no good reply for {self.options.command_timeout:g} s ({error})")
        if not self.enabled:
            self._log("error", f"board lost: {error}")
        self._guard.trip(f"board lost: {error}")
        self._release()
        same_board = dataclasses.replace(self.options, port=self._rig.port)
        self._reconnection = Reconnection(same_board, self._clock, str(error))
        self._homing.finish(False, self.status().message)

    def _release(self) -> bool:
        """Close the rig, and return whether it took 0 V first."""
        with contextlib.closing(self._rig):
            for _ in range(STOP_ATTEMPTS):
                with contextlib.suppress(RigError):
                    self._rig.write(0.0)
                    return True
        return False

    def _resume(self, rig: Rig) -> None:
        self._rig, self._reconnection, self._sampled, self._zeroed = rig, None, None, True
        self._failures.clear()
        self._counts["reconnects"] += 1
        self._encoder.forget_motion()
        if not rig.kept_count:
            self._homing.forget()
        self._log("warning", "reconnected, and stopped" + ("" if self.homed else f"; {NOT_HOMED}"))
