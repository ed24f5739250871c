"""One call of Clarabel, with every way that it can fail turned into SolverError."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp

from ddlpv.deadline import check_deadline, seconds_left
from ddlpv.errors import SolverError

SETTINGS = {
    # The problem is scaled already: scaled again, it stalls short of the optimum, at gains that
    # then depend on the data's last digits.
    "equilibrate_enable": False,
    # Split into smaller cones it is quicker, but ends at other gains among the equally good ones.
    "chordal_decomposition_enable": False,
    "max_threads": 1,  # at these sizes more threads only wait for one another
    "max_iter": 100,
}


def minimise(objective: Any, constraints: list[Any], refined: bool = True) -> None:
    """Leave a candidate in the variables. Whatever the solver's status, it is not yet proof.

    Refining each linear solve takes a third of the time, and only a hard problem needs it.
    """
    check_deadline()
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(
                solver=cp.CLARABEL,
                time_limit=max(seconds_left(), 0.0),
                iterative_refinement_enable=refined,
                **SETTINGS,
            )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Clarabel's Rust is not an Exception
        check_deadline()
        verb = "failed" if isinstance(error, Exception) else "panicked"
        raise SolverError(f"the solver {verb}") from error
    check_deadline()
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"the solver failed with the status '{problem.status}'")
