"""The disturbance observer's gain: as quick as noise and the margins allow.

An observer takes phase from the loop, so its speed is traded against the sensitivity's peak by the
rule in `margins.py`.

With the exact plant the observer does not affect stability. With any other it sees the error in
the data as a disturbance, and so closes a second loop. That loop is checked here by the
small-gain theorem, for every plant of the set, with p held still at each point of a grid.
"""

from __future__ import annotations

import math

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.plant_set import PlantSet
from ddlpv.control.states.setpoint import Equilibria, Observer
from ddlpv.identification.structures.samples import rms
from ddlpv.identification.structures.state_candidate import StateCandidate
from ddlpv.synthesis.margins import PEAK
from ddlpv.synthesis.state_loop import FREQUENCIES, StateLoop

GAINS = 0.2 / 2.0 ** np.arange(12)  # per sample
QUIET = 0.01  # of an input's range: the sensor noise that the observer may always pass to it
LARGE_LOAD = 0.2  # of the inputs' range
RANGE_TO_RMS = 5.0  # the range of an input with no limit, from its RMS in the data
GRID_POINTS = (1, 9, 5, 3, 3, 2, 2)  # along each scheduling variable, by their number


def design_observer(used: StateCandidate, gains: np.ndarray) -> Observer | None:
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
    without = PEAK.cost(StateLoop(used, gains).peak)
    band, best, least = _band(used, equilibria), None, math.inf
    for gain in GAINS[_highest_gain(used, np.array(laws), points) >= GAINS].tolist():
        slowness = -math.log(gain) / 2  # it sets the error after a load, and not after a set-point
        if slowness + without >= least:
            break  # a slower observer could not gain as much in margins as it loses in speed
        observer, loops = Observer(gain, band), zip(laws, points, strict=True)
        score = slowness + PEAK.cost(StateLoop(used, gains, observer).peak)
        if score < least and all(_is_stable(equilibria, plants, *each, gain) for each in loops):
            best, least = observer, score
    return best


def _input_range(used: StateCandidate) -> np.ndarray:
    limits = used.samples.plant.reach
    return np.where(np.isinf(limits), RANGE_TO_RMS * rms(used.samples.u), limits)


def _highest_gain(used: StateCandidate, laws: np.ndarray, points: np.ndarray) -> float:
    """What sensor noise allows. The observer may add as much as the friction that it removes."""
    plants, nz = used.plants, used.plants.size
    noise = np.linalg.norm(laws[:, nz:, nz:] @ used.step_noise.T, axis=2).max(axis=0)
    allowed = np.maximum(QUIET * _input_range(used), max(used.friction.values(), default=0.0))
    highest = float(np.min(allowed / (noise + 1e-300)))
    if used.samples.differenced or not used.samples.plant.speeds:
        return highest
    # A logged speed may be far cleaner than the live one, so stay near the loop's own pace.
    AB = plants.lifted(0)[0]
    loops = [polynomial.at(AB, p) @ law[:, :nz] for p, law in zip(points, laws, strict=True)]
    return min(highest, 3 * (1 - float(np.abs(np.linalg.eigvals(loops)).max())))


def _band(used: StateCandidate, equilibria: Equilibria) -> tuple[float, ...]:
    """An encoder's error stays within three times its RMS. A small load is never worth clearing."""
    samples = used.samples
    steps = np.concatenate([np.diff(stretch.x, axis=0) for stretch in samples.stretches])
    B = polynomial.at(equilibria.F, samples.plant.box.mean(0))[:, -used.plants.inputs :]
    noise, load = np.linalg.norm(used.step_noise, axis=0), np.abs(B) @ _input_range(used)
    return tuple(np.max([3 * noise, LARGE_LOAD * load, 0.05 * rms(steps)], axis=0).tolist())


def _law(equilibria: Equilibria, plants: PlantSet, gains: np.ndarray, p: np.ndarray) -> np.ndarray:
    """[z; u] from [z; d], at the set-point zero."""
    nx, nz = plants.states, plants.size
    K, F, T = (polynomial.at(M, p) for M in (gains, equilibria.F, equilibria.T))
    target = equilibria.target(F, T, np.zeros((T.shape[1], nx)), np.eye(nx))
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
            B = np.vstack([L, gain * L[:nx]])[None]
            response = polynomial.at(S, p) @ law @ np.linalg.solve(resolvent, B)
            if np.linalg.norm(response, 2, axis=(1, 2)).max() >= 1:
                return False
    return True
