"""The paper's quadratic program as printed: F free, and the full-block multiplier.

It is the baseline for speed, and an independent statement of the optimum. Only the two errata of
docs/method.md are applied: the main inequality's sign, and trace Z⁻¹ as the objective.
"""

from __future__ import annotations

import itertools
import warnings

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag


def optimum(x: np.ndarray, u: np.ndarray, p: np.ndarray) -> float:
    """The least trace Z⁻¹ for Q = I and R = I. Rows are samples, and p is in [−1, 1]."""
    X, X_next, U, P = x[:-1].T, x[1:].T, u[:-1].T, p[:-1].T
    (nx, N), nu, n = X.shape, len(U), len(P)
    G = np.vstack([X, *(row * X for row in P), U, *(row * U for row in P)])

    Z, H = (cp.Variable((nx, nx), symmetric=True) for _ in range(2))
    Y = cp.Variable((nu, (1 + n) * nx))
    F_Q = cp.Variable(((1 + n) * N, (1 + n) * nx))
    Xi = cp.Variable((4 * nx * n, 4 * nx * n), symmetric=True)

    def F(i: int, j: int) -> cp.Expression:
        return F_Q[i * N : (i + 1) * N, j * nx : (j + 1) * nx]

    scheduled, eye = range(1, n + 1), np.eye(n)
    F_all = cp.hstack(
        [F(0, 0), *(F(0, i) + F(i, 0) for i in scheduled)]
        + [F(i, j) for i in scheduled for j in scheduled]
    )
    Y0, Y_bar, zeros = Y[:, :nx], Y[:, nx:], np.zeros
    closed_loop = cp.bmat(
        [
            [Z, zeros((nx, n * nx)), zeros((nx, n * n * nx))],
            [zeros((n * nx, nx)), cp.kron(eye, Z), zeros((n * nx, n * n * nx))],
            [Y0, Y_bar, zeros((nu, n * n * nx))],
            [zeros((n * nu, nx)), cp.kron(eye, Y0), cp.kron(eye, Y_bar)],
        ]
    )

    m, first = (1 + n) * nx, np.eye(nx, (1 + n) * nx)
    Z0, step = first.T @ Z @ first, np.kron(np.eye(1 + n), X_next) @ F_Q
    W = cp.bmat(
        [
            [Z0, step.T, first.T @ Z, Y.T],
            [step, Z0, zeros((m, nx)), zeros((m, nu))],
            [Z @ first, zeros((nx, m)), np.eye(nx), zeros((nx, nu))],
            [Y, zeros((nu, m)), zeros((nu, nx)), np.eye(nu)],
        ]
    )
    k = 2 * nx * n
    w, e = np.split(np.eye(k + 2 * nx + nx + nu), [k])
    gammas = np.split(np.eye(2 * nx), 2)
    lower = np.vstack(
        [row for gamma in gammas for row in (gamma @ e[: 2 * nx], np.kron(eye, gamma) @ w)]
        + [e[2 * nx :]]
    )
    upper = np.vstack([np.tile(e[: 2 * nx], (n, 1)), w])
    constraints = [
        upper.T @ Xi @ upper + lower.T @ W @ lower >> 0,
        Xi[k:, k:] >> 0,
        closed_loop == G @ F_all,
        cp.bmat([[H, np.eye(nx)], [np.eye(nx), Z]]) >> 0,
    ]
    for corner in itertools.product([-1, 1], repeat=n):
        graph = np.vstack([np.eye(k), block_diag(*(value * np.eye(2 * nx) for value in corner))])
        constraints.append(graph.T @ Xi @ graph << 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the benchmark prints by how much
        return float(cp.Problem(cp.Minimize(cp.trace(H)), constraints).solve(solver=cp.CLARABEL))
