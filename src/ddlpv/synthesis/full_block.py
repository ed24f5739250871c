"""The paper's relaxation: the full-block S-procedure."""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from ddlpv.control import polynomial
from ddlpv.errors import SettingError
from ddlpv.synthesis.lmi import Program
from ddlpv.synthesis.solver import minimise

MAX_MULTIPLIER = 100  # rows of Ξ; at this size the solver needs minutes and gigabytes


def _constraints(program: Program, delay: int) -> list[Any]:
    """With e the vector that M(p) acts on, q its part that p multiplies, and w = Δ(p)·q:

    [q; w]ᵀ·Ξ·[q; w] + eᵀM(p)e ≻ 0 for free w,   [I; Δ]ᵀ·Ξ·[I; Δ] ⪯ 0 at the corners,   Ξ₂₂ ⪰ 0.

    Ξ₂₂ ⪰ 0 makes the second condition convex in p, so it holds over the whole box.
    """
    columns, nz, nu = program.columns[delay], program.nz, program.nu
    variables, size = program.terms - 1, nz + columns.shape[2]
    scheduled = size - nu
    k = variables * scheduled
    if 2 * k > MAX_MULTIPLIER:
        raise SettingError(
            f"the full-block multiplier would have {2 * k} rows, past the limit of "
            f"{MAX_MULTIPLIER}; leave --relaxation at its default"
        )
    w, e = np.split(np.eye(k + size), [k])
    # times[i] picks πᵢ·e from [w; e].
    times = [e, *(np.pad(part, ((0, nu), (0, 0))) for part in w.reshape(-1, scheduled, k + size))]
    W = e.T @ program.diagonal(delay, scheduled - 2 * nz) @ e
    for j, right in enumerate(times):
        left = sum(pick[nz:].T @ columns[i, j] for i, pick in enumerate(times))
        W = W + 2 * left @ program.X @ right[:nz]  # cvxpy constrains the symmetric part
    if not variables:
        return [W >> 0]

    Xi = cp.Variable((2 * k, 2 * k), symmetric=True)
    outer = np.vstack([np.tile(e[:scheduled], (variables, 1)), w])
    constraints = [outer.T @ Xi @ outer + W >> 0, Xi[k:, k:] >> 0]
    for p in polynomial.grid(variables):
        graph = np.vstack([np.eye(k), np.diag(np.repeat(p, scheduled))])
        constraints.append(graph.T @ Xi @ graph << 0)
    return constraints


def solve(program: Program, objective: Any, ceiling: float = math.inf) -> None:
    """Minimise `objective` with M(p) ⪰ 0 over the box. It is one solve, whatever `ceiling`."""
    robust = [c for delay in range(len(program.columns)) for c in _constraints(program, delay)]
    minimise(objective, program.constraints + robust)
