"""A certificate against the matrices of the plant that made the data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ddlpv import Controller
from ddlpv.control import polynomial


class TruePlant(NamedTuple):
    """x⁺ = A·x + B·[uₖ; uₖ₋₁; …] at this p."""

    A: np.ndarray
    B: np.ndarray
    p: tuple[float, ...] = ()


def _on_z(controller: Controller, plant: TruePlant) -> np.ndarray | None:
    """x⁺ from [z; u]. None if the plant needs an input that z does not remember."""
    nx, nu, nz = len(plant.A), len(controller.plant.inputs), controller.certificate.plants.size
    if plant.B.shape[1] > nz - nx + nu:
        return None
    past = np.pad(plant.B[:, nu:], ((0, 0), (0, nz - nx + nu - plant.B.shape[1])))
    return np.hstack([plant.A, past, plant.B[:, :nu]])


def inequality_holds(controller: Controller, plant: TruePlant) -> bool:
    """Whether V(z⁺) − V(z) < −xᵀQx − uᵀRu, as the certificate claims."""
    claim, K, AB = controller.certificate, controller.gain(plant.p), _on_z(controller, plant)
    if AB is None:
        return False
    P, x = claim.lyapunov, np.eye(len(plant.A), len(claim.lyapunov))
    closed = np.vstack([AB @ np.vstack([np.eye(len(P)), K]), K, np.eye(len(P))[len(x) :]])[: len(P)]
    fall = P - closed.T @ P @ closed - x.T @ claim.state_weight @ x - K.T @ claim.input_weight @ K
    return bool(np.linalg.eigvalsh(fall)[0] > 0)


def is_in_set(controller: Controller, plant: TruePlant) -> bool:
    """Whether it is centre + L·Υ·S for some ‖Υ‖ ≤ 1, under one of the certified delays."""
    plants, true = controller.certificate.plants, _on_z(controller, plant)
    if true is None:
        return False
    for delay in plants.delays:
        AB, _, S = plants.lifted(delay)
        error, S = true - polynomial.at(AB, plant.p)[: len(true)], polynomial.at(S, plant.p)
        upsilon = np.linalg.pinv(plants.left) @ error @ np.linalg.pinv(S)
        if np.allclose(plants.left @ upsilon @ S, error) and np.linalg.norm(upsilon, 2) <= 1:
            return True
    return False
