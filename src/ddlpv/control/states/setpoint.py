"""The tracking law's feedforward and disturbance observer. Both come from the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ddlpv.control.plant import Plant
from ddlpv.control.plant_set import PlantSet


@dataclass(frozen=True)
class Observer:
    """Estimates d, which is what the plant adds to each step beyond the prediction."""

    gain: float  # per sample
    band: tuple[float, ...]  # for each state, a prediction error that noise does not reach

    def update(self, d: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Low-pass the prediction error into d, but forget at once a large load that has gone.

        The prediction uses the input as applied, so saturation winds nothing up. A hand that
        holds the plant does look like a load. Left to fade, it would throw the plant the other
        way when the hand lets go.
        """
        large = np.abs(d) > self.band
        gone = (error * d < d * d / 2) & (np.abs(d - error) > self.band)
        return np.zeros_like(d) if (large & gone).any() else d + self.gain * (error - d)


class Equilibria:
    """Where the central plant rests: x = A(p)·x + B(p)·u + d, with the tracked states given.

    d stands for friction, a load, or an error in the data. Solving with it makes the tracked
    states settle exactly. The equation is F(p)·[other states; u] + T(p)·reference + d = 0.
    """

    def __init__(self, plant: Plant, plants: PlantSet) -> None:
        nx, nu, nz = plants.states, plants.inputs, plants.size
        # x⁺ from [z; u]. Where the delay is not known, this is the mean of the candidates.
        self.predictor = np.mean([plants.lifted(j)[0][:, :nx] for j in plants.delays], axis=0)
        at_rest = np.zeros((nz + nu, nx + nu))  # [z; u] from [x; u], when u is constant
        at_rest[:nx, :nx] = np.eye(nx)
        at_rest[nx:, nx:] = np.tile(np.eye(nu), (plants.memory + 1, 1))
        drift = self.predictor @ at_rest
        drift[0, :, :nx] -= np.eye(nx)
        tracked = plant.indices(plant.tracked)
        free = [i for i in range(nx + nu) if i not in tracked]
        self.F, self.T = drift[:, :, free], drift[:, :, tracked]
        self.from_free, self.from_tracked = at_rest[:, free], at_rest[:, tracked]
        self._inverted, self._inverse = np.zeros(0), np.zeros(0)

    def target(self, F: ArrayLike, T: ArrayLike, reference: ArrayLike, d: ArrayLike) -> np.ndarray:
        """[z; u] at rest, given F(p) and T(p)."""
        free = -self.inverse(F) @ (np.dot(T, reference) + d)
        return self.from_free @ free + np.dot(self.from_tracked, reference)

    def inverse(self, F: ArrayLike) -> np.ndarray:
        """With more inputs than states, each input takes a share by its strength."""
        if not np.array_equal(F, self._inverted):  # for many plants F never changes
            scale = np.linalg.norm(F, axis=0) + 1e-300
            self._inverted, self._inverse = np.array(F), np.linalg.pinv(F / scale) / scale[:, None]
        return self._inverse
