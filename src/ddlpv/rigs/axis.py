"""A Rig, one motor and one encoder, as the loop's hardware."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

from ddlpv.errors import RigError
from ddlpv.rigs.connection import Reconnection
from ddlpv.rigs.encoder import Encoder
from ddlpv.rigs.hardware import Hardware, Homing, Measurement
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import Clock, Rig
from ddlpv.rigs.stall import StallRule
from ddlpv.rigs.watchdog import Watchdog

STOP_ATTEMPTS = 3  # the last write has no next sample to make up for it


class Axis(Hardware):
    """Reads the rig when it is asked to, and connects to it again after it is lost."""

    KIND = "board"

    def __init__(
        self, rig: Rig, options: DriveOptions, clock: Clock, homing: Homing, stall_rule: StallRule
    ) -> None:
        self.sample_time, self.homing, self.stall_rule = options.sample_time, homing, stall_rule
        self._options, self._clock = options, clock
        self._encoder = Encoder(clock, options.sample_time)
        self._reconnection: Reconnection | None = None
        self._attach(rig)

    def measure(self, stamp: int) -> Measurement:
        called = self._clock()
        found = self._encoder.measure(self._rig)
        self.discarded = self._encoder.refuted
        stamp += round((found.time - called) * 1e9)
        return Measurement(
            stamp, found.time, (found.angle,), (found.speed,), found.step, found.seconds
        )

    def apply(self, efforts: Sequence[float]) -> None:
        if self._reconnection:
            return
        (volts,) = efforts
        if volts:
            self._watchdog.feed(self._options.command_timeout)
        self._rig.write(volts)
        if not volts:
            self._watchdog.rest()

    def tend(self, enabled: bool) -> str:
        return "" if self._reconnection else self._rig.poll_fault()

    def absence(self) -> str:
        if not (lost := self._reconnection):
            return ""
        obstacle = f" ({lost.obstacle})" if lost.obstacle else ""
        return f"board lost: {lost.reason}; reconnecting{obstacle}"

    def recover(self, cause: str) -> None:
        self._release()
        same_board = dataclasses.replace(self._options, port=self._rig.port)
        self._reconnection = Reconnection(same_board, cause)

    def resume(self) -> bool:
        if self._reconnection and (rig := self._reconnection.rig):
            self._reconnection = None
            self._attach(rig)
            self.forget_motion()
            if not rig.kept_count:
                self.homing.forget()
        return not self._reconnection

    def configure(self, options: DriveOptions) -> None:
        self._options = options
        self._rig.follow_options(options)

    def close(self) -> bool | None:
        if self._reconnection:
            self._reconnection.cancel()
            return None
        return self._release()

    def forget_motion(self) -> None:
        self._encoder.forget_motion()

    def warning(self) -> str:
        return self._watchdog.warning() or self._rig.setup_warning

    def _attach(self, rig: Rig) -> None:
        self._rig, self.name = rig, rig.name
        self.max_effort, self.resolution = rig.max_volts, rig.resolution
        self._watchdog = Watchdog.writing(*rig.stop_bytes) if rig.stop_bytes else Watchdog()
        rig.follow_options(self._options)

    def _release(self) -> bool:
        """Close the rig, and return whether it took 0 V first."""
        with contextlib.closing(self._rig), contextlib.closing(self._watchdog):
            for _ in range(STOP_ATTEMPTS):
                with contextlib.suppress(RigError):
                    self.apply([0.0])
                    return True
        return False
