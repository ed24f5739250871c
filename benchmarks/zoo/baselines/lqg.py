"""An LQG with integral action, by python-control.

The Kalman filter integrates a load on each input and an offset on each output that is not tracked,
and the regulator steers to the rest that those imply. The filter is fed the input as applied, so
nothing winds up. The weights are left to the selection.
"""

from __future__ import annotations

import contextlib
import itertools

import control
import numpy as np
from scipy.linalg import block_diag

from .model import Model
from .selection import Law

INPUT_WEIGHTS = np.geomspace(1e-4, 30, 9)  # against the outputs, each in shares of its range
PROCESS_NOISES = np.geomspace(1e-2, 1e5, 6)  # at the input, over the sensors' variance
LOAD_DRIFTS = 0.003, 0.03, 0.3  # a load's deviation in one step, over that of the process noise
OFFSET_DRIFT = 0.1  # of an output that is not tracked, over its sensor's variance


def family(model: Model) -> list[Law]:
    (n, nu), ny = model.B.shape, len(model.C)
    # The estimate is [x; loads; offsets].
    A = block_diag(model.A, np.eye(ny))
    A[:n, n : n + nu] = model.B
    B = np.vstack([model.B, np.zeros((ny, nu))])
    C = np.hstack([model.C, np.zeros((ny, nu)), np.eye(ny)[:, nu:]])
    at_rest = np.block([[model.A - np.eye(n), model.B], [model.C[:nu], np.zeros((nu, nu))]])
    x_rest, u_rest = np.split(np.linalg.pinv(at_rest)[:, n:], [n])

    regulators, filters = [], []
    for weight in INPUT_WEIGHTS:
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            Q = model.C.T @ model.C
            K = control.dlqr(model.A, model.B, (Q + Q.T) / 2, weight * np.eye(nu))[0]
            regulators.append((np.hstack([K, np.eye(nu, ny)]), K @ x_rest + u_rest))
    R = np.diag((model.noise / model.noise.min()) ** 2)
    for noise, drift in itertools.product(PROCESS_NOISES, LOAD_DRIFTS):
        drifts = [noise * drift**2] * nu + [OFFSET_DRIFT] * (ny - nu)
        W = block_diag(noise * model.B @ model.B.T + 1e-9 * np.eye(n), np.diag(drifts))
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            P = control.dlqe(A, np.eye(len(A)), C, (W + W.T) / 2, R)[1]
            filters.append(P @ C.T @ np.linalg.inv(C @ P @ C.T + R))

    laws = []
    for (K, feedforward), L in itertools.product(regulators, filters):
        corrected = np.eye(len(A)) - L @ C  # this sample's output is used at once
        into = np.hstack([A @ L, np.zeros((len(A), nu))])
        laws.append(Law(A @ corrected, into, -K @ corrected, np.hstack([-K @ L, feedforward]), B))
    return laws
