"""A reference governor: it moves the set-point towards its goal as fast as the loop can follow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control.constraints import PLANNED, Constraint
from ddlpv.control.nominal_loop import NominalLoop
from ddlpv.control.plant import Plant

NEGLIGIBLE = 0.05  # of a signal's range, over the whole range of the set-points
POINTS = 14  # future steps at which the prediction is looked at, ever further apart
DIED_DOWN = 0.02  # a set-point step has settled when this share of it is left
AT_BOUND = 0.04  # of a constraint's range: a signal that would rest this near has nothing to give


class Governor:
    """Keeps the constraints true of what the nominal loop would do if the set-point stayed.

    It holds the set-point as `goal` less `remaining`, since a small move would be lost in rounding
    if it were added to a large set-point.
    """

    def __init__(self, loop: NominalLoop, plant: Plant, spans: np.ndarray) -> None:
        """`spans` are the sizes of the ranges in which the set-points move."""
        self.loop, self._spans = loop, spans
        self.tracked = plant.indices(plant.tracked)
        errors = loop.signals[[len(plant.inputs) + i for i in self.tracked]]
        self.settling = _settling(loop, errors)
        later = np.geomspace(max(self.settling / 64, 2), 3 * self.settling, POINTS - 1)
        self.horizon = sorted({1, *map(round, later)})
        powers = (np.linalg.matrix_power(loop.A, j - 1) for j in self.horizon)
        # Each signal at each of those steps, from the last entries of s.
        self.transients = np.array([loop.signals @ power @ loop.noise_free for power in powers])
        self.reset()

    def keep_to(self, plant: Plant, constraints: Sequence[Constraint]) -> None:
        self.plant, self.constraints = plant, list(constraints)
        signal, self._low, self._high, scale, from_rest, creep = np.reshape(constraints, (-1, 6)).T
        signal, nu, loop = signal.astype(int), len(plant.inputs), self.loop
        self._rests = np.eye(len(loop.signals), len(loop.to_rest))[signal] * from_rest[:, None]
        self._transients = self.transients[:, signal] * scale[:, None]
        from_move = self._transients @ loop.J[-loop.noise_free.shape[1] :]
        self._from_move = from_move + self._rests @ loop.to_rest @ loop.J

        # A rest that the set-point decides may not creep, or it would creep on for ever. The rest
        # of a tracked signal is the set-point itself, which is kept in range by its goal.
        width = self._high - self._low
        self.watched = (from_rest > 0) & ~np.isin(signal, nu + np.array(self.tracked))
        self.firm = self.watched & (np.abs(self._from_move[-1]) @ self._spans >= NEGLIGIBLE * width)
        self.least = np.tile(creep * width / self.horizon[-1], (len(self.horizon), 1))
        self.least[-1, self.firm] = 0.0

        self.ranges = plant.range_bounds[:, self.tracked]
        self.longest_move = PLANNED * loop.step * np.array(plant.speed_limits or math.inf)
        self.turns = np.where(np.isinf(self.ranges).all(axis=0), plant.periods[self.tracked], 0.0)

    def reset(self) -> None:
        self.goal = self.remaining = np.zeros(len(self.tracked))
        self._pressed_steps, self._pressed = 0, 0

    def start(self, measured: np.ndarray) -> None:
        """Put the set-point where the plant is."""
        self.reset()
        self.goal = measured[self.tracked]

    def aim(self, reference: np.ndarray) -> None:
        """Make this the goal, within the ranges. An angle takes the short way to it."""
        goal = np.clip(reference, *self.ranges)
        for i in np.flatnonzero(self.turns):
            way = goal[i] - self.goal[i] + self.remaining[i]
            goal[i] -= self.turns[i] * math.floor(way / self.turns[i] + 0.5)
        self.goal, self.remaining = goal, self.remaining + (goal - self.goal)

    def errors(self, measured: np.ndarray) -> np.ndarray:
        """The tracked signals less their set-points."""
        return measured[self.tracked] - self.goal + self.remaining

    def advance(self, s: np.ndarray, last_input: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Move the set-point by as much as may be in this step, and return that move."""
        rest = self._rests @ (np.concatenate([last_input, measured]) + self.loop.to_rest @ s)
        move = self.remaining
        if move.any():
            move = self.share(s, rest) * move
        self.remaining = self.remaining - move
        self._watch(rest, last_input)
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

    def _watch(self, rest: np.ndarray, last_input: np.ndarray) -> None:
        """Count up while the loop is held back by what it would rest at, and else down."""
        low, high = self.plant.bounds
        near = AT_BOUND * (self._high - self._low)
        pressed = self.watched & ((rest < self._low + near) | (rest > self._high - near))
        if pressed.any() and (
            self.remaining.any() or ((last_input <= low) | (last_input >= high)).any()
        ):
            self._pressed = int(pressed.argmax())
            self._pressed_steps = min(self._pressed_steps + 1, 2 * self.settling)
        elif self._pressed_steps:
            self._pressed_steps -= 1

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
