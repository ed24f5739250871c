"""Gains for a plant whose state is measured."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ddlpv.control import description
from ddlpv.control.certificate import Certificate
from ddlpv.control.design import Design
from ddlpv.errors import DataError, SettingError
from ddlpv.identification.states.findings import evidence
from ddlpv.identification.states.fitting.samples import rms
from ddlpv.identification.states.measured import MeasuredStates
from ddlpv.identification.states.sets.candidate import StateCandidate
from ddlpv.identification.states.sets.objections import EVEN
from ddlpv.synthesis import chatter
from ddlpv.synthesis.observer import design_observer
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.problem import Problem
from ddlpv.synthesis.search import Attempt
from ddlpv.synthesis.weights import Preset, are_given, weights_of

ROBUST_SLACK = 0.3  # the least γ asks for gains that mostly amplify sensor noise
NOISE_FREE = 1e-6  # a misfit below this share of the signal is rounding
# After a loop that chatters or is objected to, ddlpv's own weights are made this much gentler.
GENTLER = 30.0
NO_GENTLER = 0.9  # of the noise that the gains before passed on


def attempts(
    states: MeasuredStates, options: Options, preset: Preset | None = None
) -> Iterator[Attempt]:
    for candidate in states.candidates():
        yield Attempt(candidate, _designs(states, candidate, options, preset))


def _designs(
    states: MeasuredStates,
    candidate: StateCandidate,
    options: Options,
    preset: Preset | None = None,
) -> Iterator[Design]:
    """The design for the weights, and then a gentler one if the weights are ddlpv's own."""
    from ddlpv.synthesis.optimise import optimise  # the solver takes a second to import

    problem = _problem(candidate, options, preset or {})
    efforts = [1.0]
    if states.robust and not are_given(options):
        quiet = chatter.quiet_effort(problem, candidate, options)
        efforts = [quiet, GENTLER * quiet]
    before = None
    for effort in efforts:
        gentler = chatter.with_effort(problem, effort)
        gains, certificate = optimise(gentler, options.relaxation)
        if states.robust and (cause := chatter.objection(candidate, gains, options)):
            if effort == efforts[-1]:
                raise DataError(cause)
            continue
        amount = chatter.jitter(candidate, gains)
        if before is not None and (amount > NO_GENTLER * before).all():
            return  # it takes these gains to hold the plant at all
        before = amount
        findings = _about_noise(candidate, gains, states.robust)
        if effort > 1:
            findings.append(f"The input's default weight was raised {effort:g} times, for calm.")
        yield _design(states, candidate, options, gains, certificate, findings)


def _problem(candidate: StateCandidate, options: Options, preset: Preset) -> Problem:
    state_size, input_size = rms(candidate.samples.x), rms(candidate.samples.u)
    Q, R, start = weights_of(options, preset, state_size, input_size)
    slack = ROBUST_SLACK if options.method == "robust" else 0.0
    return Problem(
        plants=candidate.plants,
        box=candidate.samples.plant.box,
        objective=options.objective,
        Q=Q,
        R=R,
        state_size=state_size,
        input_size=input_size,
        initial_state=start,
        trace_weight=options.trace_weight,
        gamma_slack=slack if options.gamma_slack is None else options.gamma_slack,
    )


def _design(
    states: MeasuredStates,
    candidate: StateCandidate,
    options: Options,
    gains: np.ndarray,
    certificate: Certificate,
    findings: list[str],
) -> Design:
    plant = states.plant
    if unused := options.unused():
        findings.append(f"The {options.objective} objective does not use {', '.join(unused)}.")
    observer = design_observer(candidate, gains)
    law = options.law or ("tracking" if states.robust else "plain")
    if law == "tracking" and observer is None:
        if options.law:
            raise SettingError(description.no_tracking(plant))
        law, findings = "plain", [*findings, f"No tracking: {description.no_tracking(plant)}."]
    data, sample_time = evidence(states, candidate, findings), candidate.samples.sample_time
    design = Design(sample_time, plant, gains, certificate, law, observer, data, options.changed())
    cautions = [
        f"Try the controller with care: {risk.words}. The data is too weak there to tell."
        for risk in states.risks(candidate, design)
        if risk.share >= EVEN
    ]
    if not cautions:
        return design
    return dataclasses.replace(design, evidence=evidence(states, candidate, findings + cautions))


def _about_noise(candidate: StateCandidate, gains: np.ndarray, robust: bool) -> list[str]:
    """What the noise means for this design."""
    samples, inputs = candidate.samples, candidate.samples.plant.inputs
    if not robust:
        misfit = float(np.max(candidate.fit.error / rms(samples.x)))
        if misfit < NOISE_FREE:
            return []
        return [f"The data is NOT noise-free: one step is off by {misfit:.2%} of the state."]
    findings = [
        f"Dry friction on {speed} is worth about {max(size, 0):.2f} of {', '.join(inputs)}."
        for speed, size in candidate.fit.friction().items()
    ]
    if samples.differenced:
        findings += [
            f"The gains turn sensor noise into about {amount:.2g} RMS of {name}."
            for name, amount in zip(inputs, chatter.jitter(candidate, gains), strict=True)
        ]
    return findings
