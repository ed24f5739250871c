"""The default relaxation: M(p) ≻ 0 on the box if its Bernstein coefficients are.

The box is cut into pieces, which brings the coefficients close to M itself. The solver sees the
corners first, and then only the coefficients that its last answer violated.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ddlpv.control import polynomial
from ddlpv.synthesis.lmi import Program
from ddlpv.synthesis.solver import minimise

# Pieces along each variable, by the number of variables: at most 729 coefficients in all.
PIECES = (1, 64, 8, 4, 2, 1, 1)
ADDED_PER_ROUND = 8
MAX_ROUNDS = 40


@functools.cache
def _coefficients(variables: int) -> tuple[np.ndarray, np.ndarray]:
    """Each coefficient's place in the box, and its weights."""
    pieces = PIECES[variables]
    points = polynomial.grid(variables, 2 * pieces + 1)
    middle = np.rint((points + 1) * pieces) % 2 == 1
    return points, polynomial.bernstein_weights(points, middle / pieces)


def _constraint(program: Program, delay: int, weights: np.ndarray) -> Any:
    nz, nu = program.nz, program.nu
    column = np.tensordot(weights, program.columns[delay], 2)
    # Rotating the noise rows leaves εI as it is, and most of them then vanish.
    noise = column[nz:-nu]
    if noise.size:
        _, values, directions = np.linalg.svd(noise, full_matrices=False)
        noise = (values[:, None] * directions)[values >= 1e-13 * values[0]]
    column = np.vstack([np.zeros((nz, column.shape[1])), column[:nz], noise, column[-nu:]])
    # cvxpy constrains the symmetric part, which halves this column and mirrors it.
    return (
        2 * column @ program.X @ np.eye(nz, len(column)) + program.diagonal(delay, len(noise)) >> 0
    )


def _lowest(program: Program, delay: int, weights: np.ndarray) -> np.ndarray:
    """Each coefficient's smallest eigenvalue, at the variables' present values."""
    nz = program.nz
    column = program.columns[delay] @ program.X.value
    diagonal = program.diagonal(delay, column.shape[2] - nz - program.nu).value
    M = np.zeros((*column.shape[:2], *diagonal.shape))
    M[:, :, nz:, :nz] = column
    M[0, 0] += diagonal
    return polynomial.smallest_eigenvalues(M, weights)  # reads the lower triangle only


def _worst(points: np.ndarray, lowest: np.ndarray, tolerance: float) -> list[int]:
    """The most violated coefficients, no two of them close together."""
    chosen: list[int] = []
    while len(chosen) < ADDED_PER_ROUND and lowest.min() < -tolerance:
        chosen.append(int(lowest.argmin()))
        near = np.abs(points - points[chosen[-1]]).sum(axis=1) < 0.6
        lowest = np.where(near, 0.0, lowest)
    return chosen


def solve(program: Program, objective: Any, ceiling: float = math.inf) -> None:
    """Minimise `objective` with every coefficient ⪰ 0. Stop once it is known to pass `ceiling`."""
    points, weights = _coefficients(program.terms - 1)
    corners = np.flatnonzero((np.abs(points) == 1).all(axis=1)).tolist()
    delays = range(len(program.columns))
    seen: list[list[int]] = [[] for _ in delays]
    new = [corners for _ in delays]
    constraints = list(program.constraints)
    for _ in range(MAX_ROUNDS):
        for delay in delays:
            constraints += [_constraint(program, delay, weights[c]) for c in new[delay]]
            seen[delay] += new[delay]
        minimise(objective, constraints, program.refined)
        if objective.value > ceiling:
            return
        tolerance = getattr(program.margin, "value", program.margin) / 2
        for delay in delays:
            lowest = _lowest(program, delay, weights)
            # What the solver missed on a coefficient that it saw is its accuracy, not a cut.
            new[delay] = _worst(points, lowest, max(tolerance, -2 * lowest[seen[delay]].min()))
        if not any(new):
            return
