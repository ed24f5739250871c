"""Least squares, and the window that averages its equations."""

from __future__ import annotations

import numpy as np


def hann(window: int) -> np.ndarray:
    """Positive weights that sum to one, so that an average of bounded errors keeps the bound."""
    weights = np.hanning(window + 2)[1:-1]
    return weights / weights.sum()


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular R with RᵀR = matrixᵀ·matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def regress(regressors: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(coefficients, residual) of least squares, whatever the regressors' units and rank."""
    if not regressors.size:
        return np.zeros((regressors.shape[1], *targets.shape[1:])), targets
    scale = np.linalg.norm(regressors, axis=0)
    scale[scale == 0] = 1.0
    coefficients = (np.linalg.lstsq(regressors / scale, targets, rcond=1e-12)[0].T / scale).T
    return coefficients, targets - regressors @ coefficients


def condition(regressors: np.ndarray) -> np.ndarray:
    """The condition number with each column scaled to length one; inf below full rank."""
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(regressors / np.linalg.norm(regressors, axis=-2, keepdims=True))
        values = np.linalg.svd(unit, compute_uv=False)
        return np.where(values[..., -1] > 0, values[..., 0] / values[..., -1], np.inf)
