"""The plants that fit a recording."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ddlpv.control.polynomial import constant


@dataclass(frozen=True, eq=False)
class PlantSet:
    """x⁺ = (centre(p) + left·Υ·right(p))·v for every Υ of norm at most 1.

    v = [x; uₖ₋ⱼ; uₖ₋ⱼ₋₁; …] holds the state and `taps` successive inputs, and j is any one of
    `delays`. `centre` and `right` are affine in p. A nominal set is its centre alone: `left` has
    no columns and `right` no rows.

    The controller's state is z = [x; uₖ₋₁; …; uₖ₋ₘ], where m is `memory`.
    """

    centre: np.ndarray
    left: np.ndarray
    right: np.ndarray
    taps: int = 1
    delays: tuple[int, ...] = (0,)

    @property
    def states(self) -> int:
        return self.centre.shape[1]

    @property
    def inputs(self) -> int:
        return (self.centre.shape[2] - self.states) // self.taps

    @property
    def memory(self) -> int:
        return self.taps - 1 + max(self.delays)

    @property
    def size(self) -> int:
        """The length of z."""
        return self.states + self.memory * self.inputs

    def lifted(self, delay: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(AB, L, S) such that z⁺ = (AB(p) + L·Υ·S(p))·[z; u] under this delay."""
        nx, nu, nz = self.states, self.inputs, self.size
        rows = np.eye(nz + nu)
        history = np.vstack([rows[nz:], rows[nx:nz]])  # picks uₖ, uₖ₋₁, … from [z; u]
        v = np.vstack([rows[:nx], history[delay * nu : (delay + self.taps) * nu]])
        shift = constant(history[: nz - nx], len(self.centre))
        AB = np.concatenate([self.centre @ v, shift], axis=1)
        return AB, rows[:nz, :nx] @ self.left, self.right @ v
