"""The disturbance observer's gain: the largest that leaves the loop quiet and robustly stable.

With the exact plant the observer does not affect stability. With any other it sees the error in
the data as a disturbance, and so closes a second loop. That loop is checked here by the
small-gain theorem, for every plant of the set, with p held still at each point of a grid.
"""

from __future__ import annotations

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.plantset import PlantSet
from ddlpv.control.setpoint import Equilibria, Observer
from ddlpv.synthesis.analysis import Plants
from ddlpv.synthesis.samples import rms

GAINS = 0.2 / 2.0 ** np.arange(12)  # per sample
# The sensor noise that the observer may pass to an input: a share of its limit or, where it has
# none, of its RMS in the data.
QUIET_SHARE_OF_LIMIT, QUIET_SHARE_OF_RMS = 0.025, 0.1
FREQUENCIES = np.exp(1j * np.concatenate([[0.0], np.geomspace(1e-4, np.pi, 120)]))
GRID_POINTS = (1, 9, 5, 3, 3, 2, 2)  # along each scheduling variable, by their number


def design_observer(used: Plants, gains: np.ndarray) -> Observer | None:
    """None where no steady input sets the tracked states, or no gain is safe."""
    plant, plants = used.samples.plant, used.plants
    equilibria = Equilibria(plant, plants)
    count = len(plant.scheduling)
    unit = polynomial.grid(count, GRID_POINTS[count])
    points = plant.box.mean(0) + unit * (plant.box[1] - plant.box[0]) / 2
    balances = np.array([polynomial.at(equilibria.F, p) for p in points])
    # A determinant that changes sign passes zero in between, where no input holds the set-point.
    square = balances if balances.shape[1] == balances.shape[2] else balances @ balances[0].T
    determinants = np.linalg.det(square)
    if not determinants.min() * determinants.max() > 1e-2 * np.abs(determinants).max() ** 2:
        return None

    laws = [_law(equilibria, plants, gains, p) for p in points]
    to_inputs = np.array(laws)[:, plants.size :, plants.size :]
    noise = np.linalg.norm(to_inputs @ used.step_errors.T, axis=2).max(axis=0)
    limits = np.array(plant.limits)
    quiet = np.where(
        np.isinf(limits), QUIET_SHARE_OF_RMS * rms(used.samples.u), QUIET_SHARE_OF_LIMIT * limits
    )
    for gain in GAINS[(GAINS[:, None] * noise <= quiet).all(axis=1)]:
        loops = zip(laws, points, strict=True)
        if all(_is_stable(equilibria, plants, law, p, gain) for law, p in loops):
            return Observer(float(gain), _band(used))
    return None


def _band(used: Plants) -> tuple[float, ...]:
    """An encoder's error stays within three times its RMS. Exact data gets a share of a step."""
    steps = np.concatenate([np.diff(stretch.x, axis=0) for stretch in used.samples.stretches])
    noise = np.linalg.norm(used.step_errors, axis=0)
    return tuple(np.maximum(3 * noise, 0.05 * rms(steps)).tolist())


def _law(equilibria: Equilibria, plants: PlantSet, gains: np.ndarray, p: np.ndarray) -> np.ndarray:
    """[z; u] from [z; d], at the set-point zero."""
    nx, nz = plants.states, plants.size
    K, F, T = (polynomial.at(M, p) for M in (gains, equilibria.F, equilibria.T))
    rest = F.tolist(), T.tolist(), [0.0] * T.shape[1]
    target = np.column_stack([equilibria.target(*rest, d) for d in np.eye(nx).tolist()])
    return np.block([[np.eye(nz), np.zeros((nz, nx))], [K, target[nz:] - K @ target[:nz]]])


def _is_stable(
    equilibria: Equilibria, plants: PlantSet, law: np.ndarray, p: np.ndarray, gain: float
) -> bool:
    """The loop's state is [z; d], with d⁺ = d + gain·(x⁺ − predictor·[z; u] − d)."""
    nx, nz = plants.states, plants.size
    for delay in plants.delays:
        AB, L, S = plants.lifted(delay)
        AB = polynomial.at(AB, p)
        A = np.vstack([AB, gain * (AB[:nx] - polynomial.at(equilibria.predictor, p))]) @ law
        A[nz:, nz:] += (1 - gain) * np.eye(nx)
        if np.abs(np.linalg.eigvals(A)).max() >= 1:
            return False
        if L.size:
            resolvent = FREQUENCIES[:, None, None] * np.eye(nz + nx) - A
            B = np.broadcast_to(np.vstack([L, gain * L[:nx]]), (len(resolvent), nz + nx, nx))
            response = polynomial.at(S, p) @ law @ np.linalg.solve(resolvent, B)
            if np.linalg.norm(response, 2, axis=(1, 2)).max() >= 1:
                return False
    return True
