"""Matrices that are affine or quadratic in p, and a proof of definiteness over a whole box.

With π = [1, p₁, …], an affine matrix is an array A of shape (n_p + 1, rows, columns), meaning
Σ πᵢ·A[i]. A quadratic one has two such leading axes, and means Σ πᵢ·πⱼ·M[i, j].
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

# Eigenvalues of a matrix whose entries are near 1 are good to about 1e-14.
TOLERANCE = 1e-10
# Stops a subdivision that does not settle, within seconds. Counts matrix entries.
MAX_WORK = 2e8


def at(affine: np.ndarray, p: Sequence[float] | np.ndarray) -> np.ndarray:
    """An affine matrix's value at p."""
    return (np.array([1.0, *p]) @ affine.reshape(len(affine), -1)).reshape(affine.shape[1:])


def constant(matrix: np.ndarray, terms: int) -> np.ndarray:
    """`matrix` as an affine matrix of `terms` = n_p + 1 terms."""
    affine = np.zeros((terms, *matrix.shape))
    affine[0] = matrix
    return affine


def substitute(affine: np.ndarray, offset: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The same matrix as a function of q, where p = offset + scale·q."""
    return np.concatenate([at(affine, offset)[None], affine[1:] * scale[:, None, None]])


def to_unit_box(affine: np.ndarray, box: np.ndarray) -> np.ndarray:
    """From p in `box` to p scaled to [−1, 1]."""
    return substitute(affine, box.mean(0), (box[1] - box[0]) / 2)


def from_unit_box(affine: np.ndarray, box: np.ndarray) -> np.ndarray:
    """From p scaled to [−1, 1] to p in `box`."""
    half = (box[1] - box[0]) / 2
    return substitute(affine, -box.mean(0) / half, 1 / half)


def grid(variables: int, points: int = 2) -> np.ndarray:
    """`points` values of each variable over [−1, 1], one row a point. Two give the corners."""
    rows = list(itertools.product(np.linspace(-1, 1, points), repeat=variables))
    return np.array(rows).reshape(len(rows), variables)


def corners(box: np.ndarray) -> np.ndarray:
    """The corners of `box`, one in each row."""
    return box.mean(0) + grid(box.shape[1]) * (box[1] - box[0]) / 2


def at_corners(affine: np.ndarray, box: np.ndarray) -> np.ndarray:
    """An affine matrix's values at the corners of `box`."""
    scaled = to_unit_box(affine, box)
    return np.array([at(scaled, p) for p in grid(len(affine) - 1)])


def bernstein_weights(points: np.ndarray, half_widths: np.ndarray) -> np.ndarray:
    """Weights W such that Σ W[c, i, j]·M[i, j] is Bernstein coefficient c of a quadratic M.

    On [m − h, m + h] the coefficients of p² are (m − h)², m² − h² and (m + h)², and those of p
    are its values. So a coefficient is the value at `points[c]`, less h² times each square's
    matrix, where `half_widths[c]` is h for a variable at its middle and 0 for one at an end.
    """
    pi = np.column_stack([np.ones(len(points)), points])
    weights = pi[:, :, None] * pi[:, None, :]
    diagonal = np.arange(1, pi.shape[1])
    weights[:, diagonal, diagonal] -= half_widths**2
    return weights


def smallest_eigenvalues(quadratic: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The smallest eigenvalue of each coefficient that `weights` picks."""
    return np.linalg.eigvalsh(np.tensordot(weights, quadratic, 2))[:, 0]


def find_violation(quadratic: np.ndarray) -> np.ndarray | None:
    """None if M(p) ≻ 0 is proved for every p in [−1, 1]ⁿ; else a p where it fails or is unproved.

    On any box M(p) is a convex combination of its Bernstein coefficients, so it is positive
    definite there if they all are. A box on which one is not is halved, and tried again.
    """
    variables = len(quadratic) - 1
    if not np.isfinite(quadratic).all():
        return np.zeros(variables)
    offsets = grid(variables, 3)
    curvature = np.array([np.abs(quadratic[i, i]).max() for i in range(1, variables + 1)])
    boxes = [(np.zeros(variables), np.ones(variables))]
    work = 0.0
    while boxes:
        middle, half = boxes.pop()
        points, widths = middle + offsets * half, (offsets == 0) * half
        lowest = smallest_eigenvalues(quadratic, bernstein_weights(points, widths))
        if lowest.min() > TOLERANCE:
            continue
        worst = lowest.argmin()
        value = smallest_eigenvalues(quadratic, bernstein_weights(points, 0 * widths)[[worst]])
        work += max(len(points) * quadratic[0, 0].size, 1e4)
        if value[0] <= TOLERANCE or work > MAX_WORK:
            return points[worst]
        step = half / 2 * (np.arange(variables) == np.argmax(widths[worst] ** 2 * curvature))
        boxes += [(middle - step, half - step), (middle + step, half - step)]
    return None
