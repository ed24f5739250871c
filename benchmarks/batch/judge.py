"""Any linear law in closed loop with the true process."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

import ddlpv
from benchmarks.batch.logs import NOISE, RANGE
from benchmarks.batch.processes import Matrices, Process
from ddlpv.control import linear
from ddlpv.control.linear import StateSpace

FREQUENCIES = np.geomspace(1e-4, math.pi, 600)  # rad per step


class Verdict(NamedTuple):
    """An unstable loop has inf for each measure."""

    sensitivity_peak: float
    load_error: float  # the integrated absolute error after a unit step of load, over SIMC's PI's
    input_noise: float  # the RMS that sensor noise gives the input, as a share of its range

    @property
    def stable(self) -> bool:
        return math.isfinite(self.sensitivity_peak)


def law_of(controller: ddlpv.Controller) -> StateSpace:
    """A controller's feedback, in the middle of its range."""
    return linear.law(controller.design, controller.design.box.mean(0))


def pid(step: float, kp: float, ki: float, kd: float = 0.0) -> StateSpace:
    """The parallel form from y to u: the integral includes this sample, and nothing is filtered."""
    A, B = np.diag([1.0, 0.0]), np.array([[-ki * step], [1.0]])
    C, D = np.array([[1.0, kd / step]]), np.array([[-kp - ki * step - kd / step]])
    return StateSpace(A, B, C, D, step)


def judge(process: Process, law: StateSpace, gain: float = 1.0) -> Verdict:
    """The first input of `law` is y, and its output is u. `gain` multiplies the process's.

    A law whose step is several samples sees the mean of y over each step, as ddlpv's does.
    """
    stride, (A, B, C) = round(law.step / process.sample_time), process.sampled
    if math.isinf(peak := sensitivity_peak((A, gain * B, C), law, stride)):
        return Verdict(math.inf, math.inf, math.inf)
    loop, load, y, u, noise = _closed(_in_steps((A, gain * B, C), stride), law)
    power = np.abs(_response(loop, noise, u) + law.D[0, 0]) ** 2
    variance = np.gradient(FREQUENCIES) @ power / math.pi
    simc = _closed(process.sampled, pid(process.sample_time, *process.simc))
    error = stride * _integrated_error(loop, load, y) / _integrated_error(*simc[:3])
    return Verdict(peak, error, math.sqrt(variance / stride) * NOISE / RANGE)


def sensitivity_peak(plant: Matrices, law: StateSpace, stride: int) -> float:
    """Of a law that takes one step in `stride` of the plant's; inf if the loop is unstable."""
    loop, load, _, u, _ = _closed(_in_steps(plant, stride), law)
    if np.abs(np.linalg.eigvals(loop)).max() >= 1:
        return math.inf
    return float(np.abs(1 + _response(loop, load, u)).max())


def _in_steps(plant: Matrices, stride: int) -> Matrices:
    """With the input held for `stride` samples. The output's mean over them is one more state."""
    A, B, C = plant
    n = len(A)
    held = np.block([[A, B], [np.zeros((1, n)), np.eye(1)]])
    powers = [held[:n]]
    for _ in range(stride - 1):
        powers.append(powers[-1] @ held)
    step = np.vstack([powers[-1], C @ np.mean(powers, axis=0)])
    return np.pad(step[:, :n], ((0, 0), (0, 1))), step[:, n:], np.eye(n + 1)[n:]


def _closed(plant: Matrices, law: StateSpace) -> tuple[np.ndarray, ...]:
    """The loop's matrix, the load's column, the rows of y and u, and the noise's column."""
    A, B, C = plant
    into, direct, size = law.B[:, :1], law.D[:, :1], (0, len(law.A))
    loop = np.block([[A + B @ direct @ C, B @ law.C], [into @ C, law.A]])
    u, noise = np.r_[(direct @ C)[0], law.C[0]], np.r_[(B @ direct)[:, 0], into[:, 0]]
    return loop, np.pad(B[:, 0], size), np.pad(C[0], size), u, noise


def _response(A: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """row·(z − A)⁻¹·column at each frequency, by back-substitution in A's Schur form."""
    T, Q = schur(A, output="complex")
    z, x = np.exp(1j * FREQUENCIES), np.zeros((len(A), len(FREQUENCIES)), complex)
    for i, entry in reversed(list(enumerate(Q.conj().T @ column))):
        x[i] = (entry + T[i] @ x) / (z - T[i, i])
    return row @ Q @ x


def _integrated_error(loop: np.ndarray, load: np.ndarray, y: np.ndarray) -> float:
    """In steps. The response is doubled in length until it has died down."""
    if np.abs(np.linalg.eigvals(loop)).max() >= 1:
        return math.inf
    away, power = -np.linalg.solve(np.eye(len(loop)) - loop, load)[:, None], loop
    while away.shape[1] < 2**16 and np.abs(away[:, -1]).max() > 1e-5 * np.abs(away).max():
        away, power = np.hstack([away, power @ away]), power @ power
    return float(np.abs(y @ away).sum())
