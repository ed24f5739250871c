"""A linear model from SIPPY's subspace methods, chosen by how well it predicts."""

from __future__ import annotations

import contextlib
import io
import warnings
from dataclasses import dataclass

import numpy as np

from ..rig import Rig

METHODS = "N4SID", "PARSIM-P"  # the usual one, and one that is meant for data under feedback
ORDERS = {1: (1, 2, 3, 4, 6), 2: (2, 4, 6)}  # by the number of outputs
HORIZON = 12  # steps, past and future
FITTED = 0.7  # of the data; the rest validates
AHEAD = 10  # steps of the validating prediction
SIMPLER = 1.03  # each state must earn this factor in the validation's error
STEPS_TO_FORGET = 30  # fast data is averaged until its quickest signal stays alike for this long


@dataclass(frozen=True)
class Model:
    """x⁺ = A·x + B·u and y = C·x, once in `stride` samples, about the recording's mean.

    Inputs are in shares of their range, and outputs in shares of `spans`, what they covered.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    stride: int
    spans: np.ndarray
    noise: np.ndarray  # the deviation of each output's noise in one step
    room: np.ndarray  # the limits of the inputs about their mean: rows low and high
    steps: int  # the recording's length


def identify(rig: Rig, steps_to_forget: int = STEPS_TO_FORGET) -> list[Model]:
    """Models of each method and order, the best first."""
    y, u = (np.array([rig.recording[n] for n in names]) for names in (rig.outputs, rig.inputs))
    stride = max(1, min(map(_memory, [*y, *u])) // steps_to_forget)
    low, high = np.array([(actuator.low, actuator.high) for actuator in rig.actuators]).T
    room = (np.array([low, high]) - u.mean(axis=1)) / (high - low)
    spans = np.ptp(np.quantile(y, [0.05, 0.95], axis=1), axis=0)
    # A third difference leaves the sensor's noise, with twenty times its variance.
    noise = np.diff(y, 3).std(axis=1) / np.sqrt(20 * stride) / spans
    # An output is averaged over the step that ends, and an input over the one that begins.
    steps = (y.shape[1] - stride + 1) // stride
    y, u = (
        ((v.T - v.mean(axis=1)) / unit)
        .T[:, first : first + steps * stride]
        .reshape(len(v), steps, stride)
        .mean(axis=2)
        for v, unit, first in ((y, spans, 0), (u, high - low, stride - 1))
    )
    # A handful of steps cannot spare a third of itself: then the fit takes all.
    sparse = np.mean(np.diff(u) != 0) < 0.05
    split = steps if sparse else round(FITTED * steps)
    scored = []
    for method in METHODS:
        for order in ORDERS[len(y)]:
            if fit := _subspace(y[:, :split], u[:, :split], method, order):
                error = _prediction_error(fit, y, u, HORIZON if sparse else split)
                model = Model(fit.A, fit.B, fit.C, stride, spans, noise, room, steps)
                scored.append((error * SIMPLER**order, model))
    return [model for error, model in sorted(scored, key=lambda s: s[0]) if np.isfinite(error)]


def _memory(signal: np.ndarray) -> int:
    """The samples after which a signal's correlation with itself has halved."""
    power = np.abs(np.fft.rfft(signal - signal.mean(), 2 * len(signal))) ** 2
    correlation = np.fft.irfft(power)
    return int(np.argmax(correlation < correlation[0] / 2))


def _subspace(y: np.ndarray, u: np.ndarray, method: str, order: int):
    from sippy_unipi import system_identification

    with (
        contextlib.suppress(np.linalg.LinAlgError, ValueError),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        options = {"SS_fixed_order": order, "SS_f": HORIZON, "SS_p": HORIZON}
        fit = system_identification(y.copy(), u.copy(), method, **options)
        return fit if np.shape(fit.K) == fit.C.T.shape else None
    return None


def _prediction_error(fit, y: np.ndarray, u: np.ndarray, first: int) -> float:
    """The RMS error of the model's predictions, `AHEAD` steps on from each step after `first`."""
    x, observer = np.zeros((y.shape[1], len(fit.A))), fit.A - fit.K @ fit.C
    driven = (fit.B @ u + fit.K @ y).T
    with np.errstate(all="ignore"):
        for k in range(len(x) - 1):
            x[k + 1] = observer @ x[k] + driven[k]
        ahead = x[first:-AHEAD].T
        for j in range(AHEAD):
            ahead = fit.A @ ahead + fit.B @ u[:, first + j : j - AHEAD]
        error = np.sqrt(np.mean((fit.C @ ahead - y[:, first + AHEAD :]) ** 2))
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))
