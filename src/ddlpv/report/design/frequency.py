"""The frequency response of a linear system, at many frequencies at once."""

from __future__ import annotations

import numpy as np
from scipy.linalg import matrix_balance, schur


def resolved(A: np.ndarray, B: np.ndarray, z: np.ndarray) -> np.ndarray:
    """(z·I − A)⁻¹·B for each z.

    A is made triangular first, which is far quicker where a long delay makes it large.
    """
    if not A.size:
        return np.zeros((len(z), *B.shape))
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    T, Q = schur(balanced, output="complex")
    X = np.repeat((Q.conj().T @ (B / scale[:, None]))[:, None], len(z), axis=1)
    for i in reversed(range(len(T))):
        X[i] += np.tensordot(T[i, i + 1 :], X[i + 1 :], 1)
        X[i] /= (z - T[i, i])[:, None]
    return np.tensordot(scale[:, None] * Q, X, 1).swapaxes(0, 1)
