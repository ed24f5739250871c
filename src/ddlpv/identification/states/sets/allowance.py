"""How small the set of plants may be, where the error is chance.

The best fit is off by the part of the true error that is correlated with the regressors. That
part has three sources, and their sizes add: chance, noise that the regressors share with the
error, and error that is no noise at all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.identification.estimation.least_squares import hann, regress, triangle
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.matrices import reduce
from ddlpv.identification.states.fitting.noise import SMOOTH, error_factor
from ddlpv.identification.states.fitting.samples import Samples, Stretch


def least_allowance(samples: Samples, fit: Fit) -> float:
    """The share of the best fit's error energy that the true plant's may exceed it by."""
    chance = fit.chance(fit.matrices.independent)
    if not chance < 1:
        return math.inf
    shared = noise_share(samples, fit)
    if shared >= 1:
        return math.inf
    parts = chance, shared / (1 - shared), _systematic_share(samples, fit)
    return sum(map(math.sqrt, parts)) ** 2


def noise_share(samples: Samples, fit: Fit) -> float:
    """The largest share, in any direction, of the averaged regressors' variance that is noise.

    All of the error in one step is taken for sensor noise. All of the averaged error is also
    taken for process noise, which adds up in the state while the window lasts. Feedback passes
    both on to the input.
    """
    matrices, structure = fit.matrices, fit.matrices.structure
    weights, step = hann(matrices.window), error_factor(samples, fit)
    white, added_up = weights @ weights, np.sum((1 - np.cumsum(weights)) ** 2)
    averaged = triangle(fit.residual) / math.sqrt(matrices.count)
    in_x = triangle(np.vstack([math.sqrt(white) * step, math.sqrt(added_up / white) * averaged]))
    in_u = in_x @ _feedback(samples)
    taps = len(structure.shifts)
    in_v = np.hstack([in_x, *[in_u] * taps])
    pi = np.column_stack([np.ones(samples.transitions), samples.p])
    in_pi = triangle(pi) / math.sqrt(samples.transitions)
    in_G = np.kron(in_pi, in_v)[:, structure.free.ravel()]
    return (
        matrices.count * float(np.linalg.norm(in_G @ np.linalg.inv(triangle(matrices.G)), 2)) ** 2
    )


def _feedback(samples: Samples) -> np.ndarray:
    """Kᵀ, by which what is new in the state moves the input of the same sample."""
    nx, nu = len(samples.plant.states), len(samples.plant.inputs)

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        return np.hstack([stretch.x[k], stretch.x[k - 1], stretch.u[k - 1], stretch.u[k]])

    factor, _ = reduce(samples, rows, (1,))
    return regress(factor[:, :-nu], factor[:, -nu:])[0][:nx]


def _systematic_share(samples: Samples, fit: Fit) -> float:
    """The share of the averaged error that outlasts a longer average."""
    window = max(fit.matrices.window, SMOOTH)
    windows = (1, window, 2 * window)
    variances = np.array([np.sum(error_factor(samples, fit, w) ** 2, axis=0) for w in windows])
    return float(np.clip(lasting(variances, windows) / (fit.error**2 + 1e-300), 0, 1).max())


def lasting(variances: np.ndarray, windows: Sequence[int]) -> np.ndarray:
    """The variance that no averaging removes, given each state's variance at these windows.

    White noise falls as Σh² from one window to the next, and a sensor's noise faster.
    """
    white = np.array([np.sum(hann(window) ** 2) for window in windows])
    left = (white[1:] / white[:-1])[:, None]
    return np.max((variances[1:] - left * variances[:-1]) / (1 - left), axis=0)
