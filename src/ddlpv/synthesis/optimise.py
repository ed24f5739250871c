"""Solve a Problem, and return only what has passed the solver-free check."""

from __future__ import annotations

import functools
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from ddlpv.control.certificate import Certificate
from ddlpv.errors import CertificateError, InfeasibleError, SolverError
from ddlpv.synthesis import bernstein, full_block
from ddlpv.synthesis.lmi import Program
from ddlpv.synthesis.problem import Problem, Scaled, Solution

Relaxation = Callable[..., None]
RELAXATIONS: dict[str, Relaxation] = {"bernstein": bernstein.solve, "full-block": full_block.solve}

# M(p) ⪰ margin·I leaves room for the solver's error, about 1e-8. An answer that fails the check
# is sought again, better scaled, with the next margin, and with the solver's steps refined.
MARGINS = (2e-7, 1e-6, 1e-5, 1e-4, 1e-3)
LEAST_STABILITY = 1e-7


def optimise(problem: Problem, relaxation: str = "bernstein") -> tuple[np.ndarray, Certificate]:
    """The gains and their checked certificate. Raises InfeasibleError or SolverError."""
    relax = RELAXATIONS[relaxation]
    scaled = first_guess = Scaled.first_guess(problem)
    stabilise = functools.cache(lambda: _stabilise(first_guess, relax))  # raises if infeasible
    for margin in MARGINS:
        solution = None
        try:
            solution = _solve(scaled, relax, margin)
            gains, certificate = scaled.restore(solution)
            certificate.check(gains, problem.box)
        except SolverError as error:
            failure = str(error)
        except (CertificateError, np.linalg.LinAlgError):
            failure = "the solver's answer failed the check"
        else:
            return gains, certificate
        if margin > MARGINS[0]:  # the first answer often only needs better scaling
            stabilise()
        if solution is not None and np.linalg.eigvalsh(solution.Z)[0] > 0 < solution.gamma:
            scaled = scaled.recentred(solution.Z, solution.gamma)
        elif margin == MARGINS[0] and (stable := stabilise()) is not None:
            scaled = scaled.recentred(stable)
    raise SolverError(
        f"{failure}, so there is no controller; try weights that are closer to one another, "
        "more data, or the other --relaxation"
    )


def _solve(scaled: Scaled, relax: Relaxation, margin: float) -> Solution:
    program = Program(scaled, margin, refined=margin > MARGINS[0])
    slack = scaled.problem.gamma_slack
    if program.l2:
        relax(program, program.regularised_gamma())
        if not slack:
            return program.solution()
        program.constraints.append(program.gamma == (1 + slack) * program.gamma.value)
    relax(program, program.trace_of_inverse())
    return program.solution()


def _stabilise(scaled: Scaled, relax: Relaxation) -> np.ndarray | None:
    """Tell an infeasible problem from a failed solve, and return a Z to scale by, if one is found.

    Z = 0 nearly meets every inequality, so the solver cannot tell the two apart by itself. This
    program always has a solution: the largest margin of stability with trace Z fixed.
    """
    margin = cp.Variable()
    program = Program(scaled, margin, weighted=False)
    program.constraints += [cp.trace(program.Z) == program.nz]
    try:
        relax(program, -margin, ceiling=-LEAST_STABILITY)
    except SolverError:
        return None
    stability = float(np.array(margin.value))
    if stability < LEAST_STABILITY:
        raise InfeasibleError("infeasible")
    return program.solution().Z * np.sqrt(stability)
