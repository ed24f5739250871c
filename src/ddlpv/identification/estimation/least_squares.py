"""Least squares, and the window that averages its equations."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lstsq, solve_banded
from scipy.special import fdtri

# Long data makes any small effect significant. It matters once it takes a quarter off a residual.
MATERIAL = 1.3
RIDGE = 1e-13  # on the normal equations of unit columns: rounding, where the data has no noise
RANK = 1e-12  # of the largest singular value; a direction below it is rounding


def hann(window: int) -> np.ndarray:
    """Positive weights that sum to one, so that an average of bounded errors keeps the bound."""
    weights = np.hanning(window + 2)[1:-1]
    return weights / weights.sum()


def low_pass(signals: np.ndarray, time_constant: float) -> np.ndarray:
    """yₖ₊₁ = yₖ + (sₖ − yₖ)/time_constant from y₀ = 0, down each column."""
    late = np.vstack([np.zeros_like(signals[:1]), signals[:-1]]) / time_constant
    if time_constant == 1 or len(signals) < 2:
        return late
    # As a banded system, because scipy.signal takes a second to import.
    bands = np.tile([[1.0], [1 / time_constant - 1]], len(signals))
    return np.asarray(solve_banded((1, 0), bands, late, check_finite=False))


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular R with RᵀR = matrixᵀ·matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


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


def is_significant(gain: float, extra: float, spare: float, chance: float) -> bool:
    """The F test: whether `extra` regressors divided a residual by more than chance would."""
    return spare >= 1 and bool(gain**2 - 1 > extra / spare * fdtri(extra, spare, 1 - chance))


def solve_normal(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, whatever the regressors' units and rank."""
    scale = np.sqrt(np.diag(gram).clip(min=0))
    scale[scale == 0] = 1.0
    unit = gram / np.outer(scale, scale) + RIDGE * np.eye(len(gram))
    return (np.linalg.solve(unit, (right.T / scale).T).T / scale).T
