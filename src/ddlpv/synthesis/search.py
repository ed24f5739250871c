"""The search for a controller: each candidate in turn, until one serves or the time is up."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ddlpv.control.design import Design
from ddlpv.deadline import OutOfTime, check_deadline, time_limit
from ddlpv.errors import DataError, InfeasibleError, SolverError, TimeLimitError
from ddlpv.identification.base import Failure, Identification
from ddlpv.progress import status
from ddlpv.recordings.recording import Recording
from ddlpv.synthesis.options import Options

# Each of these rules out one candidate, and says nothing of the next.
NO_CONTROLLER = (DataError, InfeasibleError, SolverError)

Retune = Callable[..., Design]


class Attempt(NamedTuple):
    """A candidate, and its certified designs for some options, from the best down.

    `designs` makes each on demand, and raises one of NO_CONTROLLER where there are no more.
    """

    candidate: Any
    designs: Callable[[Options], Iterator[Design]]


class Form(NamedTuple):
    """How z is built from a recording, and how gains on z are found."""

    identification: type[Identification[Any]]
    attempts: Callable[[Any, Any], Iterator[Attempt]]  # from the identification and the options


class Winner(NamedTuple):
    """The first certified design that passes the higher-order test.

    `retune` takes other values for the options of the tuning, such as `settling`. It gives what a
    new search with those would, without fitting again. Gains that the user gave have none.
    """

    candidate: Any
    design: Design
    recording: Recording
    retune: Retune | None = None

    def finished(self, finish: Callable[[Design], Design]) -> Winner:
        """With one more step done to the design, and to those that `retune` gives."""
        before = self.retune
        after = (lambda **changes: finish(before(**changes))) if before else None
        return self._replace(design=finish(self.design), retune=after)


def search(form: Form, identification: Identification[Any], options: Options) -> Winner:
    """Raises the diagnosis, with what else the log shows, if no candidate serves."""
    try:
        found = _search(form, identification, options)
    except (DataError, InfeasibleError) as error:
        error.args = (identification.with_other_causes(error),)
        raise
    if sentences := identification.unnamed_column:
        return found.finished(lambda design: _with_finding(design, sentences))
    return found


def _with_finding(design: Design, finding: str) -> Design:
    evidence = dataclasses.replace(design.evidence, findings=(*design.evidence.findings, finding))
    return dataclasses.replace(design, evidence=evidence)


def _search(form: Form, identification: Identification[Any], options: Options) -> Winner:
    tried: list[Attempt] = []
    failures: list[Failure[Any]] = []
    try:
        with time_limit(options.time_limit), status("designing", options.time_limit) as say:
            for attempt in form.attempts(identification, options):
                tried.append(attempt)
                say(f"candidate {len(tried)}: {attempt.candidate.name}")
                if design := _first_sound(identification, attempt, options, failures):
                    retune = functools.partial(_retuned, identification, tried, options)
                    return Winner(attempt.candidate, design, identification.recording, retune)
    except OutOfTime:
        count = len({id(failure.candidate) for failure in failures})
        so_far = f", in which {count} candidate{'s' * (count > 1)} failed" * bool(count)
        raise TimeLimitError(
            f"no controller was found within the time limit of {options.time_limit:g} s{so_far}; "
            "raise --time-limit, or describe the plant with fewer signals"
        ) from None
    raise identification.diagnosis(failures)


def _first_sound(
    identification: Identification[Any],
    attempt: Attempt,
    options: Options,
    failures: list[Failure[Any]],
) -> Design | None:
    """The attempt's first design that passes the higher-order test. Refusals go to `failures`."""
    check_deadline()
    try:
        for design in attempt.designs(options):
            refusal = identification.higher_order_test(attempt.candidate, design)
            if refusal is None:
                return design
            failures.append(Failure(attempt.candidate, refusal))
            check_deadline()
    except NO_CONTROLLER as error:
        failures.append(Failure(attempt.candidate, error))
    return None


def _retuned(
    identification: Identification[Any], tried: list[Attempt], options: Options, **changes: Any
) -> Design:
    """The last of `tried` won. Raises an Error unless it wins with these changes too.

    The order of the attempts does not depend on the tuning, so a new search would try the same.
    """
    options, failures = dataclasses.replace(options, **changes), list[Failure[Any]]()
    try:
        with time_limit(options.time_limit):
            if any(_first_sound(identification, one, options, []) for one in tried[:-1]):
                raise DataError("it would be made for another model of the plant")
            design = _first_sound(identification, tried[-1], options, failures)
    except OutOfTime:
        raise TimeLimitError(f"none was found within {options.time_limit:g} s") from None
    if design is None:
        raise failures[-1].error
    return design
