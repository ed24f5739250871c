"""From a recording to a controller."""

from __future__ import annotations

from typing import Any

import numpy as np

from ddlpv.control import description, polynomial
from ddlpv.control.certificate import Certificate
from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.errors import DataError, InfeasibleError, SettingError
from ddlpv.identification.analysis import Analysis, unknown_cause
from ddlpv.identification.findings import evidence
from ddlpv.identification.options import Options
from ddlpv.identification.samples import rms
from ddlpv.synthesis.observer import design_observer
from ddlpv.synthesis.optimise import optimise
from ddlpv.synthesis.problem import Problem

ROBUST_SLACK = 0.3  # the least γ asks for gains that mostly amplify sensor noise
MAX_JITTER = 0.2  # of the input's limit, from sensor noise alone
NOISE_FREE = 1e-6  # a misfit below this share of the signal is rounding


def design(source: Any, options: Options) -> Controller:
    """A checked controller from anything that `recordings.load` reads."""
    return design_from(Analysis(source, options))


def design_from(analysis: Analysis) -> Controller:
    options, plant, used = analysis.options, analysis.plant, analysis.plants
    if options.is_disc and not options.scheduling:
        _require_falling(analysis)
    state_size, input_size = rms(used.samples.x), rms(used.samples.u)
    Q, R, start = options.weights(state_size, input_size)
    slack = analysis.robust * ROBUST_SLACK if options.gamma_slack is None else options.gamma_slack
    problem = Problem(
        plants=used.plants,
        box=plant.box,
        objective=options.objective,
        Q=Q,
        R=R,
        state_size=state_size,
        input_size=input_size,
        initial_state=start,
        trace_weight=options.trace_weight,
        gamma_slack=slack,
    )
    try:
        gains, certificate = optimise(problem, options.relaxation)
    except InfeasibleError:
        raise InfeasibleError(_infeasible(analysis)) from None

    findings = _noise_findings(analysis, gains, certificate)
    if unused := options.unused():
        findings.append(f"The {options.objective} objective does not use {', '.join(unused)}.")
    observer = design_observer(used, gains)
    law = options.law or ("tracking" if analysis.robust else "plain")
    if law == "tracking" and observer is None:
        if options.law:
            raise SettingError(description.no_tracking(plant))
        law, findings = "plain", [*findings, f"No tracking: {description.no_tracking(plant)}."]
    data = evidence(analysis, findings)
    sample_time = analysis.recording.sample_time
    return Controller(
        Design(sample_time, plant, gains, certificate, law, observer, data, options.changed())
    )


def _require_falling(analysis: Analysis) -> None:
    """A disc falls from upright. A fit that says otherwise would give an upside-down design."""
    upright = polynomial.at(analysis.plants.plants.centre, [1.0])[:, :2]
    if np.abs(np.linalg.eigvals(upright)).max() <= 1:
        raise DataError(
            "the data describes a disc that does not fall from upright, so it is too short or too "
            "noisy, or its zero is hanging; record a second or more, or check --zero"
        )


def _infeasible(analysis: Analysis) -> str:
    if not analysis.robust:
        return (
            "infeasible: no controller stabilises the plant that this data describes over the "
            "whole scheduling range; narrow the range, or use more or cleaner data"
        )
    advice = (
        "excite more strongly, narrow the scheduling range, declare which signals each scheduling "
        "variable multiplies, or give a tighter --noise-bound; 'ddlpv inspect' says more"
    )
    if len(analysis.delays) > 1:
        advice = unknown_cause(max(analysis.delays))
    return f"infeasible: no controller is certified for every plant that fits the data; {advice}"


def _noise_findings(analysis: Analysis, gains: np.ndarray, certificate: Certificate) -> list[str]:
    """Say what the noise means for this design, and refuse gains that it would make chatter."""
    used, plant = analysis.plants, analysis.plant
    if not analysis.robust:
        misfit = float(np.max(used.fit.error / rms(used.samples.x)))
        if misfit < NOISE_FREE:
            return []
        return [f"The data is NOT noise-free: one step is off by {misfit:.2%} of the state."]

    findings = [
        f"Dry friction on {speed} is worth about {max(size, 0):.2f} of {', '.join(plant.inputs)}."
        for speed, size in used.fit.friction().items()
    ]
    if not used.samples.differenced:
        return findings
    corners = polynomial.at_corners(gains, plant.box)[:, :, : len(plant.states)]
    jitter = np.max([np.linalg.norm(used.step_errors @ K.T, axis=0) for K in corners], axis=0)
    for name, amount, limit in zip(plant.inputs, jitter, plant.limits, strict=True):
        if amount > MAX_JITTER * limit:
            weight = "--r" if certificate.objective == "quadratic" else "--gamma-slack"
            raise DataError(
                f"the certified gains would chatter: sensor noise alone moves {name} by "
                f"{amount:.3g} RMS, against a limit of {limit:g}; raise {weight}, sample more "
                "slowly, or use a finer encoder"
            )
        findings.append(f"The gains turn sensor noise into about {amount:.2g} RMS of {name}.")
    return findings


def warm_up() -> None:
    """Design once for a toy plant, so that the first real design does not pay for start-up."""
    random = np.random.default_rng(0)
    u, x = random.normal(size=60), np.zeros(60)
    for k in range(59):
        x[k + 1] = 0.5 * x[k] + u[k] + 0.01 * random.normal()
    design({"x": x, "u": u}, Options(states=("x",), inputs=("u",), sample_time=1.0))
