"""How good a recording is, as numbers with a verdict. No solver is needed for that."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ddlpv.control.description import printable
from ddlpv.control.plant import Plant
from ddlpv.recordings.recording import Recording, Timing

COMFORTABLE = 15.0  # a signal's spread over its prediction error
STEPS_PER_UNKNOWN = 10
FEW_CHANGES = 3  # of an input
MAX_SATURATION = 0.25  # of the samples
LEAST_COVERAGE = 0.1  # of a scheduling range
MAX_STRIDE = 0.7  # of its spread: a position that moves so far in one sample is sampled too slowly


class Measures(NamedTuple):
    """What a fit tells about its recording."""

    condition: float
    errors: np.ndarray  # the RMS of each measured signal's prediction error
    window: int  # samples in one step of the fit
    lag: float | None  # samples
    unknowns: int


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
            "signal to noise": _shown("{:.3g}", self.signal_to_noise),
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


def measured(recording: Recording, plant: Plant, fit: Measures | None) -> Inspection:
    """The measures of a recording and the advice that follows. `fit` is None if none was made."""
    result = Inspection(recording.sample_time, recording.timing)
    segments = recording.segments
    columns = {
        name: np.concatenate([s.columns[name][:-1] for s in segments])
        for name in segments[0].columns
    }
    result.transitions = sum(len(segment.time) - 1 for segment in segments)
    if result.transitions > 1:
        for name, (low, high) in zip(plant.inputs, plant.bounds.T, strict=True):
            result.saturation[name] = float(
                np.mean((columns[name] <= low) | (columns[name] >= high))
            )
    if fit:
        spreads = np.array([columns[name].std() for name in plant.states])
        result.signal_to_noise = float(np.min(spreads / (fit.errors + 1e-300)))
        result.condition, result.window, result.lag = fit.condition, fit.window, fit.lag
    _advise(result, plant, columns, fit.unknowns if fit else 3)
    return result


def _advise(
    result: Inspection, plant: Plant, columns: dict[str, np.ndarray], unknowns: int
) -> None:
    advice = result.advice
    if result.transitions < STEPS_PER_UNKNOWN * unknowns:
        advice.append("longer: there are few samples for each unknown")
    if result.transitions < 2:
        return
    for name in plant.inputs:
        if np.count_nonzero(np.diff(columns[name])) < FEW_CHANGES:
            advice.append(f"longer: step {name} between a few more levels")
    # Steps from one limit to the other are meant. An input that was clipped has other values too.
    clipped = [name for name, share in result.saturation.items() if share > MAX_SATURATION]
    saturated = any(len(np.unique(columns[name])) > result.transitions / 10 for name in clipped)
    if saturated:
        advice.append("weaker, unless it is meant: the input spends much of its time at a limit")
    elif (result.signal_to_noise or 0.0) < COMFORTABLE:
        result.stronger = True
        advice.append("stronger: each measured signal should move by many times its noise")
    if result.timing.gaps or result.timing.dropped:
        advice.append("steadier: samples are missing; record on a computer that is less busy")
    if any(np.diff(columns[x]).std() > MAX_STRIDE * columns[x].std() for _, x in plant.speeds):
        advice.append("faster: sample more often, for the motion is rough from sample to sample")


def add_coverage(result: Inspection, plant: Plant, p: np.ndarray) -> None:
    """Add how much of each scheduling range these values of p cover."""
    for variable, values in zip(plant.scheduling, p.T, strict=True):
        name, (low, high) = variable.expression.text, (variable.low, variable.high)
        result.coverage[name] = float(np.ptp(np.clip(values, low, high)) / (high - low))
        if result.coverage[name] < LEAST_COVERAGE:
            result.stronger = max(result.saturation.values()) <= MAX_SATURATION
            result.advice.append(
                f"wider: {name} hardly moves, so the design extrapolates over its range"
            )
