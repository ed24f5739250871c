"""The measures of a recording of states, and the advice that follows from them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ddlpv.errors import DataError
from ddlpv.identification.inspection import Inspection
from ddlpv.identification.states.findings import about_data
from ddlpv.identification.states.fitting.averaging import AveragedFit
from ddlpv.identification.states.fitting.fit import MAX_CONDITION
from ddlpv.identification.states.refusals.screening import ENOUGH_TO_JUDGE
from ddlpv.identification.states.sets.candidate import StateCandidate

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import MeasuredStates

COMFORTABLE_CLARITY = 15.0
TRANSITIONS_PER_UNKNOWN = 10
MAX_SATURATION = 0.25
LEAST_COVERAGE = 0.1
# A position that moves this far between samples, as a share of its spread, is sampled too slowly.
MAX_STRIDE = 0.7
SLOW_INPUT = 0.1  # the same share for an input that takes some thirty samples to change


def measure(states: MeasuredStates, chosen: StateCandidate | None) -> Inspection:
    """Measure as far as the data allows. A refusal becomes the verdict."""
    recording = states.recording
    result = Inspection(recording.sample_time, recording.timing, findings=list(recording.notes))
    shown: AveragedFit | StateCandidate | None = None
    try:
        result.transitions = states.recorded.transitions
        result.saturation = _saturation(states)
        shown = states.fits.first
        result.findings = list(states.fits.recording.notes)
        chosen = chosen or next(states.candidates(), None)
        result.coverage = _coverage(states)
        result.findings = about_data(states, chosen or states.shortlist.considered[0])
        result.lag = (chosen or shown).lag.samples if shown.lag.measured else None
        if chosen is None:
            result.problem = str(states.diagnosis([]))
    except DataError as error:
        result.problem = str(error)
    if chosen and states.robust:
        shown = chosen
    if shown and (chosen or shown).fit.condition < MAX_CONDITION:
        result.condition = (chosen or shown).fit.condition  # of the method's own matrix
    if shown and shown.lag.measured:
        result.signal_to_noise, result.window = shown.fit.signal_to_noise, shown.fit.matrices.window
    _advise(result, states, shown)
    return result


def _saturation(states: MeasuredStates) -> dict[str, float]:
    """The share of samples at each input's limit, or flat against its own largest value."""
    u = np.abs(states.recorded.u)
    clipped = (u >= u.max(axis=0) * (1 - 1e-9)) & (u > 0)
    at_limit = u >= np.abs(states.plant.bounds).max(axis=0) * (1 - 1e-9)
    shares = (at_limit | (clipped & (clipped.sum(axis=0) > 1))).mean(axis=0)
    return dict(zip(states.plant.inputs, shares.tolist(), strict=True))


def _coverage(states: MeasuredStates) -> dict[str, float]:
    low, high = states.plant.box
    shares = np.ptp(np.clip(states.samples.p, low, high), axis=0) / (high - low)
    names = [variable.expression.text for variable in states.plant.scheduling]
    return dict(zip(names, shares.tolist(), strict=True))


def _advise(
    result: Inspection, states: MeasuredStates, shown: AveragedFit | StateCandidate | None
) -> None:
    advice, plant = result.advice, states.plant
    saturated = max(result.saturation.values(), default=0) > MAX_SATURATION
    unknowns = shown.fit.matrices.structure.unknowns if shown else 0
    if result.transitions < max(TRANSITIONS_PER_UNKNOWN * unknowns, ENOUGH_TO_JUDGE):
        advice.append("longer: there are few samples for each unknown")
    unclear = shown is None or (shown.lag.measured and shown.clarity < COMFORTABLE_CLARITY)
    narrow = [name for name, share in result.coverage.items() if share < LEAST_COVERAGE]
    result.stronger = bool(unclear or narrow) and not saturated
    if unclear and not saturated:
        advice.append("stronger: the input's effect should stand well clear of the noise")
    for name in narrow:
        advice.append(f"wider: {name} hardly moves, so the design extrapolates over its range")
    if saturated:
        advice.append("weaker, unless it is meant: the input spends much of its time at one size")
    if result.timing.gaps or result.timing.dropped:
        advice.append("steadier: samples are missing; record on a computer that is less busy")
    if shown is None:
        return
    positions = states.recorded.x[:, plant.indices([position for _, position in plant.speeds])]
    if (np.diff(positions, axis=0).std(axis=0) > MAX_STRIDE * positions.std(axis=0)).any():
        advice.append("faster: sample more often, for the motion is rough from sample to sample")
    u = states.recorded.u
    if (np.diff(u, axis=0).std(axis=0) < SLOW_INPUT * u.std(axis=0)).any():
        advice.append("faster: the input changes slowly, and so shows little of fast motion")
