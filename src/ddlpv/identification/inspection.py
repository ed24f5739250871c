"""How good a recording is, as numbers with a verdict. No solver is needed for that."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ddlpv.control.description import printable
from ddlpv.errors import DataError
from ddlpv.identification import averaging
from ddlpv.identification.analysis import Analysis
from ddlpv.identification.averaging import Trial
from ddlpv.identification.findings import about_data
from ddlpv.identification.fit import MAX_CONDITION
from ddlpv.recordings.recording import Timing

COMFORTABLE_CLARITY = 15.0
TRANSITIONS_PER_UNKNOWN = 10
MAX_SATURATION = 0.25
LEAST_COVERAGE = 0.1
# A position that moves this far between samples, as a share of its spread, is sampled too slowly.
MAX_STRIDE = 0.7


@dataclass
class Inspection:
    """The measures of one recording. One that the data does not allow is None."""

    sample_time: float
    timing: Timing
    transitions: int = 0
    condition: float | None = None  # of the data matrix, each row scaled to length one
    signal_to_noise: float | None = None
    window: int | None = None
    lag: float | None = None  # samples
    coverage: dict[str, float] = field(default_factory=dict)  # share of each scheduling range
    saturation: dict[str, float] = field(default_factory=dict)  # share of samples, by input
    findings: list[str] = field(default_factory=list)
    problem: str | None = None  # why it is not good enough
    advice: list[str] = field(default_factory=list)
    stronger: bool = False  # whether a stronger input is advised

    @property
    def good(self) -> bool:
        return self.problem is None

    def lines(self) -> list[str]:
        """The measures, the verdict and the advice, as text."""
        timing = self.timing
        measures = {
            "length": f"{self.transitions} transitions of {self.sample_time:g} s",
            "intervals": f"{timing.shortest * 1e3:.4g} to {timing.longest * 1e3:.4g} ms",
            "gaps": f"{timing.gaps}, and {timing.dropped} dropped samples",
            "condition number": _shown("{:.3g}", self.condition),
            "signal to noise": _shown(
                f"{{:.3g}}, averaged over {self.window}", self.signal_to_noise
            ),
            "lag": _shown("{:.2f} samples", self.lag),
            "range covered": ", ".join(f"{v:.0%} of {k}" for k, v in self.coverage.items()),
            "saturation": ", ".join(f"{v:.0%} of {k}" for k, v in self.saturation.items()),
        }
        verdict = "good enough" if self.good else f"not good enough: {self.problem}"
        return printable(
            [f"{name:<18}{value}" for name, value in measures.items() if value]
            + [f"Found: {finding}" for finding in self.findings]
            + [f"Verdict: {verdict}."]
            + [f"Advice: {advice}." for advice in self.advice]
        )


def _shown(form: str, value: float | None) -> str:
    return "not measurable" if value is None else form.format(value)


def measure(analysis: Analysis) -> Inspection:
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


def _saturation(analysis: Analysis) -> dict[str, float]:
    """The share of samples at each input's limit, or flat against its own largest value."""
    u = np.abs(analysis.recorded.u)
    clipped = (u >= u.max(axis=0) * (1 - 1e-9)) & (u > 0)
    at_limit = u >= np.array(analysis.plant.limits) * (1 - 1e-9)
    shares = (at_limit | (clipped & (clipped.sum(axis=0) > 1))).mean(axis=0)
    return dict(zip(analysis.plant.inputs, shares.tolist(), strict=True))


def _coverage(analysis: Analysis) -> dict[str, float]:
    low, high = analysis.plant.box
    shares = np.ptp(np.clip(analysis.samples.p, low, high), axis=0) / (high - low)
    names = [variable.expression.text for variable in analysis.plant.scheduling]
    return dict(zip(names, shares.tolist(), strict=True))


def _advise(result: Inspection, analysis: Analysis, trial: Trial | None) -> None:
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
