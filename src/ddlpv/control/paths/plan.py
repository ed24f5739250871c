"""The input with which the best fit follows a path, by regularised least squares.

The law runs as ever on the path's set-points, and a feedforward is added to its input. That is
planned beforehand from nothing that is measured, so the certified loop is as it is without.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ddlpv.control.nominal_loop import NominalLoop
from ddlpv.control.plant import Plant

DOUBLINGS = 40  # sums over 2⁴⁰ steps stand for sums to infinity
ITERATIONS = 50


@dataclass(frozen=True, eq=False)
class Plan:
    """One row for each step of the law. It goes on after the path, until the plant is at rest."""

    set_points: np.ndarray
    feedforward: np.ndarray
    states: np.ndarray  # of the nominal loop
    errors: np.ndarray  # of the tracked signals
    input_changes: np.ndarray
    output_changes: np.ndarray  # of every measured signal


class Planner:
    """Minimises Σ ‖error‖² + ‖weight·Δu‖² over the feedforward, with the whole path in view.

    The weight is such that the plan follows what is slower than `bandwidth`, in rad per step. Each
    error counts in shares of its signal's span.
    """

    def __init__(self, loop: NominalLoop, plant: Plant, spans: np.ndarray, bandwidth: float):
        n, nu, ny = len(loop.B), len(plant.inputs), len(plant.states)
        self._A, self._B, self._J = loop.A[:n, :n], loop.B, loop.J[:n]
        self._errors = loop.signals[[nu + i for i in plant.indices(plant.tracked)], :n]
        self._changes = np.hstack([loop.signals[nu + ny :, :n], loop.direct])  # from [s; added]

        z = np.exp(1j * bandwidth)
        response = np.vstack([np.linalg.solve(z * np.eye(n) - self._A, self._B), np.eye(nu)])
        errors = np.pad(self._errors / spans[:, None], ((0, 0), (0, nu)))
        from_input = errors @ response @ np.linalg.inv(self._changes[:nu] @ response)
        # Weighing what the inputs do, and not the inputs, makes all directions equally quick.
        weight = np.vstack([from_input.real, from_input.imag])
        if nu > len(spans):
            weight = np.diag(np.linalg.norm(weight, axis=0))
        cost = np.vstack([errors, weight @ self._changes[:nu]])
        self._P, self._F, self._from_preview = _regulator(self._A, self._B, cost.T @ cost)

    def plan(self, set_points: np.ndarray, state: np.ndarray) -> Plan:
        """`state` is the nominal loop's at the first row."""
        closed = self._A + self._B @ self._F
        pushes = np.diff(set_points, axis=0, append=set_points[-1:]) @ self._J.T
        # Backwards, the slope of the cost to go; then forwards, the loop's state.
        slopes = _recursion(closed.T, (pushes @ self._P)[::-1])[::-1]
        preview = slopes @ self._from_preview.T
        states = _recursion(closed, np.vstack([state, (pushes + preview @ self._B.T)[:-1]]))
        feedforward = states @ self._F.T + preview
        changes = np.hstack([states, feedforward]) @ self._changes.T
        nu = self._B.shape[1]
        errors = states @ self._errors.T
        return Plan(set_points, feedforward, states, errors, changes[:, :nu], changes[:, nu:])


def _recursion(A: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """The rows xₖ = A·xₖ₋₁ + driveₖ. Doubling the reach takes log N passes, not N steps."""
    x, power = drive.copy(), A.T
    for reach in 2 ** np.arange(math.ceil(math.log2(len(x)))):
        x[reach:] += x[:-reach] @ power
        power = power @ power
    return x


def _regulator(
    A: np.ndarray, B: np.ndarray, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(P, F, −(R + BᵀPB)⁻¹Bᵀ) for the stage cost [s; v]ᵀ·cost·[s; v], with v = F·s.

    A is stable, so policy iteration can start from F = 0. It needs no scipy, which the loop's nodes
    do without.
    """
    n, AB = len(A), np.hstack([A, B])
    F, before = np.zeros(B.T.shape), math.inf
    for _ in range(ITERATIONS):
        policy = np.vstack([np.eye(n), F])
        P, power = policy.T @ cost @ policy, AB @ policy
        for _ in range(DOUBLINGS):
            P, power = P + power.T @ P @ power, power @ power
            if np.abs(power).max() < 1e-12:
                break
        total = cost + AB.T @ P @ AB
        F = -np.linalg.solve(total[n:, n:], total[n:, :n])
        if np.trace(P) > (1 - 1e-9) * before:
            break
        before = np.trace(P)
    return P, F, -np.linalg.solve(total[n:, n:], B.T)
