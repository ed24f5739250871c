"""How far the true coefficients of a model may be from those that fit best."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ddlpv.identification.outputs.equation import Equation, solve_normal

SIGMAS = 2.5  # by which the norm of white noise may pass its mean: one time in 5,000
BLOCKS = 8  # of time, each left out in turn
SYSTEMATIC = 2.5  # times the spread of those fits; chance alone then gives about its own radius
MAX_LEVERAGE = 0.8  # a block that alone holds a step cannot be checked against the others


def uncertainty(equations: Sequence[Equation]) -> np.ndarray:
    """S such that any plant that fits has the best coefficients + υ·S, with ‖υ‖ ≤ 1.

    It is the least-squares ellipsoid, with Λ unknown too, of the radius that chance allows. It is
    widened in each direction in which the residual is stronger than white noise, or in which fits
    that each leave out a block of time disagree. So it shrinks with more data only where the error
    is chance. Those directions span all equations, since one disturbance moves several outputs.
    """
    common = min(len(equation.residual) for equation in equations)
    radii, shapes, coloured, moves = [], [], [], []
    for equation in equations:
        q, e = equation.unknowns, equation.residual[-common:] / equation.error
        J = equation.jacobian()[: q if equation.smoothed else None, -common:]
        covariance = solve_normal(J @ J.T, np.eye(len(J)))
        scale = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        root = (vectors * np.sqrt(values.clip(min=0))).T * scale
        white = root @ J  # regressors of unit length, at right angles
        basis, shape = np.linalg.qr(root[:, :q])  # Λ's own moves do not count

        spare = max(common - len(J), 1) / common
        radius = (math.sqrt(q) + math.sqrt(len(equations)) - 1 + SIGMAS) / math.sqrt(spare)
        radii += [radius] * q
        shapes.append(equation.error * shape)
        coloured.append(radius * _by_frequency(basis.T @ white, e))
        moves.append(SYSTEMATIC * _by_time(white, e) @ basis)
    ellipsoid = _holding(_holding(np.diag(radii), np.hstack(coloured)), np.hstack(moves))
    return ellipsoid @ block_diag(*shapes)


def _holding(ellipsoid: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The ellipsoid υ·`ellipsoid`, stretched where υ·`other` reaches beyond it."""
    relative = np.linalg.solve(ellipsoid.T, other.T)
    squares, directions = np.linalg.eigh(relative @ relative.T)
    return np.sqrt(squares.clip(min=1))[:, None] * directions.T @ ellipsoid


def _by_frequency(white: np.ndarray, e: np.ndarray) -> np.ndarray:
    """A factor of the estimate's covariance, for a residual of any colour."""
    pulls = np.fft.rfft(white) * np.fft.rfft(e).conj() * math.sqrt(2) / len(e)
    return np.hstack([pulls.real, pulls.imag]).T


def _by_time(white: np.ndarray, e: np.ndarray) -> np.ndarray:
    """A factor of its covariance by the jackknife: how it moves without each block."""
    moves = []
    for block in np.array_split(np.arange(len(e)), BLOCKS):
        leverage, directions = np.linalg.eigh(white[:, block] @ white[:, block].T)
        pull = directions.T @ white[:, block] @ e[block]
        moves.append(directions @ (pull / (1 - leverage.clip(max=MAX_LEVERAGE))))
    return math.sqrt((BLOCKS - 1) / BLOCKS) * (moves - np.mean(moves, axis=0))
