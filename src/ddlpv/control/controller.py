"""The gain-scheduled controller."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import mul, sub
from typing import Any

import numpy as np

from ddlpv.control import description, file, polynomial
from ddlpv.control.design import LAWS, Design
from ddlpv.control.plant import TURN, fold
from ddlpv.control.setpoint import Equilibria, Matrix, Vector
from ddlpv.errors import SettingError
from ddlpv.files import PathLike, read_text, write_text

# The way round is kept until the other way is shorter by twice this, so that a disc that starts
# half a turn from its set-point does not dither between the two.
HYSTERESIS = 0.3  # rad
LARGEST = 1e100  # no product in a step can then overflow

Numbers = float | Sequence[float] | np.ndarray


def _vector(name: str, values: Any, *lengths: int) -> Vector:
    try:
        if type(values) is not list:
            values = [values] if type(values) is float else np.ravel(values).tolist()
        vector = list(map(float, values))
    except (TypeError, ValueError, OverflowError):
        raise SettingError(f"{name} must be numbers") from None
    if len(vector) not in lengths:
        wanted = " or ".join(map(str, sorted(set(lengths))))
        raise SettingError(f"{name} must have {wanted} values, not {len(vector)}")
    if not math.hypot(*vector) < LARGEST:
        raise SettingError(f"{name} must be finite, not {vector}")
    return vector


class Controller:
    """u = u* + K(p)·(z − z*), within the input limits, where z is x and the remembered inputs.

    Under the "plain" law, the paper's, z* is the set-point and u* = 0. Under the "tracking" law
    (z*, u*) is where the plant would rest at the set-point, given the disturbance seen so far.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.sample_time = design.sample_time
        self.plant = plant = design.plant
        self.certificate = design.certificate
        self.options = design.options
        self.digest = design.evidence.digest
        self._nx, self._nu = len(plant.states), len(plant.inputs)
        self._ranges = [(variable.low, variable.high) for variable in plant.scheduling]
        self._tracked = plant.indices(plant.tracked)
        self._angles = plant.indices(plant.angles)
        self._equilibria = rest = Equilibria(plant, self.certificate.plants)
        # One product with [1, p] then gives the rows of all four scheduled matrices.
        self._width = width = rest.predictor.shape[2]
        matrices = design.gains, rest.predictor, rest.T, rest.F
        padded = [np.pad(M, ((0, 0), (0, 0), (0, width - M.shape[2]))) for M in matrices]
        self._table = np.concatenate(padded, axis=1).reshape(len(design.gains), -1)
        self._pi = np.ones(len(self._table))
        self.law = design.law

    @property
    def law(self) -> str:
        """Either "tracking" or "plain". Setting it resets the controller."""
        return self._law

    @law.setter
    def law(self, law: str) -> None:
        if law not in LAWS:
            raise SettingError(f"law must be one of {', '.join(LAWS)}, not {law!r}")
        if law == "tracking" and self.design.observer is None:
            raise SettingError(description.no_tracking(self.plant))
        self._law = law
        self.reset()

    def reset(self) -> None:
        """Forget the past: the remembered inputs, the disturbance and the way round."""
        self._last = [0.0] * self._width  # [z; u]
        self._predictor: Matrix = []
        self._disturbance = [0.0] * self._nx
        self._turns = dict.fromkeys(self._angles, 0)

    def gain(self, p: Numbers = ()) -> np.ndarray:
        """K(p) of u = K·z, with p in the user's units. Remembered inputs are the last columns."""
        return polynomial.at(self.design.gains, _vector("p", p, len(self._ranges)))

    def step(
        self,
        state: Numbers,
        reference: Numbers = 0.0,
        scheduling: Numbers | None = None,
        applied: Numbers | None = None,
    ) -> np.ndarray:
        """The input to apply now. Call it once for each sample.

        `reference` has a value for each tracked state, or for the first alone, or for every
        state. `scheduling` is p, where the state does not give it. `applied` is the input that
        the plant got after the last call, where that differs from the one returned.
        """
        nx, nu, last = self._nx, self._nu, self._last
        x, goal = _vector("the state", state, nx), self._goal(reference)
        rows = self._rows(x, scheduling)
        if applied is not None:
            last[-nu:] = _vector("the applied input", applied, nu)
        self._take_off_turns(x, goal)

        z = (x + last[-nu:] + last[nx:])[: self._width - nu]
        if self._law == "tracking":
            self._observe(x)
            target = self._target(rows, goal, self._disturbance)
        else:
            target = goal + [0.0] * (self._width - nx)
        error, u = list(map(sub, z, target)), target[-nu:]
        for i, limit in enumerate(self.plant.limits):
            wanted = sum(map(mul, rows[i], error), u[i])
            u[i] = limit if wanted > limit else -limit if wanted < -limit else wanted
        self._last, self._predictor = z + u, rows[nu : nu + nx]
        return np.array(u)

    def _goal(self, reference: Numbers) -> Vector:
        nx, tracked = self._nx, self._tracked
        goal = [0.0] * nx
        if type(reference) is float and abs(reference) < LARGEST:
            goal[tracked[0]] = reference
            return goal
        values = _vector("the reference", reference, 1, len(tracked), nx)
        if len(values) == nx > len(tracked):
            return values
        for i, value in enumerate(values):
            goal[tracked[i]] = value
        return goal

    def _rows(self, x: Vector, scheduling: Numbers | None) -> Matrix:
        """The rows of K(p), the predictor, T(p) and F(p). p is held to its certified range."""
        p: Any = self.plant.schedule(x) if scheduling is None else scheduling
        if scheduling is not None or not math.isfinite(sum(p)):
            p = _vector("the scheduling", p, len(self._ranges))
        pi = self._pi
        for i, (low, high) in enumerate(self._ranges):
            pi[i + 1] = low if p[i] < low else high if p[i] > high else p[i]
        return pi.dot(self._table).reshape(-1, self._width).tolist()

    def _target(self, rows: Matrix, goal: Vector, d: Vector) -> Vector:
        nx, reference = self._nx, list(map(goal.__getitem__, self._tracked))
        return self._equilibria.target(rows[-nx:], rows[-2 * nx : -nx], reference, d)

    def _take_off_turns(self, x: Vector, goal: Vector) -> None:
        """Fold each angle as the scheduler does, and move its set-point to the nearest turn."""
        for i, turns in self._turns.items():
            error = x[i] - goal[i] - turns * TURN
            if abs(error) > math.pi + HYSTERESIS:
                self._turns[i] += round(error / TURN)
                error = math.remainder(error, TURN)
            x[i] = fold(x[i])
            goal[i] = x[i] - error

    def _observe(self, x: Vector) -> None:
        observer, last = self.design.observer, self._last
        if observer and self._predictor:
            error = [x[i] - sum(map(mul, row, last)) for i, row in enumerate(self._predictor)]
            for i in self._angles:
                error[i] = math.remainder(error[i], TURN)
            observer.update(self._disturbance, error)

    def holds(self, reference: Numbers, scheduling: Numbers | None = None) -> str | None:
        """None if the inputs can hold this set-point within their limits; else why not."""
        goal, plant = self._goal(reference), self.plant
        if self.design.observer is None:
            return description.no_tracking(plant) if any(goal) else None
        for i in self._angles:
            goal[i] = fold(goal[i])
        p = plant.schedule(goal) if scheduling is None else scheduling
        for value, v in zip(_vector("p", p, len(self._ranges)), plant.scheduling, strict=True):
            if not v.low <= value <= v.high:
                return (
                    f"the set-point is not certified: there {v.expression.text} = {value:.3g}, "
                    f"outside its range of {v.low:g} to {v.high:g}"
                )
        holding = self._target(self._rows(goal, p), goal, [0.0] * self._nx)[-self._nu :]
        for name, needed, limit in zip(plant.inputs, holding, plant.limits, strict=True):
            if abs(needed) > limit:
                return (
                    f"the set-point cannot be held: it takes {name} = {needed:.3g}, "
                    f"and the limit is ±{limit:g}"
                )
        return None

    def describe(self) -> list[str]:
        """The gains, what was found in the data, and the certificate in words."""
        return description.describe(self.design, self._law)

    def dumps(self) -> str:
        """The controller file's text."""
        return file.dumps(self.design, self._law)

    def save(self, path: PathLike) -> None:
        """Write the controller file, whole or not at all. It replaces only a controller file."""
        file.require_replaceable(path)
        write_text(path, self.dumps())

    @classmethod
    def loads(cls, text: str, origin: str = "the controller file") -> Controller:
        """Read a controller file's text, and check its certificate."""
        return cls(file.loads(text, origin))

    @classmethod
    def load(cls, path: PathLike) -> Controller:
        """Read a controller file, and check its certificate."""
        return cls.loads(read_text(path), str(path))

    def __repr__(self) -> str:
        return f"<Controller: {self.certificate.kind}, {self._law} law, {self.sample_time:g} s>"
