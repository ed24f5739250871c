"""A PID at run time, which gives the same inputs as its library does, in saturation too."""

from __future__ import annotations

import numpy as np

from ddlpv.control import constraints
from ddlpv.control.design import Design
from ddlpv.control.outputs.output_feedback import OutputFeedback
from ddlpv.control.plant import Plant


class PidFeedback(OutputFeedback):
    """A library has no governor, so a set-point acts at once.

    Only where the user gave rate limits, speed limits or ranges does the governor move it.
    """

    def __init__(self, design: Design) -> None:
        assert design.pid
        self.pid = design.pid
        super().__init__(design)

    def restrict(self, plant: Plant) -> None:
        super().restrict(plant)
        self.governor.keep_to(plant, constraints.asked_for(plant, self.design.sample_time))
        self._integral_bounds = self.pid.integral_bounds(plant.bounds)
        self._conditional = self.pid.conditional_integration(plant.bounds)

    def reset(self, applied: np.ndarray) -> None:
        super().reset(applied)
        self._integral = np.clip(applied, *self._integral_bounds)
        self._error = self._derivative = np.zeros(len(self._u))

    def _advance(self, y: np.ndarray, held: np.ndarray, carry_limit: np.ndarray) -> np.ndarray:
        pid, change = self.pid, (self._outputs[0] - y)[self._tracked]
        super()._advance(y, held, carry_limit)  # for the governor, which predicts from the state
        error = -self.governor.errors(y)
        if pid.arithmetic.derivative_of_error:
            change = error - self._error
        self._error = error
        kp, ki, kd = pid.per_sample
        self._derivative = pid.filter_poles * self._derivative + kd * change

        self._integral = self._integral + self.governor.feedforward  # a path's planned change
        before, after = self._integral, np.clip(self._integral + ki * error, *self._integral_bounds)
        integral = before if pid.arithmetic.integrates_afterwards else after
        wanted = kp * error + integral + self._derivative
        limited = np.clip(wanted, *self._plant.bounds)
        winding_up = self._conditional & (limited != wanted) & (error * wanted > 0)
        self._integral = np.where(winding_up, before, after)
        return limited
