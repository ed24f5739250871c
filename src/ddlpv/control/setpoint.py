"""The tracking law's feedforward and disturbance observer. Both come from the data.

They run at every sample, on vectors so short that lists of floats are faster than arrays.
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import mul

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.control.plant_set import PlantSet

Vector = list[float]
Matrix = list[Vector]


@dataclass(frozen=True)
class Observer:
    """Estimates d, which is what the plant adds to each step beyond the prediction."""

    gain: float  # per sample
    band: tuple[float, ...]  # for each state, a prediction error that noise does not reach

    def update(self, d: Vector, error: Vector) -> None:
        """Low-pass the prediction error into d, but forget at once a large load that has gone.

        The prediction uses the input as applied, so saturation winds nothing up. A hand that
        holds the plant does look like a load. Left to fade, it would throw the plant the other
        way when the hand lets go.
        """
        for i, band in enumerate(self.band):
            load, seen = d[i], error[i]
            if abs(load) > band and seen / load < 0.5 and abs(load - seen) > band:
                d[:] = [0.0] * len(d)
                return
            d[i] = load + self.gain * (seen - load)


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
        self._order: list[int] = at_rest[:, free + tracked].argmax(axis=1).tolist()
        self._inverted: tuple[Matrix, Matrix] = [], []

    def target(self, F: Matrix, T: Matrix, reference: Vector, d: Vector) -> Vector:
        """[z; u] at rest, given the rows of F(p) and T(p), which may end in extra zeros.

        With more inputs than states, each input takes a share by its strength.
        """
        if self._inverted[0] != F:  # for many plants, the disc among them, F never changes
            unpadded = np.array(F)[:, : self.F.shape[2]]
            scale = np.linalg.norm(unpadded, axis=0) + 1e-300
            self._inverted = F, (-np.linalg.pinv(unpadded / scale) / scale[:, None]).tolist()
        load = [sum(map(mul, row, reference), d[i]) for i, row in enumerate(T)]
        solved = [sum(map(mul, row, load)) for row in self._inverted[1]] + reference
        return list(map(solved.__getitem__, self._order))
