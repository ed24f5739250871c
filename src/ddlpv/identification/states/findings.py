"""What was found in a recording, in sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ddlpv.control.evidence import Evidence

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import MeasuredStates


def about_data(analysis: MeasuredStates) -> list[str]:
    """What was found in the data, and what was done about it."""
    found = [*analysis.recording.notes, *analysis.about_plant()]
    found += [
        f"{speed} is taken as "
        + ("a backward difference" if speed in analysis.recording.differenced else "measured")
        + "; the loop is assumed to get it the same way."
        for speed, _ in analysis.plant.speeds
    ]
    return [*found, _about_lag(analysis)]


def _about_lag(analysis: MeasuredStates) -> str:
    lag = analysis.screened.lag
    if not lag.measured:
        return "The data is too short to measure a lag."
    seconds = lag.samples * analysis.recording.sample_time
    if abs(lag.samples) < 0.05:
        return "The states do not lag the input."
    if lag.taps > 2 + analysis.recorded.differenced:
        return f"The inputs act after {lag.whole} to {lag.shifts[-1]} samples."
    text = f"The states lag the input by {lag.samples:.2f} samples ({seconds * 1e3:.3g} ms)."
    if analysis.robust and len(analysis.delays) > 1:
        text += " That may be the logger's or the rig's, so the design covers both."
    return text


def evidence(analysis: MeasuredStates, about_design: list[str]) -> Evidence:
    """What the controller file keeps of the recording."""
    used = analysis.plants
    return Evidence(
        digest=used.samples.digest(),
        transitions=used.samples.transitions,
        window=used.fit.matrices.window,
        noise=tuple(used.noise.tolist()),
        estimated=analysis.bound is None,
        findings=tuple(about_data(analysis) + about_design),
    )
