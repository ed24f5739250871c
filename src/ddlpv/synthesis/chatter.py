"""How much of the sensors' noise the gains pass to the input, and weights that pass little."""

from __future__ import annotations

import dataclasses
import warnings

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from ddlpv.control import polynomial
from ddlpv.errors import DataError
from ddlpv.identification.estimation.selection import MATERIAL
from ddlpv.identification.structures.state_candidate import StateCandidate
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.problem import Problem
from ddlpv.synthesis.weights import are_given

# As shares of the input's limit, in RMS.
MAX_JITTER = 0.2  # beyond this the input saturates on noise alone, and gains are refused
QUIET_JITTER = 0.04  # what ddlpv's own weights aim for
EFFORTS = 4.0 ** np.arange(9)  # the factors on the input's weight that are tried


def jitter(candidate: StateCandidate, gains: np.ndarray) -> np.ndarray:
    """Each input's RMS from sensor noise, at the worst corner of the range."""
    return _jitter(candidate, polynomial.at_corners(gains, candidate.samples.plant.box))


def _jitter(candidate: StateCandidate, corners: np.ndarray) -> np.ndarray:
    on_x = corners[:, :, : candidate.plants.states]
    return np.linalg.norm(on_x @ candidate.sensor_noise.T, axis=2).max(axis=0)


def refusal(candidate: StateCandidate, gains: np.ndarray, options: Options) -> str | None:
    """Why these gains would chatter, if they would.

    Only a differenced speed's noise is known well enough to overrule the user's own weights.
    """
    return _refusal_at(
        candidate, polynomial.at_corners(gains, candidate.samples.plant.box), options
    )


def _refusal_at(candidate: StateCandidate, corners: np.ndarray, options: Options) -> str | None:
    plant = candidate.samples.plant
    if are_given(options) and not candidate.samples.differenced:
        return None
    for name, amount, limit in zip(
        plant.inputs, _jitter(candidate, corners), plant.reach, strict=True
    ):
        if amount > MAX_JITTER * limit:
            sensor = "sample more slowly, or use a finer encoder"
            sensor = (
                sensor
                if candidate.samples.differenced
                else "excite more strongly, or use quieter sensors"
            )
            weight = "raise --r, " * are_given(options)
            weight = weight if options.objective == "quadratic" else "raise --gamma-slack, "
            return (
                f"the certified gains would chatter: sensor noise alone moves {name} by "
                f"{amount:.3g} RMS, against a limit of {limit:g}; {weight}{sensor}"
            )
    return None


def with_effort(problem: Problem, effort: float) -> Problem:
    """The problem with its input this many times as dear."""
    return dataclasses.replace(problem, R=effort * problem.R)


def quiet_effort(problem: Problem, candidate: StateCandidate, options: Options) -> float:
    """The least effort at which the best fit's LQR is quiet, or about as quiet as it can be."""
    reach = candidate.samples.plant.reach
    if np.isinf(reach).all() or problem.objective != "quadratic":
        return 1.0
    shares = []
    for effort in EFFORTS:
        try:
            gains = _lqr(with_effort(problem, effort))
        except (LinAlgError, ValueError):
            break
        shares.append(float(np.max(_jitter(candidate, gains) / reach)))
        if shares[-1] <= QUIET_JITTER:
            return float(effort)
    # An unstable plant takes some gain, however dear the input, and a set of plants takes more.
    if (
        shares
        and min(shares) > MATERIAL * MAX_JITTER
        and (cause := _refusal_at(candidate, gains, options))
    ):
        raise DataError(cause)
    near = (e for e, share in zip(EFFORTS, shares, strict=False) if share < MATERIAL * min(shares))
    return float(next(near, 1.0))


def _lqr(problem: Problem) -> np.ndarray:
    """The central plant's gain at each corner of the range, with p held still."""
    plants, size, input_size = problem.plants, problem.size, problem.input_size
    Q = problem.state_weight() * np.outer(size, size)
    R = problem.R * np.outer(input_size, input_size)
    gains = []
    for AB in polynomial.at_corners(plants.lifted(max(plants.delays))[0], problem.box):
        A, B = np.split(AB * np.r_[size, input_size] / size[:, None], [plants.size], axis=1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            P = solve_discrete_are(A, B, Q, R)
        gains.append(-np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) * input_size[:, None] / size)
    return np.array(gains)
