"""A PID for each input, with a derivative filter, a weighted set-point and anti-windup.

The gains follow Skogestad's SIMC rule, from a second-order model with dead time. That rule has no
case for a plant that rings or is unstable, so pole placement on the same model is offered too. The
rules' one knob, the closed loop's time constant, is left to the selection.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from .model import Model
from .selection import Law

TIME_CONSTANTS = np.geomspace(1, 150, 18)  # of the closed loop, in steps
FILTERS = 4, 12  # the derivative's time over its filter's
WEIGHTS = 0.3, 1.0  # of the set-point in the proportional term
DEAD_TIMES = np.r_[0.5, 1, 1.5, 2:13, 14:31:2]  # steps


def family(model: Model) -> list[Law]:
    """Input i follows output i. Outputs beyond those are not used."""
    ny, nu = len(model.C), model.B.shape[1]
    laws = []
    for time_constant in TIME_CONSTANTS:
        loops = (_rules(model, i, time_constant) for i in range(nu))
        for gains, ratio, weight in itertools.product(zip(*loops, strict=True), FILTERS, WEIGHTS):
            if np.isfinite(gains).all():
                parts = zip(*(_pid(*own, ratio, weight) for own in gains), strict=True)
                A, B, C, D, E = (block_diag(*blocks) for blocks in parts)
                # From [y₁, r₁, y₂, r₂, …] to [y; r].
                order = np.eye(ny + nu)[[k for i in range(nu) for k in (i, ny + i)]]
                laws.append(Law(A, B @ order, C, D @ order, E))
    return laws


def _reduced(model: Model, i: int, time_constant: float, order: int) -> tuple[np.ndarray, float]:
    """(c, θ) of e^(−θs)/(c₀ + c₁s + c₂s²), fitted to loop i around the wanted crossover."""
    s = 1j * np.geomspace(0.1, 3, 25).clip(max=2 * time_constant) / time_constant
    resolvent = np.exp(s)[:, None, None] * np.eye(len(model.A)) - model.A
    response = np.linalg.solve(resolvent, model.B[None, :, i : i + 1])[:, :, 0] @ model.C[i]
    fits = []
    for dead_time in DEAD_TIMES:
        rows = (response * np.exp(s * dead_time))[:, None] * s[:, None] ** np.arange(order + 1)
        rows, ones = np.vstack([rows.real, rows.imag]), np.repeat([1.0, 0.0], len(s))
        c = np.linalg.lstsq(rows, ones, rcond=None)[0]
        if c[-1] * c[-2] > 0 or c[0] * c[-1] < 0 or order == 1:
            fits.append((np.linalg.norm(rows @ c - ones), dead_time, np.pad(c, (0, 2 - order))))
    _, dead_time, c = min(fits, key=lambda fit: fit[0], default=(0, 0.5, np.pad(c, (0, 2 - order))))
    return c, dead_time


def _rules(model: Model, i: int, time_constant: float) -> Iterator[tuple[float, float, float]]:
    """(kp, ki, kd) by SIMC's PI, SIMC's PID and pole placement."""
    (c0, c1, _), dead_time = _reduced(model, i, time_constant, 1)
    time = time_constant + dead_time
    yield c1 / time, c1 / time * max(c0 / c1, 1 / (4 * time)), 0.0

    (c0, c1, c2), dead_time = _reduced(model, i, time_constant, 2)
    time = time_constant + dead_time
    # The series form's zeros cancel the lags, but are never slower than four closed-loop times.
    slow, quick = np.maximum(-np.roots([c2, c1, c0]).real, 1 / (4 * time))
    yield c2 / time * (slow + quick), c2 / time * slow * quick, c2 / time

    w = 1 / time_constant  # the poles are those of (s + w)(s² + 1.4ws + w²)
    yield 2.4 * w**2 * c2 - c0, w**3 * c2, 2.4 * w * c2 - c1


def _pid(kp: float, ki: float, kd: float, ratio: float, weight: float) -> Law:
    """From [y, r]. The states are the integral and the filtered output."""
    stiffness = max(abs(kp), np.sqrt(abs(ki * kd)), 1e-12)  # kp may be near zero on a spring
    share = 1 / (1 + abs(kd) / stiffness / ratio)
    C, D = np.array([[1.0, kd * share]]), np.array([[-kp - kd * share, weight * kp]])
    # Back-calculation, with the usual tracking time √(Ti·Td), or Ti where there is no derivative.
    back = min(np.sqrt(abs(ki / kd)) if kd else abs(ki) / stiffness, 1.0)
    E = np.array([[back], [0.0]])
    A, B = np.diag([1.0, 1 - share]), np.array([[-ki, ki], [share, 0.0]])
    return Law(A - E @ C, B - E @ D, C, D, E)
