"""The laws for a plant whose whole state is measured."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.control import constraints, description, polynomial
from ddlpv.control.actuators import Actuators
from ddlpv.control.design import Design
from ddlpv.control.governor import Governor
from ddlpv.control.nominal_loop import NominalLoop
from ddlpv.control.plant import TURN, Plant, fold
from ddlpv.control.states.setpoint import Equilibria
from ddlpv.control.states.swing_up import Pumping, SwingUp
from ddlpv.errors import SettingError

# The way round is kept until the other way is shorter by twice this, so that an angle that starts
# half a turn from its set-point does not dither between the two.
HYSTERESIS = 0.3  # rad


class StateFeedback:
    """u = u* + K(p)·(z − z*), within the input limits, where z is x and the remembered inputs.

    Under the paper's plain law z* is the set-point and u* = 0. With `tracking`, (z*, u*) is where
    the plant would rest at the set-point, given the disturbance d that has been seen so far.
    Where the limits are too weak to lift a pendulum, a swing-up first brings it to the top.
    Where the user has given rate limits, speed limits or ranges, a governor moves the set-point.
    """

    def __init__(self, design: Design, tracking: bool) -> None:
        self.design, self.observer = design, design.observer if tracking else None
        self._plant = plant = design.plant
        self._tracked, self._angles = plant.indices(plant.tracked), plant.indices(plant.angles)
        self.equilibria = Equilibria(plant, design.certificate.plants)
        self.governor: Governor | None = None
        self.restrict(plant)
        self.reset(np.zeros(len(plant.inputs)))

    def restrict(self, plant: Plant) -> None:
        """Go on within the limits of `plant`."""
        self._plant, self.swing_up = plant, SwingUp.of(self.design, plant.bounds)
        if self.governor or plant.limits_motion:
            self.governed()

    def governed(self) -> Governor:
        """The governor, which is made only when limits or a path need one."""
        plant, tracked = self._plant, self._tracked
        if not self.governor:
            # The Lyapunov function tells how large each state is beside the others.
            sizes = np.sqrt(np.diag(np.linalg.inv(self.design.certificate.lyapunov)))[tracked]
            ranges = np.ptp(plant.range_bounds, axis=0)[tracked]
            spans = ranges if np.isfinite(ranges).all() else sizes
            self.governor = Governor(self._nominal_loop(), plant, spans)
        self.governor.keep_to(plant, constraints.asked_for(plant, self.design.sample_time))
        return self.governor

    def _nominal_loop(self) -> NominalLoop:
        """With p in the middle of its range."""
        design, equilibria, nx = self.design, self.equilibria, len(self._plant.states)
        plants, middle = design.certificate.plants, design.box.mean(0)
        AB = np.mean([plants.lifted(delay)[0] for delay in plants.delays], axis=0)
        rest = np.eye(AB.shape[2])[:, self._tracked]
        if self.observer:
            F, T = polynomial.at(equilibria.F, middle), polynomial.at(equilibria.T, middle)
            rest = equilibria.target(F, T, np.eye(len(self._tracked)), 0.0)
        K = polynomial.at(design.gains, middle)
        return NominalLoop.of_states(polynomial.at(AB, middle), K, rest, nx, design.sample_time)

    def reset(self, applied: np.ndarray) -> None:
        nx, memory = len(self._plant.states), self.design.certificate.plants.memory
        self._z = np.concatenate([np.zeros(nx), np.tile(applied, memory)])
        if self.governor:
            self.governor.reset()
        self._p: np.ndarray | None = None
        self._d = np.zeros(nx)
        self._turns = dict.fromkeys(self._angles, 0)
        self.pumping = Pumping()

    def step(
        self, x: np.ndarray, reference: np.ndarray, p: np.ndarray | None, actuators: Actuators
    ) -> np.ndarray:
        """The input to ask for."""
        nx, nz, applied = len(x), len(self._z), actuators.applied
        p = np.clip(self._schedule(x) if p is None else p, *self._plant.box)
        goal = self._goal(reference)
        if governor := self.governor:
            governor.aim(goal[self._tracked], x)
            goal[self._tracked] = governor.goal - governor.remaining
        folded, goal = self._take_off_turns(x, goal)
        z = np.concatenate([folded, applied, self._z[nx:]])[:nz]

        if self.observer and self._p is not None:
            self._d = self.observer.update(self._d, self._misprediction(folded, applied, self._p))
        rest = self._target(p, goal)
        if governor:
            goal[self._tracked] += governor.advance(np.concatenate([z, applied]) - rest, applied, x)
            rest = self._target(p, goal)
        u = rest[nz:] + polynomial.at(self.design.gains, p) @ (z - rest[:nz])
        if governor:
            u = u + governor.feedforward
        if self.swing_up and (push := self.pumping.step(self.swing_up, z, goal)) is not None:
            u = np.array([push])
        if self.design.recorded:
            u = u + actuators.shortfall

        self._z, self._p = z, p
        return np.clip(u, *self._plant.bounds)

    def _target(self, p: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """[z*; u*]."""
        if self.observer:
            return self._rest(p, goal, self._d)
        return np.concatenate([goal, np.zeros(len(self._z) - len(goal) + len(self._plant.inputs))])

    def _schedule(self, x: np.ndarray) -> np.ndarray:
        p = self._plant.schedule(x.tolist())
        if not math.isfinite(sum(p)):
            raise SettingError(f"the scheduling must be finite, not {p}")
        return np.array(p)

    def _goal(self, reference: np.ndarray) -> np.ndarray:
        """`reference` is the whole state, or is for the first tracked states; the rest are zero."""
        goal = np.zeros(len(self._plant.states))
        whole = len(reference) == len(goal) > len(self._tracked)
        goal[slice(None) if whole else self._tracked[: len(reference)]] = reference
        return goal

    def _take_off_turns(self, x: np.ndarray, goal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fold each angle as the scheduler does, and move its set-point to the nearest turn."""
        x = x.copy()
        for i, turns in self._turns.items():
            error = x[i] - goal[i] - turns * TURN
            if abs(error) > math.pi + HYSTERESIS:
                self._turns[i] += round(error / TURN)
                error = math.remainder(error, TURN)
            x[i] = fold(x[i])
            goal[i] = x[i] - error
        return x, goal

    def _misprediction(self, x: np.ndarray, u: np.ndarray, p: np.ndarray) -> np.ndarray:
        """x, less what the central plant makes of the last z under this u and p."""
        error = x - polynomial.at(self.equilibria.predictor, p) @ np.concatenate([self._z, u])
        for i in self._angles:
            error[i] = math.remainder(error[i], TURN)
        return error

    def _rest(self, p: np.ndarray, goal: np.ndarray, d: np.ndarray) -> np.ndarray:
        F, T = polynomial.at(self.equilibria.F, p), polynomial.at(self.equilibria.T, p)
        return self.equilibria.target(F, T, goal[self._tracked], d)

    def inputs_along(self, u: np.ndarray, changes: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The inputs in each step of a plan that starts from `u`."""
        return u + np.cumsum(changes, axis=0)

    def steady_input(self, reference: np.ndarray) -> np.ndarray:
        """What holds the best fit at these set-points."""
        goal, plant = self._goal(reference), self._plant
        p = plant.box.mean(0) if plant.outside_signals else self._schedule(goal)
        return self._rest(p, goal, np.zeros(len(goal)))[len(self._z) :]

    def holds(self, reference: np.ndarray, p: np.ndarray | None) -> str | None:
        """None if the set-point is in the scheduling range and the limits; else why not."""
        goal, plant = self._goal(reference), self._plant
        if self.design.observer is None:
            return description.no_tracking(plant) if goal.any() else None
        for i in self._angles:
            goal[i] = fold(goal[i])
        p = self._schedule(goal) if p is None else p
        for value, v in zip(p, plant.scheduling, strict=True):
            if not v.low <= value <= v.high:
                return (
                    f"the set-point is not certified: there {v.expression.text} = {value:.3g}, "
                    f"outside its range of {v.low:g} to {v.high:g}"
                )
        return plant.beyond_limits(self._rest(p, goal, np.zeros(len(goal)))[len(self._z) :])
