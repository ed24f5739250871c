"""Least squares, and the window that averages its equations."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lstsq

RIDGE = 1e-13  # on the normal equations of unit columns: rounding, where the data has no noise
RANK = 1e-12  # of the largest singular value; a direction below it is rounding


def averaged(rows: np.ndarray, window: int) -> np.ndarray:
    """The mean of each `window` successive rows, by Hann's weights.

    They are positive and sum to one, so an average of bounded errors keeps the bound.
    """
    if not 1 < window <= len(rows):
        return rows if window == 1 else rows[:0]
    weights = np.hanning(window + 2)[1:-1]
    return np.asarray(sliding_window_view(rows, window, axis=0) @ (weights / weights.sum()))


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular R with RᵀR = matrixᵀ·matrix, and no negative number on its diagonal."""
    factor = np.asarray(np.linalg.qr(matrix, mode="r"))
    return factor * np.where(np.diag(factor) < 0, -1.0, 1.0)[:, None]


def regress(regressors: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(coefficients, residual) of least squares, whatever the regressors' units and rank."""
    if not regressors.size:
        return np.zeros((regressors.shape[1], *targets.shape[1:])), targets
    scale = np.linalg.norm(regressors, axis=0)
    scale[scale == 0] = 1.0
    try:
        scaled = np.linalg.lstsq(regressors / scale, targets, rcond=RANK)[0]
    except np.linalg.LinAlgError:  # LAPACK's quicker SVD can fail on many values near zero
        scaled = lstsq(regressors / scale, targets, RANK, lapack_driver="gelss")[0]
    coefficients = (scaled.T / scale).T
    return coefficients, targets - regressors @ coefficients


def condition(regressors: np.ndarray) -> np.ndarray:
    """The condition number with each column scaled to length one; inf below full rank."""
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(regressors / np.linalg.norm(regressors, axis=-2, keepdims=True))
        values = np.linalg.svd(unit, compute_uv=False)
        return np.where(values[..., -1] > 0, values[..., 0] / values[..., -1], np.inf)


def solve_normal(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, whatever the regressors' units and rank."""
    scale = np.sqrt(np.maximum(gram.diagonal(), 0))
    scale[scale == 0] = 1.0
    unit = gram / (scale[:, None] * scale)
    unit.flat[:: len(unit) + 1] += RIDGE
    return (np.linalg.solve(unit, (right.T / scale).T).T / scale).T
