"""The measures of a recording of states, and the advice that follows from them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ddlpv.errors import DataError
from ddlpv.identification.inspection import Inspection
from ddlpv.identification.states import averaging
from ddlpv.identification.states.averaging import Trial
from ddlpv.identification.states.findings import about_data
from ddlpv.identification.states.fit import MAX_CONDITION

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import MeasuredStates

COMFORTABLE_CLARITY = 15.0
TRANSITIONS_PER_UNKNOWN = 10
MAX_SATURATION = 0.25
LEAST_COVERAGE = 0.1
# A position that moves this far between samples, as a share of its spread, is sampled too slowly.
MAX_STRIDE = 0.7


def measure(analysis: MeasuredStates) -> Inspection:
    """Measure as far as the data allows. A refusal becomes the verdict."""
    recording = analysis.recording
    result = Inspection(recording.sample_time, recording.timing, findings=list(recording.notes))
    trial = None
    try:
        result.transitions = analysis.recorded.transitions
        result.saturation = _saturation(analysis)
        trial = averaging.choose(analysis.trials)
        if trial.fit.condition < MAX_CONDITION:
            result.condition = trial.fit.condition
        if trial.lag.measured:
            result.signal_to_noise, result.window = trial.fit.signal_to_noise, trial.window
        if analysis.screened.lag.measured:
            result.lag = trial.lag.samples
        result.coverage = _coverage(analysis)
        result.findings = about_data(analysis)
        result.condition = analysis.plants.fit.condition  # of the method's own matrix
    except DataError as error:
        result.problem = str(error)
    _advise(result, analysis, trial)
    return result


def _saturation(analysis: MeasuredStates) -> dict[str, float]:
    """The share of samples at each input's limit, or flat against its own largest value."""
    u = np.abs(analysis.recorded.u)
    clipped = (u >= u.max(axis=0) * (1 - 1e-9)) & (u > 0)
    at_limit = u >= np.abs(analysis.plant.bounds).max(axis=0) * (1 - 1e-9)
    shares = (at_limit | (clipped & (clipped.sum(axis=0) > 1))).mean(axis=0)
    return dict(zip(analysis.plant.inputs, shares.tolist(), strict=True))


def _coverage(analysis: MeasuredStates) -> dict[str, float]:
    low, high = analysis.plant.box
    shares = np.ptp(np.clip(analysis.samples.p, low, high), axis=0) / (high - low)
    names = [variable.expression.text for variable in analysis.plant.scheduling]
    return dict(zip(names, shares.tolist(), strict=True))


def _advise(result: Inspection, analysis: MeasuredStates, trial: Trial | None) -> None:
    advice, plant = result.advice, analysis.plant
    saturated = max(result.saturation.values(), default=0) > MAX_SATURATION
    unknowns = trial.fit.matrices.structure.unknowns if trial else 0
    if result.transitions < max(TRANSITIONS_PER_UNKNOWN * unknowns, 30):
        advice.append("longer: there are few samples for each unknown")
    unclear = trial is None or (trial.lag.measured and trial.clarity < COMFORTABLE_CLARITY)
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
    if trial is None:
        return
    positions = analysis.recorded.x[:, plant.indices([position for _, position in plant.speeds])]
    if (np.diff(positions, axis=0).std(axis=0) > MAX_STRIDE * positions.std(axis=0)).any():
        advice.append("faster: sample more often, for the motion is rough from sample to sample")
    u = analysis.recorded.u
    if (np.diff(u, axis=0).std(axis=0) < 0.1 * u.std(axis=0)).any():
        advice.append("faster: the input changes slowly, and so shows little of fast motion")
