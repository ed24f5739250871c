"""One call of Clarabel, with every way that it can fail turned into SolverError."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp

from ddlpv.errors import SolverError


def minimise(objective: Any, constraints: list[Any]) -> None:
    """Leave a candidate in the variables. Whatever the solver's status, it is not yet proof."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # The blocks are small and dense, and the problem is scaled already.
            problem.solve(solver=cp.CLARABEL, chordal_decomposition_enable=False, max_iter=100)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Clarabel's Rust is not an Exception
        verb = "failed" if isinstance(error, Exception) else "panicked"
        raise SolverError(f"the solver {verb}") from error
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"the solver failed with the status '{problem.status}'")
