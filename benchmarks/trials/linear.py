"""Random linear plants with noisy sensors, recorded in open loop or under feedback."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm, solve_discrete_are
from scipy.signal import lfilter

from benchmarks.trials import Trial
from benchmarks.trials.truth import TruePlant
from ddlpv import Controller
from ddlpv.control import linear

SAMPLES = (200, 500, 1000, 2000)
NOISE = (0.01, 1.0)  # of the dither's RMS, log-uniform


def random_plant(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One to four states, and a spectral radius of 0.5 to 1.3; one in four is sampled fast."""
    nx = random.integers(1, 5)
    A, B = (
        random.normal(size=(nx, nx)),
        random.normal(size=(nx, random.integers(1, min(nx, 2) + 1))),
    )
    A /= np.abs(np.linalg.eigvals(A)).max()
    if random.random() < 0.25:
        return expm(0.2 * (A - random.uniform(0, 1) * np.eye(nx))), 0.5 * B
    return A * random.uniform(0.5, 1.3), B


def lqr(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
    P = solve_discrete_are(A, B, Q, R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def dither(random: np.random.Generator, samples: int, inputs: int) -> np.ndarray:
    """White, low-passed or held for five samples, with an RMS of one."""
    white, kind = random.normal(size=(samples, inputs)), random.integers(4)
    if kind == 2:
        return lfilter([0.6], [1, -0.8], white, axis=0)
    return white[np.arange(samples) // 5] if kind == 3 else white


def record(
    A: np.ndarray, B: np.ndarray, K: np.ndarray, d: np.ndarray, v: np.ndarray, w: np.ndarray
) -> dict[str, np.ndarray]:
    """u = K·y + d and y = x + v, where x⁺ = A·x + B·u + w."""
    x, closed, driven = np.zeros_like(v), A + B @ K, (d + v @ K.T) @ B.T + w
    for k in range(len(x) - 1):
        x[k + 1] = closed @ x[k] + driven[k]
    signals = {"x": x + v, "u": (x + v) @ K.T + d}
    return {f"{name}{i}": c for name, M in signals.items() for i, c in enumerate(M.T)}


def spectral_radius(controller: Controller, A: np.ndarray, B: np.ndarray) -> float:
    """Of the true plant's loop: the larger of the certified law's, and the tracking law's."""
    radii, nx = [], len(A)
    for tracking in (False, True):
        law = linear.law(controller.design, np.zeros(0), tracking)
        loop = np.block([[A + B @ law.D[:, :nx], B @ law.C], [law.B[:, :nx], law.A]])
        radii.append(np.abs(np.linalg.eigvals(loop)).max())
    return float(max(radii))


def trial(seed: int) -> Trial:
    """An unstable plant is under an LQR, as is every other stable one. One in four is disturbed."""
    random = np.random.default_rng(seed)
    A, B = random_plant(random)
    (nx, nu), samples = B.shape, random.choice(SAMPLES)
    K = np.zeros((nu, nx))
    if np.abs(np.linalg.eigvals(A)).max() > 0.98 or random.random() < 0.5:
        K = lqr(A, B, np.eye(nx), 10 ** random.uniform(-1, 1) * np.eye(nu))
    noise = np.exp(random.uniform(*np.log(NOISE)))
    v, w = noise * random.normal(size=(2, samples, nx))
    w *= random.random() < 0.25
    recording = record(A, B, K, dither(random, samples, nu), v, w)
    options = {"states": list(recording)[:nx], "inputs": list(recording)[nx:], "sample_time": 1}
    return Trial(
        recording,
        options,
        lambda controller: spectral_radius(controller, A, B) < 1,
        [TruePlant(A, B)],
    )
