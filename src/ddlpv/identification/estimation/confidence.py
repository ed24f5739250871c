"""The confidence set: how far the true coefficients may be from those that fit best."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri, fdtri

from ddlpv.control.evidence import CONFIDENCE
from ddlpv.identification.estimation.estimator import Regression
from ddlpv.identification.estimation.least_squares import solve_normal, triangle

BLOCKS = 8  # of time, each of which the jackknife leaves out in turn
JACKKNIFE_FACTOR = 2.5  # on the spread of those fits; noise alone then stays within the ellipsoid
MAX_LEVERAGE = 0.8  # a block that alone holds a step cannot be checked against the others
KRONECKER_ROUNDS = 5
DRAWS = 3000


def confidence_set(fits: Sequence[Regression]) -> np.ndarray:
    """S such that the true coefficients are the best ones + υ·S, for some υ with ‖υ‖ ≤ 1.

    It is the estimate's ellipsoid at the level CONFIDENCE, with the noise model unknown too. It is
    widened in each direction in which the residual is stronger than white noise, or in which fits
    that each leave out a block of time disagree. So it shrinks with more data only where the error
    is random. Those directions span all the fits, since one disturbance moves several outputs.
    """
    common = min(len(fit.residual) for fit in fits)
    level = 1 - (1 - CONFIDENCE) / len(fits)
    radii, shapes, coloured, moves = [], [], [], []
    for fit in fits:
        q, size = fit.unknowns, _error_size(fit)
        e = fit.residual[-common:] / size
        J = fit.jacobian()[: len(fit.coefficients) if fit.noise_is_fixed else None, -common:]
        covariance = solve_normal(J @ J.T, np.eye(len(J)))
        scale = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        root = (vectors * np.sqrt(values.clip(min=0))).T * scale
        white = root @ J  # regressors of unit length, at right angles
        basis, shape = np.linalg.qr(root[:, :q])  # only the plant's own coefficients count

        spare = max(common - len(J), 1)
        radius = math.sqrt(q * fdtri(q, spare, level) * common / spare)
        radii += [radius] * q
        shapes.append(size * shape)
        coloured.append(radius * _by_frequency(basis.T @ white, e))
        moves.append(JACKKNIFE_FACTOR * _by_time(white, e) @ basis)
    ellipsoid = _holding(_holding(np.diag(radii), np.hstack(coloured)), np.hstack(moves))
    return ellipsoid @ block_diag(*shapes)


def matrix_ball(axes: np.ndarray, jointly: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """(L, S) such that an error in a matrix is L·Υ·S with ‖Υ‖ ≤ 1, at the level CONFIDENCE.

    The error's ellipsoid at that level is Σ υₖ·axes[k] with ‖υ‖ ≤ 1. The Kronecker product that is
    nearest to it gives the shapes of L and S, and random draws of the error give their size.
    Unless `jointly`, the level is that of any one combination of the entries, and not of all.
    """
    _, rows, columns = axes.shape
    left = np.eye(rows)
    for _ in range(KRONECKER_ROUNDS if rows > 1 else 1):
        right = triangle(np.linalg.solve(left, axes).reshape(-1, columns))
        white = np.linalg.solve(right.T, axes.swapaxes(1, 2))
        left = triangle(white.reshape(-1, rows)).T
    shape = triangle(np.linalg.solve(left, white.swapaxes(1, 2)).reshape(len(axes), -1))
    whole = chdtri(len(shape), 1 - CONFIDENCE)
    if not jointly:
        square = chdtri(1, 1 - CONFIDENCE) * np.sum(shape**2) / len(shape)
    elif rows == 1:
        return np.ones((1, 1)), right
    else:
        normal = np.random.default_rng(0).normal(size=(DRAWS, len(shape)))
        draws = (normal @ shape).reshape(DRAWS, rows, columns)
        square = np.quantile(np.linalg.eigvalsh(draws @ draws.swapaxes(1, 2))[:, -1], CONFIDENCE)
    return math.sqrt(square / whole) * left, right


def _error_size(fit: Regression) -> float:
    """The RMS of the whitened residual, which is never below rounding."""
    inverse = np.linalg.inv(fit.noise.scale)
    return math.sqrt(np.trace(inverse @ fit.error_covariance @ inverse.T) / len(inverse))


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
