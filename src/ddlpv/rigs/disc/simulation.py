"""The driver and the simulated rig without ROS, in simulated time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ddlpv.errors import RigError
from ddlpv.rigs.disc.experiments import Script, always_zero
from ddlpv.rigs.disc.preset import disc_axis
from ddlpv.rigs.disc.simulated import SimulatedRig
from ddlpv.rigs.hardware_loop import HardwareLoop, Sample
from ddlpv.rigs.options import DriveOptions

if TYPE_CHECKING:
    from ddlpv.control.controller import Controller
    from ddlpv.control.excitation import Excitation


@dataclass(frozen=True)
class Trace:
    """One row a sample. `volts` is what was applied after that row's state was measured."""

    time: np.ndarray
    angle: np.ndarray
    speed: np.ndarray
    reference: np.ndarray
    volts: np.ndarray
    push: np.ndarray
    true_angle: np.ndarray
    true_speed: np.ndarray
    trip: str | None  # the cause, if the guard stopped the motor

    def columns(self) -> dict[str, np.ndarray]:
        """What a real rig would have recorded, as `ddlpv.synthesize` takes it."""
        return {"t": self.time, "theta": self.angle, "omega": self.speed, "u": self.volts}


class Simulation:
    """A disc at rest at `angle`. Each call goes on from where the last one ended."""

    def __init__(self, options: DriveOptions | None = None, angle: float = math.pi) -> None:
        self.options = options or DriveOptions()
        self._ticks = 0
        self._rig = SimulatedRig(self.options, self._time, angle)
        axis = disc_axis(self.options, self._time, self._rig)
        self._loop = HardwareLoop(axis, self.options, self._time)

    @property
    def applied(self) -> list[float]:
        """The voltage that the motor has now."""
        return list(self._loop.efforts)

    def rest(self, seconds: float) -> Trace:
        """Leave the motor at zero."""
        return self._run(lambda sample, reference: 0.0, seconds)

    def excite(self, excitation: Excitation, seconds: float) -> Trace:
        """Drive the motor in open loop."""
        return self._run(lambda sample, reference: excitation.step(), seconds)

    def control(
        self,
        controller: Controller,
        seconds: float,
        set_point: Script = always_zero,
        push: Script = always_zero,
    ) -> Trace:
        """Close the loop. The scripts count from this call. The controller is not reset."""

        def law(sample: Sample, reference: float) -> float:
            state = [*sample.positions, *sample.speeds]
            return float(controller.step(state, reference, applied=self.applied)[0])

        return self._run(law, seconds, set_point, push)

    def _time(self) -> float:
        return self._ticks * self.options.sample_time

    def _run(
        self,
        law: Callable[[Sample, float], float],
        seconds: float,
        set_point: Script = always_zero,
        push: Script = always_zero,
    ) -> Trace:
        loop, motion = self._loop, self._rig.motion
        loop.enable()
        rows = np.empty((round(seconds / self.options.sample_time), 8))
        for k, row in enumerate(rows):
            elapsed = k * self.options.sample_time
            reference, distance = set_point(elapsed), push(elapsed)
            self._rig.push(distance)
            sample = loop.sample(self._ticks)
            if sample is None:
                raise RigError("the simulated disc moves faster than max_jump allows; raise it")
            loop.command(sample.stamp, [law(sample, reference)])
            row[:3] = self._time(), *sample.positions, *sample.speeds
            row[3:] = reference, *loop.efforts, distance, motion.angle, motion.speed
            self._ticks += 1
        time, angle, speed, references, volts, pushes, true_angle, true_speed = rows.T
        trip = str(loop.health().values["cause"]) or None
        return Trace(time, angle, speed, references, volts, pushes, true_angle, true_speed, trip)
