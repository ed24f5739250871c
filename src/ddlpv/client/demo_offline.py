"""The demo's steps where there is no rclpy: the same rig, controller and bags, in one process."""

from __future__ import annotations

import time
from pathlib import Path

from ddlpv.control.controller import Controller
from ddlpv.control.disc import DISC
from ddlpv.control.excitation import Excitation
from ddlpv.errors import RigError
from ddlpv.recordings.bags.bag import BagWriter
from ddlpv.rigs.disc.experiments import Script
from ddlpv.rigs.disc.simulation import Simulation, Trace
from ddlpv.ros import names
from ddlpv.synthesis.design import design
from ddlpv.synthesis.options import Options


class DemoOffline:
    """Has the methods of DemoOnNodes, and gives what that does in lockstep."""

    def __init__(self) -> None:
        self._simulation = Simulation()
        self._epoch = time.time_ns()

    def rest(self, seconds: float) -> None:
        self._simulation.rest(seconds)

    def excite(self, seconds: float, bag: Path) -> None:
        excitation = Excitation(self._simulation.options.sample_time)
        self._save(self._simulation.excite(excitation, seconds), names.EXCITE, bag)

    def synthesize(self, bag: Path, options: Options) -> Controller:
        self._controller = Controller.loads(design(bag, options).dumps())
        return self._controller

    def control(self, seconds: float, set_point: Script, push: Script, bag: Path) -> None:
        self._controller.reset(self._simulation.applied)  # as the controller node does
        trace = self._simulation.control(self._controller, seconds, set_point, push)
        self._save(trace, names.CONTROL, bag)

    def _save(self, trace: Trace, mode: str, path: Path) -> None:
        if trace.trip:
            raise RigError(f"the driver has stopped the motor ({trace.trip})")
        joint, variables = [names.JOINT], [v.expression.text for v in DISC.scheduling]
        columns = trace.time, trace.angle, trace.speed, trace.reference, trace.volts
        with BagWriter(path) as bag:
            write = bag.write_joint_state
            asked = None
            if mode == names.CONTROL:
                began = self._epoch + round(trace.time[0] * 1e9)
                bag.write_string(names.GAINS, began, self._controller.dumps())
            for seconds, angle, speed, reference, volts in zip(*columns, strict=True):
                stamp = self._epoch + round(seconds * 1e9)
                if mode == names.CONTROL and reference != asked:
                    bag.write_float(names.REFERENCE, stamp, asked := reference)
                write(names.JOINT_STATES, stamp, joint, [angle], [speed])
                write(names.SCHEDULING, stamp, variables, DISC.schedule([angle, speed]))
                write(names.COMMAND, stamp, joint, [reference], effort=[volts], frame_id=mode)
                write(names.APPLIED, stamp, joint, effort=[volts])
