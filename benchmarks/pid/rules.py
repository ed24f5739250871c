"""The textbook's PID gains: three rules on a plain fit of a log, and a relay auto-tune.

AMIGO is the PID rule of Åström and Hägglund (2004), and SIMC is Skogestad's (2003) with the closed
loop's time constant equal to the delay. `benchmarks.batch.processes` cites both.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from benchmarks.batch import Log
from benchmarks.batch.logs import NOISE, record

Gains = tuple[float, float, float]  # kp, ki, kd

RELAY, HYSTERESIS = 10.0, 3 * NOISE
RELAY_TIME = 40  # residence times, of which the second half is measured


class Fit(NamedTuple):
    """gain·e^(−delay·s) over the lags, the longest first. The delay has the hold's half sample."""

    gain: float
    delay: float
    lags: tuple[float, ...]


def fitted(log: Log, order: int) -> Fit:
    """The least squared error of the simulated output, with an offset and a free start."""
    time, u, y = (log.columns[name] for name in ("time", "u", "y"))
    step, length = time[1], time[-1]

    def solved(logarithms: np.ndarray) -> tuple[float, float]:
        delay, *lags = np.exp(logarithms).clip(step / 100, 100 * length)
        response = np.interp(time - delay, time, u - u[0])
        for pole in np.exp(-step / np.array(lags)):
            response = lfilter([1 - pole], [1, -pole], response)
        columns = np.column_stack([np.r_[0, response[:-1]], time**0, np.exp(-time / max(lags))])
        weights = np.linalg.lstsq(columns, y, rcond=None)[0]
        return math.log(np.sum((y - columns @ weights) ** 2)), weights[0]

    grid = itertools.product(np.log(np.geomspace(step, length / 3, 6)), repeat=order + 1)
    start = min(map(np.array, grid), key=lambda point: solved(point)[0])
    simplex = start + np.eye(order + 2, order + 1) / 2
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-3}
    best = minimize(lambda x: solved(x)[0], start, method="Nelder-Mead", options=options).x
    delay, *lags = np.exp(best).clip(step / 100, 100 * length)
    # A second lag in discrete time comes half a sample early, which makes up for the hold.
    return Fit(solved(best)[1], delay + step / 2 * (order == 1), tuple(sorted(lags, reverse=True)))


def _parallel(kp: float, integral_time: float, derivative_time: float) -> Gains:
    return kp, kp / integral_time, kp * derivative_time


def simc_pi(log: Log) -> Gains:
    gain, delay, (lag,) = fitted(log, 1)
    return _parallel(lag / (2 * gain * delay), min(lag, 8 * delay), 0.0)


def simc_pid(log: Log) -> Gains:
    """The rule gives the series form."""
    gain, delay, (lag, second) = fitted(log, 2)
    delay = max(delay, log.process.sample_time / 2)
    kp, ki, kd = _parallel(lag / (2 * gain * delay), min(lag, 8 * delay), second)
    return kp + ki * second, ki, kd


def amigo(log: Log) -> Gains:
    gain, L, (T,) = fitted(log, 1)
    integral_time = L * (0.4 * L + 0.8 * T) / (L + 0.1 * T)
    return _parallel((0.2 + 0.45 * T / L) / gain, integral_time, 0.5 * L * T / (0.3 * L + T))


def ziegler_nichols(log: Log) -> Gains:
    gain, delay, (lag,) = fitted(log, 1)
    return _parallel(1.2 * lag / (gain * delay), 2 * delay, delay / 2)


def relay(log: Log) -> Gains:
    """Ziegler and Nichols's rule for the ultimate point, from an experiment of its own."""
    process, u = log.process, [RELAY]

    def law(k: int, y: float) -> float:
        u.append(-math.copysign(RELAY, y) if abs(y) > HYSTERESIS else u[-1])
        return u[-1]

    samples = round(RELAY_TIME * process.residence_time / process.sample_time)
    columns = record(process, law, np.zeros(samples), np.random.default_rng(0))
    rises = np.flatnonzero(np.diff(columns["u"]) > 0)
    rises = rises[len(rises) // 2 :]
    amplitude = math.sqrt(2 * (columns["y"][rises[0] : rises[-1]].var() - NOISE**2))
    period = np.diff(rises).mean() * process.sample_time
    return _parallel(0.6 * 4 * RELAY / (math.pi * amplitude), period / 2, period / 8)


RULES = {
    "SIMC's PI": simc_pi,
    "SIMC's PID": simc_pid,
    "AMIGO": amigo,
    "Ziegler–Nichols": ziegler_nichols,
    "relay auto-tune": relay,
}
