"""From a recording to certified PID gains, and what the general law would gain over them."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.pid import paste
from ddlpv.errors import DataError, InfeasibleError
from ddlpv.identification.diagnosis import TooQuickError
from ddlpv.synthesis.operation import for_operation
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.outputs import design as from_outputs
from ddlpv.synthesis.pid.comparison import load_error
from ddlpv.synthesis.pid.options import PidOptions
from ddlpv.synthesis.pid.recording import Identified, at_every_sample
from ddlpv.synthesis.pid.tuning import PidTuner
from ddlpv.synthesis.search import NO_CONTROLLER, Form, Winner, search

WORTH_SAYING = 1.25  # the factor in error from which the general law is called better
NOT_IN_A_LIBRARY = ("rate_limits", "speed_limits", "ranges")


class PidController(Controller):
    """A controller whose law is a PID. Each gain is a number, or one for each of several inputs."""

    def __init__(self, found: Winner) -> None:
        super().__init__(found.design)
        assert found.design.pid
        self.pid, self.found = found.design.pid, found
        self.kp, self.ki, self.kd = map(one_or_each, self.pid.gains.tolist())

    def lines(self) -> str:
        """What to paste into the target."""
        return "\n".join(paste.lines(self.pid, self.design.plant)) + "\n"


def one_or_each(values: list[Any]) -> Any:
    """The value of a single PID, or a tuple with one for each."""
    return values[0] if len(values) == 1 else tuple(values)


def tuned(identification: Identified, wanted: PidOptions) -> Winner:
    """The best PID that can be certified."""
    identification = at_every_sample(identification)
    tuner = functools.partial(PidTuner, target=wanted.target, derivative=not wanted.pi)
    form = Form(Identified, functools.partial(from_outputs.attempts, tuner=tuner))
    options, screening = identification.options, identification.screening
    found = search(form, identification, options)
    return found.finished(lambda design: for_operation(design, screening, options))


def designed(identification: Identified, wanted: PidOptions, compare: bool = True) -> Winner:
    """The same, with advice. The law of `synthesize` tells whether a refusal is the data's fault
    or the PID's, and with `compare` how much is lost by keeping to a PID."""
    options = identification.options
    try:
        found = tuned(identification, wanted)
    except TooQuickError:
        raise
    except (DataError, InfeasibleError):
        _general(identification)  # if that is refused too, the cause is in the data
        raise InfeasibleError(_no_pid(options, wanted)) from None

    findings = []
    if flags := options.flags_given(NOT_IN_A_LIBRARY):
        findings.append(
            f"The controller file keeps to {', '.join(flags)}, but pasted gains do not."
        )
    if angles := found.design.plant.angles:
        findings.append(f"Unwrap {', '.join(angles)} before a pasted PID reads it.")

    def with_findings(design: Design) -> Design:
        said = [*design.evidence.findings, *findings]
        if compare and "settling" not in design.options:
            said += _comparison(identification, found)
        evidence = dataclasses.replace(design.evidence, findings=tuple(said))
        return dataclasses.replace(design, evidence=evidence)

    return found.finished(with_findings)


def _general(identification: Identified) -> Winner:
    options = dataclasses.replace(identification.options, settling=None)
    return search(Form(Identified, from_outputs.attempts), identification, options)


def _comparison(identification: Identified, found: Winner) -> list[str]:
    try:
        ratio = load_error(found.design) / load_error(_general(identification).design)
    except NO_CONTROLLER:
        return []
    if ratio < WORTH_SAYING:
        return ["A PID suits this plant: the law of 'ddlpv synthesize' does little or no better."]
    return [
        f"A PID is not the best law for this plant: after a step of load it leaves {ratio:.2g} "
        "times the error that the law of 'ddlpv synthesize' does."
    ]


def _no_pid(options: Options, wanted: PidOptions) -> str:
    remedies = ["use 'ddlpv synthesize', whose law does", *["leave out --pi"] * wanted.pi]
    if len(options.inputs) > 1:
        remedies.append("order --inputs so that each mainly moves the output in the same place")
    law = "PI" if wanted.pi else "PID"
    if len(options.outputs) > len(options.inputs):
        law += f" on {', '.join(options.tracked or options.outputs[: len(options.inputs)])} alone"
    return (
        f"no {law} was found that holds every plant that fits the data with sound margins; "
        + ", or ".join(remedies)
    )
