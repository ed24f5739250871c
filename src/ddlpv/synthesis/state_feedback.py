"""Gains for a plant whose state is measured."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ddlpv.control import description, polynomial
from ddlpv.control.certificate import Certificate
from ddlpv.control.design import Design
from ddlpv.errors import DataError, SettingError
from ddlpv.identification.states.findings import evidence
from ddlpv.identification.states.measured import Identified, MeasuredStates
from ddlpv.identification.states.samples import rms
from ddlpv.synthesis.observer import design_observer
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.problem import Problem
from ddlpv.synthesis.weights import Preset, weights_of

ROBUST_SLACK = 0.3  # the least γ asks for gains that mostly amplify sensor noise
MAX_JITTER = 0.2  # of the input's limit, from sensor noise alone
NOISE_FREE = 1e-6  # a misfit below this share of the signal is rounding


def designs(
    analysis: MeasuredStates, used: Identified, options: Options, preset: Preset | None = None
) -> Iterator[Design]:
    from ddlpv.synthesis.optimise import optimise

    plant = analysis.plant
    state_size, input_size = rms(used.samples.x), rms(used.samples.u)
    Q, R, start = weights_of(options, preset or {}, state_size, input_size)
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
    gains, certificate = optimise(problem, options.relaxation)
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
    yield Design(sample_time, plant, gains, certificate, law, observer, data, options.changed())


def _noise_findings(
    analysis: MeasuredStates, gains: np.ndarray, certificate: Certificate
) -> list[str]:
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
    for name, amount, limit in zip(plant.inputs, jitter, plant.reach, strict=True):
        if amount > MAX_JITTER * limit:
            weight = "--r" if certificate.objective == "quadratic" else "--gamma-slack"
            raise DataError(
                f"the certified gains would chatter: sensor noise alone moves {name} by "
                f"{amount:.3g} RMS, against a limit of {limit:g}; raise {weight}, sample more "
                "slowly, or use a finer encoder"
            )
        findings.append(f"The gains turn sensor noise into about {amount:.2g} RMS of {name}.")
    return findings
