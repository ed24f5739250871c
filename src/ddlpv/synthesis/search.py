"""The search for a controller: each candidate in turn, until one serves or the time is up."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ddlpv.control.design import Design
from ddlpv.deadline import OutOfTime, check_deadline, time_limit
from ddlpv.errors import DataError, InfeasibleError, SolverError, TimeLimitError
from ddlpv.identification.base import Failure, Identification
from ddlpv.progress import status
from ddlpv.synthesis.options import Options

# Each of these rules out one candidate, and says nothing of the next.
NO_CONTROLLER = (DataError, InfeasibleError, SolverError)


class Attempt(NamedTuple):
    """A candidate, and its certified designs from the best down, each made on demand.

    `designs` raises one of NO_CONTROLLER where the candidate has no more.
    """

    candidate: Any
    designs: Iterator[Design]


class Form(NamedTuple):
    """How z is built from a recording, and how gains on z are found."""

    identification: type[Identification[Any]]
    attempts: Callable[[Any, Any], Iterator[Attempt]]  # from the identification and the options


class Winner(NamedTuple):
    """The first certified design that passes the higher-order test."""

    candidate: Any
    design: Design


def search(form: Form, identification: Identification[Any], options: Options) -> Winner:
    """Raises the identification's diagnosis, with the log's flaws, if no candidate serves."""
    try:
        return _search(form, identification, options)
    except (DataError, InfeasibleError) as error:
        if flaws := identification.screening.flaws:
            error.args = (f"{error}. A flaw in the recording may be the cause. {' '.join(flaws)}",)
        raise


def _search(form: Form, identification: Identification[Any], options: Options) -> Winner:
    failures: list[Failure[Any]] = []
    try:
        with time_limit(options.time_limit), status("designing", options.time_limit) as say:
            attempts = form.attempts(identification, options)
            for number, (candidate, designs) in enumerate(attempts, start=1):
                say(f"candidate {number}: {candidate.name}")
                check_deadline()
                try:
                    for design in designs:
                        refusal = identification.higher_order_test(candidate, design)
                        if refusal is None:
                            return Winner(candidate, design)
                        failures.append(Failure(candidate, refusal))
                        check_deadline()
                except NO_CONTROLLER as error:
                    failures.append(Failure(candidate, error))
    except OutOfTime:
        tried = len({id(failure.candidate) for failure in failures})
        so_far = f", in which {tried} candidate{'s' * (tried > 1)} failed" * bool(tried)
        raise TimeLimitError(
            f"no controller was found within the time limit of {options.time_limit:g} s{so_far}; "
            "raise --time-limit, or describe the plant with fewer signals"
        ) from None
    raise identification.diagnosis(failures)
