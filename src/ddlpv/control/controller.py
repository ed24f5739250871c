"""The gain-scheduled controller."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control import file, polynomial, statement
from ddlpv.control.design import LAWS, Design
from ddlpv.control.plant import TURN, fold
from ddlpv.control.setpoint import Equilibria
from ddlpv.errors import SettingError
from ddlpv.files import PathLike, read_text, write_text

# The way round is kept until the other way is shorter by twice this, so that a disc that starts
# half a turn from its set-point does not dither between the two.
HYSTERESIS = 0.3  # rad

Numbers = float | Sequence[float] | np.ndarray


def _vector(name: str, values: Numbers, lengths: tuple[int, ...]) -> np.ndarray:
    try:
        vector = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise SettingError(f"{name} must be numbers") from None
    if len(vector) not in lengths:
        wanted = " or ".join(map(str, sorted(set(lengths))))
        raise SettingError(f"{name} must have {wanted} values, not {len(vector)}")
    if not math.isfinite(sum(vector.tolist())):
        raise SettingError(f"{name} must be finite, not {vector.tolist()}")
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
        self._limits = np.array(plant.limits)
        self._low, self._high = plant.box
        self._tracked = plant.indices(plant.tracked)
        self._angles = plant.indices(plant.angles)
        self._equilibria = Equilibria(plant, self.certificate.plants)
        # One product with π = [1, p] then gives both K(p) and the one-step predictor.
        gains = np.pad(design.gains, ((0, 0), (0, 0), (0, len(plant.inputs))))
        scheduled = np.concatenate([gains, self._equilibria.predictor], axis=1)
        self._scheduled = scheduled.reshape(len(scheduled), -1)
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
            raise SettingError(statement.no_tracking(self.plant))
        self._law = law
        self.reset()

    def reset(self) -> None:
        """Forget the past: the remembered inputs, the disturbance and the way round."""
        nx = len(self.plant.states)
        self._last = np.zeros(self.certificate.plants.size + len(self._limits))  # [z; u]
        self._predictor: np.ndarray | None = None
        self._disturbance = np.zeros(nx)
        self._turns = dict.fromkeys(self._angles, 0)

    def gain(self, p: Numbers = ()) -> np.ndarray:
        """K(p) of u = K·z, with p in the user's units. Remembered inputs are the last columns."""
        return polynomial.at(self.design.gains, _vector("p", p, (len(self._low),)))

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
        nx, nu = len(self.plant.states), len(self._limits)
        x = _vector("the state", state, (nx,))
        goal = self._goal(reference)
        pi = self._pi(self.plant.schedule(x.tolist()) if scheduling is None else scheduling)
        if applied is not None:
            self._last[-nu:] = _vector("the applied input", applied, (nu,))
        self._take_off_turns(x, goal)

        last = self._last
        remembered = np.concatenate([last[-nu:], last[nx:-nu]])[: len(last) - nx - nu]
        now = np.concatenate([x, remembered, np.zeros(nu)])
        matrices = (pi @ self._scheduled).reshape(nu + nx, -1)
        if self._law == "tracking":
            self._observe(x)
            target = self._equilibria.target(pi, goal[self._tracked], self._disturbance)
        else:
            target = np.concatenate([goal, np.zeros(len(now) - nx)])
        wanted = target[-nu:] + matrices[:nu] @ (now - target)
        now[-nu:] = u = np.minimum(np.maximum(wanted, -self._limits), self._limits)
        self._last, self._predictor = now, matrices[nu:]
        return u

    def _goal(self, reference: Numbers) -> np.ndarray:
        nx = len(self.plant.states)
        values = _vector("the reference", reference, (1, len(self._tracked), nx))
        if len(values) == nx > len(self._tracked):
            return values
        goal = np.zeros(nx)
        goal[self._tracked[: len(values)]] = values
        return goal

    def _pi(self, p: Numbers) -> np.ndarray:
        """[1, p], with p held to the range for which the gains were made."""
        pi = np.ones(len(self._low) + 1)
        p = _vector("the scheduling", p, (len(self._low),))
        pi[1:] = np.minimum(np.maximum(p, self._low), self._high)
        return pi

    def _take_off_turns(self, x: np.ndarray, goal: np.ndarray) -> None:
        """Fold each angle as the scheduler does, and move its set-point to the nearest turn."""
        for i, turns in self._turns.items():
            error = x[i] - goal[i] - turns * TURN
            if abs(error) > math.pi + HYSTERESIS:
                self._turns[i] += round(error / TURN)
                error = math.remainder(error, TURN)
            x[i] = fold(x[i])
            goal[i] = x[i] - error

    def _observe(self, x: np.ndarray) -> None:
        if self._predictor is None or self.design.observer is None:
            return
        error = x - self._predictor @ self._last
        for i in self._angles:
            error[i] = math.remainder(error[i], TURN)
        self._disturbance = self.design.observer.update(self._disturbance, error)

    def holds(self, reference: Numbers, scheduling: Numbers | None = None) -> str | None:
        """None if the inputs can hold this set-point within their limits; else why not."""
        if self.design.observer is None:
            return statement.no_tracking(self.plant) if self._goal(reference).any() else None
        goal = self._goal(reference)
        goal[self._angles] = [fold(angle) for angle in goal[self._angles]]
        pi = self._pi(self.plant.schedule(goal.tolist()) if scheduling is None else scheduling)
        target = self._equilibria.target(pi, goal[self._tracked], np.zeros(len(goal)))
        holding = target[-len(self._limits) :]
        for name, needed, limit in zip(self.plant.inputs, holding, self._limits, strict=True):
            if abs(needed) > limit:
                return (
                    f"the set-point cannot be held: it takes {name} = {needed:.3g}, "
                    f"and the limit is ±{limit:g}"
                )
        return None

    def describe(self) -> list[str]:
        """The gains, what was found in the data, and the certificate in words."""
        return statement.describe(self.design, self._law)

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
