"""The variables and inequalities of both theorems, with and without noise.

With P = Z⁻¹ and K(p) = Y(p)·Z⁻¹, for every p in the box and every delay:

    M(p) = [ Z − T              *                   *     *   ]
           [ AB(p)·[Z; Y(p)]    Z − εLLᵀ − μEEᵀ     0     0   ]  ≻ 0,
           [ S(p)·[Z; Y(p)]     0                   εI    0   ]
           [ R^½·Y(p)           0                   0     γI  ]

where T ⪰ ZQZ/γ and μ ≥ 1/γ. The quadratic objective has γ = 1 and μ = 0. Without noise L and S
are empty, and this is the paper's inequality with the blocks that do not depend on p moved out
into T and μ, which keeps M small.
"""

from __future__ import annotations

import functools
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from ddlpv.synthesis.problem import Scaled, Solution


class Program:
    """The variables of one scaled problem, and M(p) in pieces that a relaxation assembles.

    M's first block column, below Z − T, is Σ πᵢ·πⱼ·columns[delay][i, j]·X, where π = [1, p] and
    X = [Z; Y₀; Y₁; …].
    """

    def __init__(
        self, scaled: Scaled, margin: Any, weighted: bool = True, refined: bool = True
    ) -> None:
        """M(p) ⪰ margin·I is asked for. Without `weighted`, only stability is."""
        self.scaled, self.margin, self.refined = scaled, margin, refined
        self.diagonal = functools.cache(self._diagonal)  # cvxpy is slow to build and analyse one
        self.terms, self.nz, width = scaled.AB[0].shape
        self.nu = width - self.nz
        self.l2 = weighted and scaled.problem.objective == "l2"
        self.uncertain = bool(scaled.L.size)

        self.Z = cp.Variable((self.nz, self.nz), symmetric=True)
        self.Y = cp.Variable((self.terms * self.nu, self.nz))
        self.X = cp.vstack([self.Z, self.Y])
        self.epsilon = cp.Variable(len(scaled.AB)) if self.uncertain else np.ones(len(scaled.AB))
        self.gamma: Any = cp.Variable() if self.l2 else 1.0
        self.constraints: list[Any] = []
        self.before: Any = self.Z
        self.after: Any = self.Z
        if weighted:
            T = cp.Variable((self.nz, self.nz), symmetric=True)
            self._schur(T, scaled.Q_root @ self.Z, self.gamma * np.eye(self.nz))
            self.before = self.Z - T
        if self.l2:
            mu = cp.Variable()
            self.constraints.append(mu >= cp.inv_pos(self.gamma))
            self.after = self.Z - mu * (scaled.E @ scaled.E.T)
        self.columns = [
            self._columns(AB, S, weighted * scaled.R_root)
            for AB, S in zip(scaled.AB, scaled.S, strict=True)
        ]

    def _schur(self, corner: Any, side: Any, pivot: Any) -> None:
        """Require corner ⪰ sideᵀ·pivot⁻¹·side."""
        self.constraints.append(cp.bmat([[corner, side.T], [side, pivot]]) >> 0)

    def _columns(self, AB: np.ndarray, S: np.ndarray, R_root: np.ndarray) -> np.ndarray:
        nz, nu = self.nz, self.nu
        cost = np.zeros((self.terms, nu, nz + nu))
        cost[0, :, nz:] = R_root
        picks = np.zeros((self.terms, nz + nu, nz + self.terms * nu))  # [Z; Y(p)] from X
        picks[0, :nz, :nz] = np.eye(nz)
        for j in range(self.terms):
            picks[j, nz:, nz + j * nu : nz + (j + 1) * nu] = np.eye(nu)
        return np.concatenate([AB, S, cost], axis=1)[:, None] @ picks[None]

    def _diagonal(self, delay: int, noise_rows: int) -> Any:
        """M's diagonal blocks, less the margin, when S has this many rows."""
        nz, nu, L = self.nz, self.nu, self.scaled.L
        rows = np.eye(2 * nz + noise_rows + nu)
        first, second, last = rows[:nz], rows[nz : 2 * nz], rows[-nu:]
        noise = block_diag(np.zeros((nz, nz)), -L @ L.T, np.eye(noise_rows), np.zeros((nu, nu)))
        return (
            first.T @ self.before @ first
            + second.T @ self.after @ second
            + (self.epsilon[delay] * noise + self.gamma * (last.T @ last) - self.margin * rows)
        )

    def trace_of_inverse(self) -> Any:
        """An expression whose least value is trace Z⁻¹ in the user's units, up to a factor."""
        H = cp.Variable((self.nz, self.nz), symmetric=True)
        self._schur(H, np.eye(self.nz), self.Z)
        starts = self.scaled.to_z * self.scaled.problem.starts
        weight = starts @ starts.T
        return cp.trace(weight / np.trace(weight) @ H)

    def regularised_gamma(self) -> Any:
        """γ + λ·trace Z in the user's units, up to a factor."""
        scaled = self.scaled
        from_z = scaled.from_z[: scaled.problem.plants.states]
        weight = scaled.problem.trace_weight / scaled.gamma * from_z.T @ from_z
        return (self.gamma + cp.trace(weight @ self.Z)) / (1 + np.trace(weight))

    def solution(self) -> Solution:
        """The variables' present values."""
        return Solution(
            Z=np.array(self.Z.value),
            Y=np.array(self.Y.value).reshape(self.terms, self.nu, self.nz),
            gamma=float(self.gamma.value) if self.l2 else 1.0,
            epsilon=np.array(getattr(self.epsilon, "value", self.epsilon)),
        )
