"""From a candidate to a certified design, or to the reason why it has none."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ddlpv.control.design import VELOCITY, Design
from ddlpv.control.performance import Performance, seconds, stated_peak
from ddlpv.errors import CertificateError, DataError, Error, InfeasibleError
from ddlpv.identification.diagnosis import TooQuickError
from ddlpv.identification.structures.output_candidate import OutputCandidate
from ddlpv.identification.structures.output_findings import (
    better_recording,
    sample_in_words,
)
from ddlpv.identification.structures.outputs import MeasuredOutputs
from ddlpv.synthesis import margins
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.outputs.loop import Loop
from ddlpv.synthesis.outputs.lyapunov import certify
from ddlpv.synthesis.outputs.spectrum import Spectrum
from ddlpv.synthesis.outputs.tuning import LIMITS, Tuner, Tuning, excess, measures, score
from ddlpv.synthesis.search import Attempt

HANDICAP = 0.25  # a model that fits worse must promise this much less error, in its logarithm
COMPARED = 3  # usable loops, after which the best of them is taken even if its set slows it
HELD_BACK = 0.9  # of the small gain that is free: from here the set's size slows the loop
# Lengths of the recording. The data cannot speak against a slower loop, so that is used only
# where it shows nothing that the model lacks.
SLUGGISH = 2.0
SLOWED = 0.9  # of the worst peak: if other fits pass it and the best does not, they slow the loop
# These options are about the LMI, which a design from outputs does not solve.
FOR_STATES = (
    *("objective", "q", "r", "ws", "wr", "initial_state", "gamma_slack", "trace_weight"),
    *("relaxation", "law"),
)


def attempts(
    identification: MeasuredOutputs, options: Options, tuner: Callable[[Spectrum], Tuning] = Tuner
) -> Iterator[Attempt]:
    """Each candidate with its design, the most promising first."""
    tuners = (tuner(Spectrum(candidate)) for candidate in identification.candidates())
    for best in _ranked(tuners):
        yield Attempt(best.spectrum.candidate, functools.partial(_designs, identification, best))


def _ranked(tuners: Iterator[Tuning]) -> Iterator[Tuning]:
    """The best fit first, unless its set is so large that a simpler model does far better."""
    waiting: list[tuple[float, Tuning]] = []
    usable = 0
    for tuner in tuners:
        loop = tuner.default
        waiting.append((score(loop) + HANDICAP * len(waiting) if loop else math.inf, tuner))
        if loop is None or any(excess(loop).values()):
            continue
        usable += 1
        if loop.small_gain < HELD_BACK * LIMITS["uncertainty"].free or usable >= COMPARED:
            waiting.sort(key=lambda entry: entry[0])
            while any(other is tuner for _, other in waiting):
                yield waiting.pop(0)[1]
    yield from (tuner for _, tuner in sorted(waiting, key=lambda entry: entry[0]))


def _designs(identification: MeasuredOutputs, tuner: Tuning, options: Options) -> Iterator[Design]:
    candidate = tuner.spectrum.candidate
    traces = candidate.model.traces
    loop, step = tuner.default, traces.sample_time * traces.stride
    if loop is None or any(excess(loop).values()):
        raise _refusal(candidate, loop)
    recorded = len(traces.values) * traces.sample_time
    is_sluggish = loop.settling * step > max(SLUGGISH * recorded, options.settling or 0.0)
    if is_sluggish and (
        candidate.alternatives or candidate.model.terms or loop.settling == math.inf
    ):
        raise DataError(
            "the plants that fit the data differ so much that a loop for all of them would take "
            f"{seconds(loop.settling * step)} to settle, and the recording lasts only "
            f"{seconds(recorded)}; record longer, or over a narrower range"
        )
    loop = tuner.settling_in(options.settling / step) if options.settling else tuner.led(loop)
    if loop is None:
        assert options.settling
        raise TooQuickError(options.settling, tuner.quickest.settling * step)
    findings = _findings(loop)
    if unused := options.flags_given(FOR_STATES):
        findings.append(
            f"{', '.join(unused)} had no effect: a design from outputs is tuned for its margins, "
            "and not by weights. Use --settling to change its speed."
        )
    try:
        design = certified(identification, loop, findings, options)
    except (CertificateError, InfeasibleError):
        raise _refusal(candidate, loop) from None
    yield design


def certified(
    identification: MeasuredOutputs, loop: Loop, findings: list[str], options: Options
) -> Design:
    """Raises InfeasibleError if no certificate is found, or CertificateError if it fails."""
    candidate = loop.spectrum.candidate
    evidence, traces = identification.evidence(candidate), candidate.model.traces
    form, certificate = certify(loop)
    return Design(
        sample_time=traces.sample_time,
        plant=traces.plant,
        gains=loop.gains,
        certificate=certificate,
        law=VELOCITY,
        observer=None,
        evidence=dataclasses.replace(evidence, findings=(*evidence.findings, *findings)),
        options=options.changed(),
        velocity_form=form,
        feedforward=loop.feedforward,
        pid=loop.pid,
        performance=performance(loop),
    )


def performance(loop: Loop) -> Performance:
    traces = loop.spectrum.candidate.model.traces
    return Performance(
        settling=loop.settling * traces.sample_time * traces.stride,
        peak=float(max(loop.worst_peak, loop.peaks.max())),
        noise=tuple(loop.noise.tolist()),
    )


def _findings(loop: Loop) -> list[str]:
    overshoot = f", and overshoots by {loop.following[1]:.0%}" if loop.pid else ""
    settling = performance(loop).settling_text
    findings = [
        f"Speed: a small set-point step settles to 2 % in {settling}{overshoot}.",
        *on_margins_and_noise(loop),
    ]
    is_slowed = loop.sampled_peaks[0] < SLOWED * loop.worst_peak < loop.sampled_peaks.max()
    if is_slowed or loop.small_gain > HELD_BACK * LIMITS["uncertainty"].free:
        findings.append(
            "The data leaves the plant uncertain, so this loop is slower than it could be. For a "
            f"quicker one, {better_recording(loop.spectrum.candidate.plausible.best)}."
        )
    return findings


def on_margins_and_noise(loop: Loop) -> list[str]:
    plant, plausible = loop.filters.bank.plant, loop.spectrum.candidate.plausible
    figures = performance(loop)
    amounts = zip(plant.inputs, figures.noise_texts, strict=True)
    noise = ", ".join(f"{name} by about {amount} RMS" for name, amount in amounts)
    return [
        margins.in_words(figures.peak),
        f"The margins are sampled, not proved: they are the worst of {sample_in_words(plausible)}.",
        f"Sensor noise moves {noise}.",
    ]


def _refusal(candidate: OutputCandidate, loop: Loop | None) -> Error:
    """Name the measure that the best loop is furthest from meeting."""
    traces = candidate.model.traces
    inputs, tracked = ", ".join(traces.plant.inputs), ", ".join(traces.plant.tracked)
    other = ", or choose other outputs with --tracked" * (
        len(traces.plant.tracked) < len(traces.plant.states)
    )
    steady = DataError(
        f"the data does not show which way {tracked} settles when {inputs} is held, so no "
        f"set-point can be promised; record longer, with steps that are held until the output "
        f"has all but settled{other}"
    )
    if loop is None or candidate.plausible.sign_is_open:
        return steady
    over = excess(loop)
    cause = max(over, key=over.__getitem__)
    if cause == "noise":
        return DataError(
            f"sensor noise would move {inputs} by {measures(loop)['noise']:.0%} of its range in "
            "the gentlest loop that holds this plant; use a finer sensor, or sample faster"
        )
    if cause == "margins" and loop.peaks[loop.spectrum.own].max() > margins.PEAK.most:
        return InfeasibleError(
            f"no loop holds this plant with sound margins (its sensitivity would peak at "
            f"{stated_peak(measures(loop)['margins']):g}), as when it is unstable and its input "
            "comes late, or a mode is hardly seen; sample faster, shorten the delay, or measure "
            "more outputs"
        )
    omega = loop.spectrum.omega[np.argmax(loop.uncertainty[0])]
    if cause == "uncertainty" and omega < math.tau * loop.spectrum.slowest:
        return steady
    hertz = omega / math.tau / (traces.sample_time * traces.stride)
    where = f", most of all near {hertz:.2g} Hz" * (cause == "uncertainty")
    return DataError(
        f"the plants that fit the data differ too much for one controller{where}: the excitation "
        "is too weak or too short, something else moved the plant, or it is far from linear; "
        f"record larger and more varied changes of {inputs}, undisturbed, or over a narrower range"
    )
