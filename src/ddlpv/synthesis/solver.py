"""One call of Clarabel, with every way that it can fail turned into SolverError."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp

from ddlpv.deadline import OutOfTime, check_deadline, run_apart, seconds_left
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

# Clarabel looks at the clock only between iterations. One takes about Σ n⁶/8 operations, over the
# sizes n of the inequalities, and past this many it may last seconds.
LONG_ITERATION = 2e9


def minimise(objective: Any, constraints: list[Any], refined: bool = True) -> None:
    """Leave a candidate in the variables. Whatever the solver's status, it is not yet proof.

    Refining each linear solve takes a third of the time, and only a hard problem needs it.
    """
    check_deadline()
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solve = functools.partial(
                problem.solve,
                solver=cp.CLARABEL,
                ignore_dpp=True,  # there are no parameters to look for
                time_limit=max(seconds_left(), 0.0),
                iterative_refinement_enable=refined,
                **SETTINGS,
            )
            status = _solve_in_time(problem, solve)
    except (KeyboardInterrupt, SystemExit, OutOfTime):
        raise
    except BaseException as error:  # a panic in Clarabel's Rust is not an Exception
        check_deadline()
        verb = "failed" if isinstance(error, Exception) else "panicked"
        raise SolverError(f"the solver {verb}") from error
    check_deadline()
    if status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"the solver failed with the status '{status}'")


def _solve_in_time(problem: cp.Problem, solve: Callable[[], Any]) -> str:
    """The solver's status. A large problem is solved in a process that can be stopped."""

    def answer() -> tuple[str, list[Any]]:
        solve()
        return problem.status, [variable.value for variable in problem.variables()]

    sizes = [c.shape[0] for c in problem.constraints if isinstance(c, cp.constraints.PSD)]
    if sum(n**6 / 8 for n in sizes) < LONG_ITERATION:
        return answer()[0]
    status, values = run_apart(answer)
    for variable, value in zip(problem.variables(), values, strict=True):
        variable.save_value(value)
    return status
