"""A reference governor: it moves the set-point towards its goal as fast as the loop can follow."""

from __future__ import annotations

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.outputs.velocity_form import VelocityForm

STRAY = 0.6  # of the span of its data, by which an output that is not tracked may leave its rest
CREEP = 0.3  # of a row's range, by which it may be passed in the time that is predicted
NEGLIGIBLE = 0.05  # of an input's range, over the whole range of the set-points
POINTS = 14  # future steps at which the prediction is looked at, ever further apart
DIED_DOWN = 0.02  # the prediction ends when this share of a step's transient is left
# A plant that is unstable is lost if its input saturates for long. So a transient may use most
# of the room that the steady input leaves, and that one keeps off the limits.
UNSTABLE = 0.7, -0.02  # share of the room; share of the range by which the limits are passed
# A stable plant only gets slower. Asking for a little more than a limit keeps it moving there.
STABLE = 1.0, 0.03


class Governor:
    """Keeps low ≤ from_input·u + from_state·s ≤ high, where u is the last input.

    The rows are what the central plant's loop would do from s if the set-point stayed: the inputs,
    and how far each output that is not tracked strays from its rest.
    """

    def __init__(self, form: VelocityForm, law: Realisation) -> None:
        bank, plant = form.bank, form.bank.plant
        ny, nu = len(plant.states), len(plant.inputs)
        K, loop = polynomial.at(law.K, bank.box.mean(0)), law.loop(bank.box.mean(0))
        total = np.linalg.inv(np.eye(len(loop)) - loop)  # the sum of all future s, from this one
        # Transients are taken from the planned course where there is one, for noise is not in it.
        planned = np.tile(np.eye(len(loop))[-bank.size :], (len(loop) // bank.size, 1))
        horizon = _horizon(loop, law.J, bank.errors)
        tails = [np.linalg.matrix_power(loop, j) @ total @ planned for j in horizon]

        kept = bank.errors.start  # e is an integrator of the design, not of the plant
        alone = polynomial.at_corners(form.plants.centre, bank.box)[:, :kept, :kept]
        room, beyond = STABLE if np.abs(np.linalg.eigvals(alone)).max() < 1 else UNSTABLE
        low, high = plant.bounds
        low, high = low - beyond * (high - low), high + beyond * (high - low)
        others = [i for i in range(ny) if plant.states[i] not in plant.tracked]
        stray = STRAY * (form.ranges[1] - form.ranges[0])[others]

        self.from_state = np.vstack(
            [np.vstack([K @ (total - tail / room), tail[bank.filters :][others]]) for tail in tails]
        )
        self.from_move = self.from_state @ law.J
        self.from_input = np.tile(np.eye(nu + len(others), nu), (len(tails), 1))
        self.low = np.tile(np.concatenate([low, -stray]), len(tails))
        self.high = np.tile(np.concatenate([high, stray]), len(tails))
        self.steady = np.array([low, high])

        # The way back from a limit may first lead outwards, so a row always leaves a little room.
        # Only the last ones do not, where the set-point decides the steady input.
        self.least = CREEP * (self.high - self.low) / horizon[-1]
        last = len(self.low) - nu - len(others) + np.arange(nu)
        spans = np.ptp(form.ranges, axis=0)[plant.indices(plant.tracked)]
        self.least[last] *= np.abs(self.from_move[last]) @ spans < NEGLIGIBLE * (high - low)

    def share(self, s: np.ndarray, u: np.ndarray, move: np.ndarray) -> float:
        """The share of `move` that the set-point may make now."""
        predicted = self.from_input @ u + self.from_state @ s
        change = self.from_move @ move
        room = np.where(change > 0, self.high - predicted, predicted - self.low).clip(
            min=self.least
        )
        binding = room < np.abs(change)
        return float(np.min(room[binding] / np.abs(change[binding]), initial=1.0))


def _horizon(loop: np.ndarray, step: np.ndarray, errors: slice) -> list[int]:
    """From the next step to well after a set-point step has died down."""
    steps, power = 1, loop
    while steps < 2**40 and np.abs(np.diag(power[errors] @ step)).max() > DIED_DOWN:
        steps, power = 2 * steps, power @ power
    later = np.geomspace(max(steps / 64, 2), 3 * steps, POINTS - 1)
    return sorted({1, *map(round, later)})
