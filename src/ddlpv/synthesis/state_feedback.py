"""Gains for a plant whose state is measured."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from ddlpv.control import description, polynomial
from ddlpv.control.design import Design
from ddlpv.control.performance import Performance, seconds, stated_peak
from ddlpv.control.states.setpoint import Observer
from ddlpv.errors import DataError, InfeasibleError, SettingError
from ddlpv.identification.structures.samples import rms
from ddlpv.identification.structures.state_candidate import StateCandidate
from ddlpv.identification.structures.states import MeasuredStates
from ddlpv.synthesis import chatter, margins
from ddlpv.synthesis.informativity import is_stabilisable
from ddlpv.synthesis.observer import design_observer
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.problem import Problem
from ddlpv.synthesis.search import Attempt
from ddlpv.synthesis.state_loop import StateLoop
from ddlpv.synthesis.weights import Preset, are_given, weights_of

ROBUST_SLACK = 0.3  # the least γ asks for gains that mostly amplify sensor noise
NOISE_FREE = 1e-6  # a misfit below this share of the signal is rounding
GENTLER = 30.0  # the factor on ddlpv's own input weight, after a loop that may not be used
HEADROOM = 2.0  # gains grow without bound unless a set this much larger could be held too
NO_GENTLER = 0.9  # of the noise that the gains before passed on


def attempts(
    states: MeasuredStates, options: Options, preset: Preset | None = None
) -> Iterator[Attempt]:
    """Each candidate with its designs. One whose set is nearly too large to hold comes last."""
    waiting = []
    for candidate in states.candidates():
        attempt = Attempt(candidate, functools.partial(_designs, states, candidate, preset=preset))
        if is_stabilisable(candidate.plants, candidate.samples, HEADROOM):
            yield attempt
        else:
            waiting.append(attempt)
    yield from reversed(waiting)
    if waiting and (narrow := waiting[0].candidate.narrowed()):
        yield Attempt(narrow, functools.partial(_designs, states, narrow, preset=preset))


def _designs(
    states: MeasuredStates,
    candidate: StateCandidate,
    options: Options,
    preset: Preset | None = None,
) -> Iterator[Design]:
    """The design for the weights, and then a gentler one if the weights are ddlpv's own."""
    from ddlpv.synthesis.optimise import optimise  # the solver takes a second to import

    problem = _problem(candidate, options, preset or {})
    if not is_stabilisable(candidate.plants, candidate.samples):
        raise InfeasibleError("infeasible")
    efforts = [1.0]
    if states.robust and not are_given(options):
        quiet = chatter.quiet_effort(problem, candidate, options)
        efforts = [quiet, GENTLER * quiet]
    before, refusal = None, None
    for effort in efforts:
        gentler = chatter.with_effort(problem, effort)
        gains, certificate = optimise(gentler, options.relaxation)
        amount = chatter.jitter(candidate, gains)
        if before is not None and (amount > NO_GENTLER * before).all():
            break  # it takes these gains to hold the plant at all
        before = amount
        observer = design_observer(candidate, gains)
        law = _law(states, options, observer)
        loop = StateLoop(candidate, gains, observer if law == "tracking" else None)
        if states.robust and (refusal := _refusal(loop, options)):
            continue
        peak = max(loop.peak, loop.higher_order_peak)
        settling = StateLoop(candidate, gains).settling  # a set-point does not stir the observer
        figures = Performance(settling, peak, tuple(amount.tolist()) if states.robust else ())
        findings = _findings(loop, figures, options, effort)
        if states.robust and observer is None and not options.law:
            findings.append(f"No tracking: {description.no_tracking(states.plant)}.")
        evidence, step = states.evidence(candidate, findings), candidate.samples.sample_time
        yield Design(
            step,
            states.plant,
            gains,
            certificate,
            law,
            observer,
            evidence,
            options.changed(),
            performance=figures,
        )
    if refusal:
        raise DataError(refusal)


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


def _law(states: MeasuredStates, options: Options, observer: Observer | None) -> str:
    if options.law == "tracking" and observer is None:
        raise SettingError(description.no_tracking(states.plant))
    return options.law or ("tracking" if states.robust and observer else "plain")


def _refusal(loop: StateLoop, options: Options) -> str | None:
    """Why a certified loop may not be used, if it may not."""
    if cause := chatter.refusal(loop.candidate, loop.gains, options):
        return cause
    if (peak := max(loop.peak, loop.higher_order_peak)) <= margins.PEAK.most:
        return None
    weights = "change the weights, " if are_given(options) else ""
    return (
        f"the certified loop has too small a margin: its sensitivity peaks at "
        f"{stated_peak(peak):g}, and {margins.PEAK.most:g} is allowed; {weights}sample faster, "
        "shorten the delay, or excite more strongly"
    )


def _findings(loop: StateLoop, figures: Performance, options: Options, effort: float) -> list[str]:
    candidate, samples = loop.candidate, loop.candidate.samples
    after_a_load = f", and after a load in {seconds(loop.settling)}" * bool(loop.observer)
    found = [
        f"Plant: {_poles(candidate)}",
        f"Speed: the slowest motion of the loop dies down to 2 % in {figures.settling_text}"
        f"{after_a_load}.",
        margins.in_words(figures.peak),
    ]
    if options.method != "robust":
        if (misfit := float(np.max(candidate.noise / rms(samples.x)))) >= NOISE_FREE:
            found.append(
                f"The data is NOT noise-free: one step is off by {misfit:.2%} of the state."
            )
    elif samples.differenced:
        found += [
            f"Sensor noise moves {name} by about {amount} RMS."
            for name, amount in zip(samples.plant.inputs, figures.noise_texts, strict=True)
        ]
    if effort > 1:
        found.append(f"The input's default weight was raised {effort:g} times, for a calmer loop.")
    if unused := options.unused():
        found.append(f"The {options.objective} objective does not use {', '.join(unused)}.")
    return found


def _poles(candidate: StateCandidate) -> str:
    """The best fit in a sentence: its signals, and its slowest or its unstable motion."""
    plant, plants = candidate.samples.plant, candidate.plants
    corners = polynomial.at_corners(plants.centre, plant.box)[:, :, : plants.states]
    rate = math.log(np.abs(np.linalg.eigvals(corners)).max() + 1e-300)
    constant = candidate.samples.sample_time / (abs(rate) + 1e-300)
    if abs(rate) * candidate.steps < 1:
        motion = "it drifts, like an integrator"
    elif rate > 0:
        motion = f"it is unstable, and an offset doubles in {seconds(math.log(2) * constant)}"
    else:
        motion = f"it is stable, with a slowest time constant of {seconds(constant)}"
    where = " at the worst point of its range" if plant.scheduling else ""
    states, inputs = ", ".join(plant.states), ", ".join(plant.inputs)
    return f"{states}, driven by {inputs}. Left alone{where}, {motion}."
