"""What was found in a recording, in sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ddlpv.control.evidence import Evidence
from ddlpv.identification.states.fitting.fit import LEAST_ALLOWANCE
from ddlpv.identification.states.sets.candidate import StateCandidate

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import MeasuredStates

NOTABLE_LAG = 0.05  # samples


def about_data(states: MeasuredStates, candidate: StateCandidate) -> list[str]:
    """What was found in the data, and what was done about it."""
    recording = states.fits.recording
    found = [*recording.notes, *_about_limits(states), *states.about_plant()]
    found += [
        f"{speed} is taken as "
        + ("a backward difference" if speed in recording.differenced else "measured")
        + "; the loop is assumed to get it the same way."
        for speed, _ in states.plant.speeds
    ]
    found.append(_about_lag(candidate))
    if candidate.cut:
        found.append(
            "No controller is certified for the worst bias that the noise could cause, so the "
            "noise bound allows only for a typical one. The loop was also closed round a richer "
            "fit that has no such bias, and holds it by three standard errors."
        )
    elif candidate.allowance and candidate.allowance < LEAST_ALLOWANCE:
        found.append(
            f"The error is mostly chance, so the noise bound allows only {candidate.allowance:.2g} "
            "times the best fit's error energy on top of it."
        )
    return found


def _about_limits(states: MeasuredStates) -> list[str]:
    if states.options.limits:
        return []
    plant, reached = states.plant, np.abs(states.recorded.u).max(axis=0)
    return [
        f"{name} is assumed to have "
        + (f"a limit of ±{limit:g}" if limit < np.inf else "no limit")
        + f", and reaches {most:.3g} in the data; --limits sets one."
        for name, limit, most in zip(plant.inputs, plant.reach, reached, strict=True)
    ]


def _about_lag(candidate: StateCandidate) -> str:
    lag, samples = candidate.lag, candidate.samples
    if not lag.measured:
        return "The data is too short to measure a lag."
    if abs(lag.samples) < NOTABLE_LAG:
        return "The states do not lag the input."
    if lag.taps > 2 + samples.differenced:
        return f"The inputs act after {lag.whole} to {lag.shifts[-1]} samples."
    milliseconds = 1e3 * lag.samples * samples.sample_time
    text = f"The states lag the input by {lag.samples:.2f} samples ({milliseconds:.3g} ms)."
    if len(candidate.plants.delays) > 1:
        text += " That may be the logger's or the rig's, so the design covers both."
    return text


def evidence(
    states: MeasuredStates, candidate: StateCandidate, about_design: list[str]
) -> Evidence:
    """What the controller file keeps of the recording."""
    return Evidence(
        digest=candidate.samples.digest(),
        transitions=candidate.samples.transitions,
        window=candidate.fit.matrices.window,
        noise=tuple(candidate.noise.tolist()),
        estimated=states.bound is None,
        findings=tuple(about_data(states, candidate) + about_design),
    )
