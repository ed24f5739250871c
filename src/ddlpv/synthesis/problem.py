"""A design problem, and the coordinates in which the solver sees it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, block_diag, solve_discrete_are

from ddlpv.control import polynomial
from ddlpv.control.certificate import Certificate, is_weight, root
from ddlpv.control.plant_set import PlantSet

# A state that costs nothing would let Z grow without bound. The solver gives such states a small
# weight; a bound that holds with it holds without it.
MEMORY_WEIGHT = 1e-3  # on a remembered input, as a share of R
IDLE_WEIGHT = 1e-6  # as a share of Q's largest eigenvalue


@dataclass(frozen=True, eq=False)
class Problem:
    """Find K(p) for every plant of `plants` and every p in `box`. All is in the user's units."""

    plants: PlantSet
    box: np.ndarray
    objective: str
    Q: np.ndarray
    R: np.ndarray
    state_size: np.ndarray  # each signal's RMS in the data
    input_size: np.ndarray
    initial_state: np.ndarray  # trace Z⁻¹ counts each state in this unit
    trace_weight: float = 0.0  # λ of the l2 objective γ + λ·trace Z
    gamma_slack: float = 0.0

    @property
    def size(self) -> np.ndarray:
        """The RMS of each entry of z."""
        return np.concatenate([self.state_size, np.tile(self.input_size, self.plants.memory)])

    @property
    def starts(self) -> np.ndarray:
        """The unit of each entry of z in trace Z⁻¹. A start has next to no remembered input."""
        nx = self.plants.states
        memory = 1e-2 * self.size[nx:] * np.min(self.initial_state / self.state_size)
        return np.concatenate([self.initial_state, memory])

    def state_weight(self) -> np.ndarray:
        """The solver's weight on z, which is positive definite."""
        Q = self.Q
        if not is_weight(Q, definite=True):
            largest = np.linalg.eigvalsh(Q * np.outer(self.state_size, self.state_size))[-1]
            Q = Q + np.diag(IDLE_WEIGHT * largest / self.state_size**2)
        return block_diag(Q, *[MEMORY_WEIGHT * self.R] * self.plants.memory)


@dataclass(frozen=True, eq=False)
class Solution:
    """The values of the variables, in a Scaled problem's coordinates."""

    Z: np.ndarray
    Y: np.ndarray  # affine in p
    gamma: float
    epsilon: np.ndarray


class Scaled:
    """The problem with p in [−1, 1], and with z, u and γ scaled so that Z, Y and γ are near 1.

    `guess` is an estimate of P, and `gamma` of γ. Both change with the user's units just as P and
    γ do, so the numbers that the solver sees do not depend on those units.
    """

    def __init__(self, problem: Problem, guess: np.ndarray, gamma: float) -> None:
        self.problem, self.gamma = problem, gamma
        plants, size = problem.plants, problem.size
        self.to_z = np.linalg.cholesky(guess * np.outer(size, size)).T / size
        self.from_z = np.linalg.inv(self.to_z)
        B = self.to_z @ _corners(problem)[:, :, plants.size :]
        effort = problem.R / gamma + np.mean(B.swapaxes(1, 2) @ B, axis=0)
        self.from_u = np.diag(np.diag(effort) ** -0.5)
        from_both = block_diag(self.from_z, self.from_u)

        self.AB, self.S = [], []
        for delay in plants.delays:
            AB, L, S = plants.lifted(delay)
            self.AB.append(self.to_z @ polynomial.to_unit_box(AB, problem.box) @ from_both)
            self.S.append(polynomial.to_unit_box(S, problem.box) @ from_both)
        L = self.to_z @ L
        # L·Υ·S is unchanged by this, and Petersen's multiplier comes out near 1.
        self.balance = np.sqrt((np.linalg.norm(self.S) + 1e-12) / (np.linalg.norm(L) + 1e-12))
        self.L, self.S = L * self.balance, [S / self.balance for S in self.S]

        self.Q_root = root(problem.state_weight() / gamma) @ self.from_z
        self.R_root = root(problem.R / gamma) @ self.from_u
        self.E = self.to_z[:, : plants.states] / np.sqrt(gamma)

    @classmethod
    def first_guess(cls, problem: Problem) -> Scaled:
        """Scale by the Riccati solutions of the central plant, frozen at each corner."""
        nz, size, input_size = problem.plants.size, problem.size, problem.input_size
        Q = problem.state_weight() * np.outer(size, size)
        R = problem.R * np.outer(input_size, input_size)
        unit, solutions = np.trace(Q), [Q]
        for AB in _corners(problem) * np.concatenate([size, input_size]) / size[:, None]:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    P = solve_discrete_are(AB[:, :nz], AB[:, nz:], Q / unit, R / unit) * unit
            except (LinAlgError, ValueError):
                continue  # not stabilisable there, which the solver will find
            if is_weight(P, definite=True):
                solutions.append(P)
        guess = np.mean(solutions[1:] or solutions, axis=0) / np.outer(size, size)
        gamma, nx = 1.0, problem.plants.states
        if problem.objective == "l2":
            gamma = float(np.sqrt(np.linalg.eigvalsh(guess[:nx, :nx])[-1]))
        return cls(problem, guess / gamma, gamma)

    def recentred(self, Z: np.ndarray, gamma: float = 1.0) -> Scaled:
        """The same problem, scaled so that this Z and γ become I and 1."""
        values, vectors = np.linalg.eigh(Z)
        factor = vectors.T @ self.to_z / np.sqrt(np.maximum(values, 1e-8))[:, None]
        return Scaled(self.problem, factor.T @ factor, self.gamma * gamma)

    def restore(self, solution: Solution) -> tuple[np.ndarray, Certificate]:
        """K(p) = Y(p)·Z⁻¹ and its certificate, in the user's units and not yet checked."""
        problem, inverse = self.problem, np.linalg.inv(solution.Z)
        P = self.to_z.T @ inverse @ self.to_z
        P = (P + P.T) / 2
        gains = self.from_u @ solution.Y @ inverse @ self.to_z
        return polynomial.from_unit_box(gains, problem.box), Certificate(
            kind="robust" if problem.plants.left.size else "nominal",
            objective=problem.objective,
            bound=float(solution.gamma * self.gamma if problem.objective == "l2" else np.trace(P)),
            lyapunov=P,
            state_weight=problem.Q,
            input_weight=problem.R,
            multipliers=solution.epsilon * self.balance**2,
            plants=problem.plants,
        )


def _corners(problem: Problem) -> np.ndarray:
    """[A B] of the central plant at each corner of the box, under the longest delay."""
    AB = problem.plants.lifted(max(problem.plants.delays))[0]
    return polynomial.at_corners(AB, problem.box)
