"""A reference governor: it moves the set-point towards its goal as fast as the loop can follow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control.actuators import clip
from ddlpv.control.constraints import PLANNED, Constraint
from ddlpv.control.nominal_loop import NominalLoop
from ddlpv.control.paths.plan import Plan
from ddlpv.control.plant import Plant

NEGLIGIBLE = 0.05  # of a signal's range, over the whole range of the set-points
# The future steps at which the prediction is looked at, ever further apart. An output that is not
# tracked swings out and back, and its peak would fall between so few.
POINTS, POINTS_FOR_A_SWING = 14, 48
DIED_DOWN = 0.02  # a set-point step has settled when this share of it is left
AT_BOUND = 0.04  # of a constraint's range: a signal that would rest this near has nothing to give


class Governor:
    """Keeps the constraints true of what the nominal loop would do if the set-point stayed.

    It holds the set-point as `goal` less `remaining`, since a small move would be lost in rounding
    if it were added to a large set-point. While a path runs, that moves the goal and needs no
    governing, since it was checked when it was planned.
    """

    def __init__(self, loop: NominalLoop, plant: Plant, spans: np.ndarray) -> None:
        """`spans` are the sizes of the ranges in which the set-points move."""
        self.loop, self.spans = loop, spans
        self.tracked = plant.indices(plant.tracked)
        errors = loop.signals[[len(plant.inputs) + i for i in self.tracked]]
        self.settling = _settling(loop, errors)
        self.reset()

    def _predict(self, points: int) -> None:
        """Each signal at the future steps, from the last entries of s; its rest, from [u; y]."""
        loop, nu, ny = self.loop, len(self.plant.inputs), len(self.plant.states)
        later = np.geomspace(max(self.settling / 64, 2), 3 * self.settling, points - 1)
        self.horizon = sorted({1, *map(round, later)})
        powers = (np.linalg.matrix_power(loop.A, j - 1) for j in self.horizon)
        alone = np.eye(len(loop.signals))
        alone[:nu, :nu] = alone[nu + ny : -ny, nu + ny : -ny] = loop.alone
        self.transients = np.array([alone @ loop.signals @ A @ loop.noise_free for A in powers])
        self.rests = alone[:, : nu + ny]

    def keep_to(self, plant: Plant, constraints: Sequence[Constraint]) -> None:
        self.plant, self.constraints = plant, list(constraints)
        swings = np.isfinite(np.delete(plant.range_bounds, self.tracked, axis=1)).any()
        self._predict(POINTS_FOR_A_SWING if swings else POINTS)
        signal, self._low, self._high, scale, from_rest, creep = np.reshape(constraints, (-1, 6)).T
        signal, nu, loop = signal.astype(int), len(plant.inputs), self.loop
        self._rests = self.rests[signal] * from_rest[:, None]
        self._transients = self.transients[:, signal] * scale[:, None]
        from_move = self._transients @ loop.J[-loop.noise_free.shape[1] :]
        self._from_move = from_move + self._rests @ loop.to_rest @ loop.J

        # A rest that the set-point decides may not creep, or it would creep on for ever. The rest
        # of a tracked signal is the set-point itself, which is kept in range by its goal.
        width = self._high - self._low
        self.watched = (from_rest > 0) & ~np.isin(signal, nu + np.array(self.tracked))
        firm = self.watched & (np.abs(self._from_move[-1]) @ self.spans >= NEGLIGIBLE * width)
        self.least = np.tile(creep * width / self.horizon[-1], (len(self.horizon), 1))
        self.least[-1, firm] = 0.0

        self.ranges = plant.range_bounds[:, self.tracked]
        self.longest_move = PLANNED * loop.step * np.array(plant.speed_limits or math.inf)
        self.turns = np.where(np.isinf(self.ranges).all(axis=0), plant.periods[self.tracked], 0.0)
        self._angles = np.flatnonzero(self.turns).tolist()

    def reset(self) -> None:
        self.goal = self.remaining = np.zeros(len(self.tracked))
        self.started, self._pressed_steps, self._pressed = False, 0, 0
        self.follow(None)

    def follow(self, plan: Plan | None) -> None:
        """Run this plan from the next step on, in place of the running one."""
        self.plan, self.planned_steps = plan, 0
        self.feedforward = np.zeros(self.loop.B.shape[1])

    def aim(self, reference: np.ndarray, measured: np.ndarray) -> None:
        """Take the goal of this step: the path's, or else the reference. After a reset, the
        set-point starts where the plant is."""
        if not self.started:
            self.goal, self.started = measured[self.tracked], True
        if self.plan and self.planned_steps == len(self.plan.set_points):
            self.follow(None)
        if not (plan := self.plan):
            return self._set_goal(reference)
        if (k := self.planned_steps) == 0:
            self._set_goal(plan.set_points[0])
            self._path_offset = self.goal - plan.set_points[0]  # whole turns
        self.goal, self.feedforward = plan.set_points[k] + self._path_offset, plan.feedforward[k]
        self.planned_steps += 1
        return None

    def _set_goal(self, reference: np.ndarray) -> None:
        """Within the ranges. An angle takes the short way."""
        goal = clip(reference, *self.ranges)
        for i in self._angles:
            way = goal[i] - self.goal[i] + self.remaining[i]
            goal[i] -= self.turns[i] * math.floor(way / self.turns[i] + 0.5)
        self.goal, self.remaining = goal, self.remaining + (goal - self.goal)

    def errors(self, measured: np.ndarray) -> np.ndarray:
        """The tracked signals less their set-points."""
        return measured[self.tracked] - self.goal + self.remaining

    def advance(self, s: np.ndarray, last_input: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Move the set-point by as much as may be in this step, and return that move."""
        move, (low, high) = self.remaining, self.plant.bounds
        moving = move.any()
        if not (moving or ((last_input <= low) | (last_input >= high)).any()):
            self._pressed_steps = max(self._pressed_steps - 1, 0)
            return move
        rest = self._rests @ (np.concatenate([last_input, measured]) + self.loop.to_rest @ s)
        self._watch(rest)
        if moving:
            move = self.share(s, rest) * move
            self.remaining = self.remaining - move
        return move

    def share(self, s: np.ndarray, rest: np.ndarray) -> float:
        """The share of the remaining way that the set-point may go now."""
        predicted = rest + self._transients @ s[-self._transients.shape[2] :]
        change = self._from_move @ self.remaining
        room = np.where(change > 0, self._high - predicted, predicted - self._low)
        room, change = np.maximum(room, self.least), np.abs(change)
        binding = room < change
        share = np.min(room[binding] / change[binding], initial=1.0)
        return float(min(share, 1 / max(1.0, *np.abs(self.remaining) / self.longest_move)))

    def _watch(self, rest: np.ndarray) -> None:
        """Count up while the loop is held back by what it would rest at, and else down."""
        near = AT_BOUND * (self._high - self._low)
        pressed = self.watched & ((rest < self._low + near) | (rest > self._high - near))
        if pressed.any():
            self._pressed = int(pressed.argmax())
        count = self._pressed_steps + (1 if pressed.any() else -1)
        self._pressed_steps = min(max(count, 0), 2 * self.settling)

    @property
    def warning(self) -> str | None:
        """Why the loop has stopped short of its goal, once that has lasted a settling time."""
        if self._pressed_steps <= self.settling:
            return None
        plant, signal = self.plant, self.constraints[self._pressed].signal
        name = (plant.inputs + plant.states)[signal]
        cause = (
            f"under the present load it takes all or nearly all of {name}"
            if name in plant.inputs
            else f"it would take {name} out of its range"
        )
        return f"the loop has stopped short of its set-point: {cause}"


def _settling(loop: NominalLoop, errors: np.ndarray) -> int:
    """A power of two of steps after which a set-point step has died down."""
    steps, power = 1, loop.A
    while steps < 2**40 and np.abs(np.diag(errors @ power @ loop.J)).max() > DIED_DOWN:
        steps, power = 2 * steps, power @ power
    return steps
