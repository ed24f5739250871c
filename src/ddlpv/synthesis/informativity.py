"""Whether any gain could hold a whole set of plants. It takes Riccati solutions, and no solver.

With p held still, one gain holds every plant of the set if and only if it keeps the H∞ norm from
L to S below one. That must be so at each corner of the range, and under each delay, before the
far dearer inequality is worth trying.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import LinAlgError, block_diag, solve_discrete_are

from ddlpv.control import polynomial
from ddlpv.control.plant_set import PlantSet
from ddlpv.deadline import check_deadline
from ddlpv.identification.structures.samples import Samples, rms

LEAST_WEIGHT = 1e-10  # on every signal, beside S of norm one, so that a solution exists


def is_stabilisable(plants: PlantSet, samples: Samples, radius: float = 1.0) -> bool:
    """False only if no controller can be certified for the set, scaled about its centre."""
    if not plants.left.size:
        return True  # the solver decides about the paper's one plant
    nz = plants.size
    size = np.concatenate([rms(samples.x), np.tile(rms(samples.u), plants.memory + 1)])
    for delay in {min(plants.delays), max(plants.delays)}:
        AB, L, S = plants.lifted(delay)
        corners = (polynomial.at_corners(M * size, samples.plant.box) for M in (AB, S))
        for AB_at, S_at in zip(*corners, strict=True):
            check_deadline()
            if not _has_gain(AB_at / size[:nz, None], radius * L / size[:nz, None], S_at):
                return False
    return True


def _has_gain(AB: np.ndarray, L: np.ndarray, S: np.ndarray) -> bool:
    """The game between u and w, where z⁺ = AB·[z; u] + L·w, for the sum of |S·[z; u]|² − |w|²."""
    nz, nw = L.shape
    scale = np.linalg.norm(S) + 1e-300
    L, S = L * scale, S / scale
    weight = block_diag(S.T @ S + LEAST_WEIGHT * np.eye(S.shape[1]), -np.eye(nw))
    B, Q, R = np.hstack([AB[:, nz:], L]), weight[:nz, :nz], weight[nz:, nz:]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            P = solve_discrete_are(AB[:, :nz], B, Q, R, s=weight[:nz, nz:])
        values = np.linalg.eigvalsh(P)
        return bool(values[0] > -1e-9 * values[-1] and np.linalg.eigvalsh(L.T @ P @ L)[-1] < 1)
    except (LinAlgError, ValueError):
        return False
