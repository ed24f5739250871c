"""The noise that a controller will see from one sample to the next, while it holds the plant."""

from __future__ import annotations

import numpy as np

from ddlpv.identification.estimation.least_squares import hann, regress
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.matrices import reduce
from ddlpv.identification.states.fitting.samples import Samples, Stretch

SMOOTH = 8  # samples: an error that outlasts an average over this many is not white noise
SLOW_SHARE = 0.2  # of the moving samples
LEAST_SLOW = 20


def step_errors(samples: Samples, fit: Fit) -> np.ndarray:
    """N such that NᵀN is the covariance of the best fit's error in one step, not averaged.

    A stamp that is off makes an error in proportion to the speed, and none at rest. Where that
    is most of the error, only the slowest samples count.
    """
    overall = error_factor(samples, fit)
    speeds = _speed(samples, samples.x)
    moving = np.sort(speeds[speeds > 0])
    if len(moving) < 2 * LEAST_SLOW:
        return overall
    fastest = moving[max(int(SLOW_SHARE * len(moving)), LEAST_SLOW)]
    slow = error_factor(samples, fit, fastest=fastest)
    return slow if np.linalg.norm(slow) < np.linalg.norm(overall) / 2 else overall


def sensor_errors(samples: Samples, fit: Fit) -> np.ndarray:
    """The part of `step_errors` that is the sensors'. It averages out faster than white noise."""
    errors = step_errors(samples, fit)
    if samples.differenced:
        return errors
    step, smooth = (np.sum(error_factor(samples, fit, w) ** 2, axis=0) for w in (1, SMOOTH))
    own = smooth / np.sum(hann(SMOOTH) ** 2) / (step + 1e-300)
    # One step's error holds the noise of two samples, and the gains see one at a time.
    return errors * np.sqrt(np.clip(1 - own, 0, 1) / 2)


def _speed(samples: Samples, x: np.ndarray) -> np.ndarray:
    plant = samples.plant
    return np.linalg.norm(x[:, plant.indices([speed for speed, _ in plant.speeds])], axis=1)


def error_factor(
    samples: Samples, fit: Fit, window: int = 1, fastest: float = np.inf
) -> np.ndarray:
    """N, from all transitions, or from those that move but no faster than `fastest`."""
    structure = fit.matrices.structure

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        speed = _speed(samples, stretch.x[k])
        counted = np.isinf(fastest) | ((speed > 0) & (speed <= fastest))
        return np.column_stack([np.ones(len(k)), structure.rows(stretch, k)]) * counted[:, None]

    factor, _ = reduce(samples, rows, structure.shifts, window)
    edges = np.cumsum([1, structure.disturbances, len(fit.coefficients)])
    ones, known, G, X_next = np.split(factor, edges, axis=1)
    return regress(known, X_next - G @ fit.coefficients)[1] / max(float(np.linalg.norm(ones)), 1.0)
