"""What was found in a recording, in sentences."""

from __future__ import annotations

from ddlpv.control.evidence import Evidence
from ddlpv.identification.analysis import Analysis

NOTABLE_OFFSET = 0.02  # rad


def about_data(analysis: Analysis) -> list[str]:
    """What was found in the data, and what was done about it."""
    zero = analysis.zero
    found = list(analysis.recording.notes)
    if zero == "hanging":
        found.append("The angle's zero is hanging; π was added, so that zero is upright.")
    if analysis.options.is_disc and abs(analysis.gravity.offset) > NOTABLE_OFFSET:
        found.append(f"The true vertical is {analysis.gravity.offset:+.3f} rad from the angle's.")
    found += [
        f"{speed} is taken as "
        + ("a backward difference" if speed in analysis.recording.differenced else "measured")
        + "; the loop is assumed to get it the same way."
        for speed, _ in analysis.plant.speeds
    ]
    return [*found, _about_lag(analysis)]


def _about_lag(analysis: Analysis) -> str:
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


def evidence(analysis: Analysis, about_design: list[str]) -> Evidence:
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
