"""The inputs as the plant got them, where a log holds what was asked of a slower actuator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ddlpv.recordings.recording import Recording

ROWS = 20_000  # of a segment, which are enough to compare two fits
EVIDENCE = 30.0  # twice the logarithm of the likelihood ratio by which the slow actuator must win


def as_applied(recording: Recording, rates: Mapping[str, float]) -> Recording:
    """`rates` are the inputs' rate limits, per second, by name.

    A logged input may pass its limit because it is the command to a slow actuator, or because the
    limit is only a wish for the controller. The reading that predicts the outputs better is taken.
    """
    for name, rate in rates.items():
        most = rate * recording.sample_time
        if all((np.abs(np.diff(s.columns[name][:-1])) <= most).all() for s in recording.segments):
            continue
        segments = tuple(
            replace(
                segment, columns=segment.columns | {name: _followed(segment.columns[name], most)}
            )
            for segment in recording.segments
        )
        note = (
            f"{name} changes faster in the recording than its rate limit, and the data shows that "
            f"it was a command that the actuator followed at {rate:g} a second."
        )
        followed = replace(recording, segments=segments, notes=(*recording.notes, note))
        if _deviance(followed, rates) < _deviance(recording, rates) - EVIDENCE:
            recording = followed
    return recording


def _followed(commands: np.ndarray, most: float) -> np.ndarray:
    position, positions = float(commands[0]), []
    for command in commands.tolist():
        position += min(max(command - position, -most), most)
        positions.append(position)
    return np.array(positions)


def _deviance(recording: Recording, inputs: Mapping[str, float]) -> float:
    """N·log RSS of predicting each output linearly from the past of all signals, on all time
    scales, in the longest segment."""
    from scipy.signal import lfilter  # a node that only checks options does without scipy

    segment = max(recording.segments, key=lambda segment: len(segment.time))
    every = 1 + len(segment.time) // ROWS
    scaled = {name: (v - v[0]) / (v.std() or 1.0) for name, v in segment.columns.items()}
    past = []
    for values in scaled.values():
        for time_constant in 2.0 ** np.arange(np.log2(len(values) / 8)):
            filtered = values[:-1]
            for _ in range(2):
                filtered = lfilter([1 / time_constant], [1, 1 / time_constant - 1], filtered)
                past.append(filtered[::every].copy())
    outputs = np.array([v[1::every] for name, v in scaled.items() if name not in inputs]).T
    regressors = np.column_stack([np.ones(len(outputs)), *past])
    residual = outputs - regressors @ np.linalg.lstsq(regressors, outputs, rcond=None)[0]
    return float(len(outputs) * np.log((residual**2).sum(axis=0) + 1e-300).sum())
