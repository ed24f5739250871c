"""All of the controller node but ROS: what it is doing, and its answer to each sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ddlpv.control.controller import Controller
from ddlpv.control.disc import DISC
from ddlpv.control.excitation import Excitation
from ddlpv.errors import Error, NodeError
from ddlpv.ros.names import CONTROL, EXCITE, IDLE
from ddlpv.ros.settings import ControllerSettings

# A sample time that was measured from stamps is this near the one that was set.
SAMPLE_TIME_TOLERANCE = 0.02


class Driver(NamedTuple):
    """The driver's parameters of these names."""

    sample_time: float
    max_voltage: float
    command_timeout: float


def _squeezed(text: str) -> str:
    return "".join(text.split())


class Modes:
    """Starts idle, which is 0 V. Every refusal is a NodeError that changes nothing."""

    def __init__(self) -> None:
        self.mode = IDLE
        self.staged: Controller | None = None
        self.running: Controller | None = None
        self.driver: Driver | None = None
        self.map: list[str] | None = None  # the expressions that the scheduler computes
        self.fault: str | None = None  # why the loop was opened unasked
        self._guarded: Controller | None = None
        self._picks: list[int] = []
        self._applied = -math.inf, 0.0  # stamp and volts
        self._excitations = self._samples_left = 0

    def meet(self, driver: Driver | None = None, scheduling: Sequence[str] | None = None) -> None:
        """Take news of the other nodes, and open the loop if the controller no longer fits."""
        self.driver = driver or self.driver
        self.map = self.map if scheduling is None else list(scheduling)
        if self.running:
            try:
                self._picks = self._fit(self.running)
            except NodeError as error:
                self._abort(error)
        self._follow_limit()

    def stage(self, controller: Controller) -> None:
        """Keep `controller` for the next enable."""
        plant = controller.plant
        if plant.states != DISC.states or len(plant.inputs) != 1:
            raise NodeError(
                f"the controller is for the states {', '.join(plant.states)} and the inputs "
                f"{', '.join(plant.inputs)}, not the disc; run it through the Python API"
            )
        if self.driver and self.map is not None:
            self._fit(controller)
        self.staged = controller

    def enable(self, law: str | None) -> Controller:
        """Close the loop with the staged controller."""
        if not self.staged:
            raise NodeError(
                "no controller is staged; run `ddlpv learn`, or start with controller:="
            )
        picks = self._fit(self.staged)
        law = law or self.staged.law
        running = self.running
        # Enabling what runs already must not make it forget the disturbance that it holds.
        if not (running and running.design is self.staged.design and running.law == law):
            running = Controller(self.staged.design)
            running.law = law
        self.running, self._picks, self.mode, self.fault = running, picks, CONTROL, None
        self._guarded = None
        self._follow_limit()
        return running

    def disable(self) -> None:
        self.running, self.mode, self.fault = None, IDLE, None

    def excite(self, settings: ControllerSettings) -> Excitation:
        if self.running:
            raise NodeError("the loop is closed; call controller/enable with false first")
        driver = self._known_driver()
        self._excitation = Excitation(
            driver.sample_time,
            min(settings.excitation_amplitude, driver.max_voltage),
            settings.excitation_cutoff,
            settings.excitation_seed + self._excitations,
        )
        self._excitations += 1
        self._samples_left = max(round(settings.excitation_duration / driver.sample_time), 1)
        self.mode, self.fault = EXCITE, None
        return self._excitation

    def note_applied(self, stamp: int, volts: float) -> None:
        self._applied = stamp, volts

    def _motor_is_on(self, stamp: int) -> bool:
        """Whether `applied` came within the guard's time-out of the sample with this stamp."""
        return stamp - self._applied[0] <= 1e9 * self._known_driver().command_timeout

    def answer(
        self, stamp: int, state: Sequence[float], p: Sequence[float], reference: float
    ) -> float:
        """The volts to ask for."""
        if self.mode == EXCITE:
            self._samples_left -= 1
            if not self._samples_left:
                self.mode = IDLE
            return self._excitation.step()
        if not self.running:
            return 0.0
        applied = self._applied[1]
        if not self._motor_is_on(stamp):
            self.running.reset()
            applied = 0.0
        try:
            return float(
                self.running.step(state, reference, [p[i] for i in self._picks], applied)[0]
            )
        except Error as error:
            self._abort(error)
            return 0.0

    def shortfall(self, reference: float) -> str | None:
        """Why the motor cannot hold this set-point, if it cannot."""
        return self._guarded.holds(reference) if self.running and self._guarded else None

    def _follow_limit(self) -> None:
        """Keep a copy of the running controller with the guard's limit, to judge set-points by.

        Making one checks the certificate again, so it is made only when either has changed.
        """
        if not (self.running and self.driver):
            return
        design = self.running.design
        limit = max(min(self.driver.max_voltage, *design.plant.reach.tolist()), math.ulp(0.0))
        if limit == design.plant.limits[0]:
            self._guarded = self.running
        elif not self._guarded or self._guarded.plant.limits != (limit,):
            self._guarded = Controller(
                replace(design, plant=replace(design.plant, limits=(limit,)))
            )

    def _abort(self, error: Error) -> None:
        self.disable()
        self.fault = str(error)

    def _known_driver(self) -> Driver:
        if not self.driver:
            raise NodeError("the driver has not answered; is it running, in this namespace?")
        return self.driver

    def _fit(self, controller: Controller) -> list[int]:
        """Where the controller's scheduling variables stand in the scheduler's message."""
        made_for, actual = controller.sample_time, self._known_driver().sample_time
        if not math.isclose(made_for, actual, rel_tol=SAMPLE_TIME_TOLERANCE):
            raise NodeError(
                f"the controller was made for a sample time of {made_for:g} s, and the driver's "
                f"is {actual:g} s; start the nodes with sample_time:={made_for:g}, or learn anew"
            )
        if self.map is None:
            raise NodeError("the scheduler has not answered; is it running, in this namespace?")
        computed = [_squeezed(text) for text in self.map]
        variables = controller.plant.scheduling
        if any(_squeezed(variable.expression.text) not in computed for variable in variables):
            raise NodeError(
                f"the scheduler computes {', '.join(self.map)}, which is not the controller's map; "
                f"set the scheduler's scheduling to '{';'.join(v.text for v in variables)}'"
            )
        return [computed.index(_squeezed(variable.expression.text)) for variable in variables]
