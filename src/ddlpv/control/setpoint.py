"""The tracking law's feedforward and disturbance observer. Both come from the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.control.plantset import PlantSet


@dataclass(frozen=True)
class Observer:
    """Estimates d, which is what the plant adds to each step beyond the prediction."""

    gain: float  # per sample
    band: tuple[float, ...]  # for each state, a prediction error that noise does not reach

    def update(self, d: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Low-pass the prediction error, but forget at once a large load that has gone.

        The prediction uses the input as applied, so saturation winds nothing up. A hand that
        holds the plant does look like a load. Left to fade, it would throw the plant the other
        way when the hand lets go.
        """
        for load, seen, band in zip(d.tolist(), error.tolist(), self.band, strict=True):
            if abs(load) > band and seen / load < 0.5 and abs(load - seen) > band:
                return np.zeros(len(d))
        return d + self.gain * (error - d)


class Equilibria:
    """Where the central plant rests: x = A(p)·x + B(p)·u + d, with the tracked states given.

    d stands for friction, a load, or an error in the data. Solving with it makes the tracked
    states settle exactly.
    """

    def __init__(self, plant: Plant, plants: PlantSet) -> None:
        nx, nu, nz = plants.states, plants.inputs, plants.size
        # Where the delay is not known, predict with the mean of the candidates.
        self.predictor = np.mean([plants.lifted(j)[0][:, :nx] for j in plants.delays], axis=0)
        at_rest = np.zeros((nz + nu, nx + nu))  # [z; u] from [x; u], when u is constant
        at_rest[:nx, :nx] = np.eye(nx)
        at_rest[nx:, nx:] = np.tile(np.eye(nu), (plants.memory + 1, 1))
        drift = self.predictor @ at_rest
        drift[0, :, :nx] -= np.eye(nx)
        tracked = plant.indices(plant.tracked)
        free = [i for i in range(nx + nu) if i not in tracked]
        self._drift = drift[:, :, free + tracked].reshape(len(drift), -1)
        self._spread = at_rest[:, free + tracked]
        self._shape, self._unknowns = (nx, nx + nu), len(free)

    def balance(self, pi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(F, T) such that F·[other states; u] + T·reference + d = 0, at π = [1, p]."""
        drift = (pi @ self._drift).reshape(self._shape)
        return drift[:, : self._unknowns], drift[:, self._unknowns :]

    def target(self, pi: np.ndarray, reference: np.ndarray, d: np.ndarray) -> np.ndarray:
        """[z; u] at rest. With more inputs than states, the smallest such u."""
        F, T = self.balance(pi)
        load = -d - T @ reference
        if len(F) == self._unknowns:
            free = np.linalg.solve(F, load)
        else:
            free = F.T @ np.linalg.solve(F @ F.T, load)
        return self._spread @ np.concatenate([free, reference])
