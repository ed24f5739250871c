"""A mechanism, the driver's loop and the controller node's modes, joined as the nodes join them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import ddlpv
from benchmarks.robots.mechanisms import Mechanism
from ddlpv.client.robot import NARROWER, SWINGS
from ddlpv.control.exploration.sweep import REACH
from ddlpv.nodes.controller.modes import Modes
from ddlpv.rigs.hardware_loop import HardwareLoop
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.robot.robot import Robot
from ddlpv.rigs.watchdog import Watchdog
from ddlpv.ros import names
from ddlpv.ros.rig_description import RigDescription
from ddlpv.ros.settings import ControllerSettings

ROUNDS, LONGEST_ROUND = 3, 90.0  # of learning; seconds


class Stand:
    """It is the robot's link too. `log` has a row for each sample."""

    def __init__(self, mechanism: Mechanism, **settings: Any) -> None:
        self.mechanism, self.time = mechanism, 0.0
        options = DriveOptions(
            rig="ros2_control",
            joints=tuple(mechanism.names),
            limits=tuple(map(str, mechanism.limits)),
            interface="velocity" if mechanism.kind.takes_velocities else "effort",
            sample_time=mechanism.sample_time,
            **settings,
        )
        self.rig, self.modes = RigDescription.of(options), Modes()
        self._robot = Robot(options, self, Watchdog(), wall=lambda: self.time)
        self.loop = HardwareLoop(self._robot, options, self._robot.clock)
        self.modes.meet(self.rig, [])
        self.log: list[np.ndarray] = []  # the readings, commands, true positions and true speeds
        self.run(1.0)

    def send(self, efforts: Sequence[float]) -> None:
        if self.mechanism.active:
            self.mechanism.command = np.array(efforts)

    def no_publisher(self) -> str:
        return ""

    def no_subscriber(self) -> str:
        return ""

    @property
    def cause(self) -> str:
        return str(self.loop.health().values["cause"])

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> np.ndarray:
        """Returns the readings, commands, true positions and true speeds of this time."""
        start = len(self.log)
        for _ in range(round(seconds / self.mechanism.sample_time)):
            self._sample()
            if until():
                break
        return np.transpose(self.log[start:], (1, 0, 2))

    def _sample(self) -> None:
        mechanism, loop, modes = self.mechanism, self.loop, self.modes
        self.time += mechanism.sample_time
        stamp, readings = round(self.time * 1e9), mechanism.read()
        self._robot.hear(stamp, mechanism.names, readings, ())
        if sample := loop.sample(0):
            efforts = modes.answer(stamp, [*sample.positions, *sample.speeds], [])
            loop.command(stamp, efforts, idle=modes.mode == names.IDLE)
            if modes.trip:
                loop.trip(modes.trip.partition(": ")[2], modes.trip.startswith(names.TRIP_AND_HOLD))
            modes.note_applied(stamp, loop.efforts, stopped=not loop.enabled)
        data = mechanism.data
        self.log.append(np.array([readings, loop.efforts, data.qpos, data.qvel]))
        mechanism.advance()

    def learn(self, **options: Any) -> ddlpv.Controller:
        """What `ddlpv learn` does, up to the design, which takes these options too."""
        self.loop.enable()
        self.run(1.0)
        for done in range(ROUNDS):
            swings, reach = self.modes.swings + SWINGS + done, REACH * NARROWER**done
            self.modes.excite(
                ControllerSettings(excitation_duration=LONGEST_ROUND, excitation_reach=reach)
            )
            rows = self.run(LONGEST_ROUND, lambda s=swings: self.modes.swings >= s or self.cause)
            self.modes.hold()
            if fault := self.cause or self.modes.fault:
                raise ddlpv.Error(fault)
            self.run(5.0)
            try:
                return self._design(rows[0], rows[1], **options)
            except ddlpv.Error as error:
                refusal = error
        raise refusal

    def _design(
        self, readings: np.ndarray, commands: np.ndarray, **options: Any
    ) -> ddlpv.Controller:
        joints, signals = self.rig.joints, self.rig.joints.design_options
        columns = dict(
            zip(joints.positions + joints.efforts, [*readings.T, *commands.T], strict=True)
        )
        return ddlpv.synthesize(
            columns,
            sample_time=self.rig.sample_time,
            limits=self.mechanism.limits,
            **signals,
            **self.rig.design_limits(**signals),
            **options,
        )

    def take_over(self, controller: ddlpv.Controller) -> None:
        self.modes.stage(controller)
        self.modes.enable(None)
        self.loop.enable()

    def move(self, pose: Sequence[float], seconds: float) -> np.ndarray:
        """Ends early at a trip."""
        self.modes.ask(dict(enumerate(pose)))
        return self.run(seconds, lambda: self.cause)
