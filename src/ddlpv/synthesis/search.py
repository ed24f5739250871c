"""The search for a controller: each candidate in turn, until one serves or the time is up."""

from __future__ import annotations

from typing import Any, NamedTuple

from ddlpv.control.design import Design
from ddlpv.deadline import OutOfTime, check_deadline, time_limit
from ddlpv.errors import DataError, InfeasibleError, SolverError
from ddlpv.identification.base import Failure, Identification
from ddlpv.progress import status
from ddlpv.synthesis.forms import Form
from ddlpv.synthesis.options import Options

# Each of these rules out one candidate, and says nothing of the next.
NO_CONTROLLER = (DataError, InfeasibleError, SolverError)


class Winner(NamedTuple):
    """The first certified design that nothing in the data objects to."""

    candidate: Any
    design: Design


def search(form: Form, identification: Identification[Any], options: Options) -> Winner:
    """Raises the identification's diagnosis if no candidate serves."""
    failures: list[Failure[Any]] = []
    try:
        with time_limit(options.time_limit), status("designing", options.time_limit) as say:
            for number, candidate in enumerate(form.ranked(identification.candidates()), start=1):
                say(f"candidate {number}: {candidate.name}")
                check_deadline()
                try:
                    for design in form.designs(identification, candidate, options):
                        objection = identification.objection(candidate, design)
                        if objection is None:
                            return Winner(candidate, design)
                        failures.append(Failure(candidate, objection))
                        check_deadline()
                except NO_CONTROLLER as error:
                    failures.append(Failure(candidate, error))
    except OutOfTime:
        tried = len({id(failure.candidate) for failure in failures})
        so_far = f", in which {tried} candidate{'s' * (tried > 1)} failed" * bool(tried)
        raise SolverError(
            f"no controller was found within the time limit of {options.time_limit:g} s{so_far}; "
            "raise --time-limit, or describe the plant with fewer signals"
        ) from None
    raise identification.diagnosis(failures)
