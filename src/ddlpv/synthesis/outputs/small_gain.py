"""The small-gain test for a loop round several uncertain parts, scaled to be least cautious."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

ITERATIONS = 5
SHARPNESS = 4  # the scaling heeds each frequency by this power of its squared gain


def scaled_gain(
    response: np.ndarray, covariance: np.ndarray, outputs: int
) -> tuple[np.ndarray, np.ndarray]:
    """(‖S·response·L‖ at each frequency, L).

    The uncertain parts are the matrices Σ υₖ·Δₖ with ‖υ‖ ≤ 1, and `covariance[a, b]` sums the outer
    products of rows a and b of the Δₖ. For any L they are among the L·Υ·S with ‖Υ‖ ≤ 1, where
    SᵀS = Σ Δₖᵀ·(L·Lᵀ)⁻¹·Δₖ. L is sought by operator scaling, for a low peak. It may mix the first
    rows, which are the `outputs`; the others are scaled one by one.
    """
    count = len(covariance)
    pattern = block_diag(np.ones((outputs, outputs)), np.eye(count - outputs))
    own = covariance[range(count), range(count), None]
    sizes = (response.conj() * (own @ response)).real.sum(axis=2).max(axis=1)
    L = np.diag(_balancing(sizes))
    best = np.full(len(response), np.inf), L
    for _ in range(ITERATIONS if count > 1 else 1):
        H, inverse = response @ L, np.linalg.inv(L)
        grams = H.conj().swapaxes(1, 2) @ np.tensordot(inverse.T @ inverse, covariance, 2) @ H
        squares = np.linalg.eigvalsh(grams)[:, -1].clip(min=1e-300)
        best = min(best, (np.sqrt(squares), L), key=lambda found: found[0].max())
        weights = (squares / squares.max()) ** SHARPNESS
        states = np.tensordot(weights[:, None, None] * H, H.conj(), ((0, 2), (0, 2))).real
        caused = pattern * (inverse @ np.tensordot(covariance, states, 2) @ inverse.T)
        felt = pattern * np.tensordot(weights, grams, 1).real
        root, inverse_root = _power(felt, 0.5), _power(felt, -0.5)
        balanced = inverse_root @ _power(root @ caused @ root, 0.5) @ inverse_root
        L = L @ _power(balanced, 0.5) * pattern
    return best


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(min=1e-9 * values[-1]) ** exponent @ vectors.T


def _balancing(squares: np.ndarray) -> np.ndarray:
    """d for which the matrix √squares[i, j]·d[j]/d[i] has equal row and column norms (Osborne)."""
    squares, d = squares.clip(min=1e-200) * (1 - np.eye(len(squares))), np.ones(len(squares))
    for i in list(range(len(d))) * 3 * (len(d) > 1):
        d[i] = ((squares[i] @ d**2) / (squares[:, i] @ d**-2)) ** 0.25
    return d
