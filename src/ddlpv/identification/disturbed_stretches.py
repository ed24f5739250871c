"""Stretches in which something other than the input moved the plant, such as a hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.identification.estimation.estimator import Regression
from ddlpv.identification.estimation.least_squares import averaged, regress
from ddlpv.identification.estimation.selection import CLEARLY_BETTER
from ddlpv.recordings.recording import Recording, Segment
from ddlpv.recordings.series import runs_of

WINDOW = 13  # steps, over which errors are averaged to lift a push out of the sensors' noise
OUTLYING = 8.0  # times the usual error; noise never gets there, and friction seldom
MAX_SHARE = 0.25  # of the recording; an error that is there for longer belongs to the plant
MAX_EVENTS = 12  # and so does one that comes again and again


def without_disturbances(
    recording: Recording,
    plant: Plant,
    fit: Regression,
    steps: Sequence[tuple[int, np.ndarray]],
    delay: int = 0,
) -> Recording | None:
    """The recording less its disturbed stretches, with a note. None if it has none.

    For each stretch of `fit`, `steps` has its segment and the row from which each step starts.
    The inputs act after `delay` rows. Nothing is left out if the error may be the plant's own: if
    it lasts, comes often, follows the inputs' changes, goes with a part of the plant's range, or
    is still there when the recording ends.
    """
    if sum(len(rows) for _, rows in steps) < max(
        20 * fit.unknowns / len(fit.floor), 2 * WINDOW / MAX_SHARE
    ):
        return None
    dropped, errors = _outliers(fit)
    events = runs_of(dropped)
    if not 0 < len(events) <= MAX_EVENTS or np.ptp(events[-1]) * dropped[-1] > 3 * WINDOW:
        return None
    places = np.vstack([_places(recording.segments[i], plant)[rows] for i, rows in steps])
    if _goes_with_the_state(places, errors, events, dropped):
        return None
    bad = [np.zeros(len(segment.time) - 1, dtype=bool) for segment in recording.segments]
    edges = np.cumsum([len(rows) for _, rows in steps])[:-1]
    for (i, rows), part in zip(steps, np.split(dropped, edges), strict=True):
        for first, end in runs_of(part):
            bad[i][rows[first] : rows[end - 1] + 1] = True
    return None if _follows_inputs(recording, plant, bad, delay) else _cut(recording, bad)


def _follows_inputs(recording: Recording, plant: Plant, bad: list[np.ndarray], delay: int) -> bool:
    """Whether these rows answer much more than their share of some input's changes."""
    for name in plant.inputs:
        changes = [
            np.diff(s.columns[name][:-1], prepend=s.columns[name][0]) ** 2
            for s in recording.segments
        ]
        inside = sum(
            np.roll(own, delay)[rows].sum() for own, rows in zip(changes, bad, strict=True)
        )
        if inside > MAX_SHARE * sum(own.sum() for own in changes):
            return True
    return False


def _outliers(fit: Regression) -> tuple[np.ndarray, np.ndarray]:
    """(true for each step to drop, the size of each step's error).

    The fit leans towards a disturbance, so it is made again without its worst steps.
    """
    filtered = fit.filtered()
    rows = filtered.T.reshape(-1, len(fit.floor), len(filtered))
    smooth = np.pad(averaged(rows, WINDOW), ((WINDOW // 2,) * 2, (0, 0), (0, 0)), "edge")
    least, kept = 1e-3 * smooth[:, :, -1].std(axis=0), smooth
    for trimmed in range(4):
        flat = kept.reshape(-1, kept.shape[-1])
        weights = np.r_[-regress(flat[:, :-1], flat[:, -1])[0], 1.0]
        errors = np.abs(smooth @ weights)
        usual = np.quantile(errors, 0.68, axis=0) + least  # one standard deviation, if Gaussian
        sizes = np.max(errors / usual, axis=1)
        if not trimmed:
            whole = np.mean(errors**2, axis=0)
        if sizes.max() < OUTLYING / 2:
            break
        kept = smooth[sizes <= np.quantile(sizes, 1 - MAX_SHARE)]
    dropped = np.convolve(sizes > OUTLYING, np.ones(2 * WINDOW - 1), "same") > 0
    if dropped.any() and dropped.mean() <= MAX_SHARE:
        rest = np.mean(errors[~dropped] ** 2, axis=0)
        if (whole > np.exp(2 * CLEARLY_BETTER) * rest).any():  # `rest` may be zero
            return dropped, np.max(np.abs(rows @ weights) / usual, axis=1)
    return np.zeros_like(dropped), sizes


def _places(segment: Segment, plant: Plant) -> np.ndarray:
    """Where the plant is in its range. Whole turns of an angle make no difference."""
    columns = segment.columns
    others = [columns[name] for name in plant.states + plant.inputs if name not in plant.angles]
    circles = [turn(columns[name]) for name in plant.angles for turn in (np.sin, np.cos)]
    return np.column_stack(others + circles)


def _goes_with_the_state(
    places: np.ndarray, errors: np.ndarray, events: np.ndarray, dropped: np.ndarray
) -> bool:
    """Whether the largest errors lie where the rest never goes: beyond its range, or in a hole."""
    worst = np.vstack([places[a:b][errors[a:b] >= errors[a:b].max() / 2] for a, b in events])
    rest = places[~dropped]
    outside = (worst < rest.min(axis=0)) | (worst > rest.max(axis=0))
    if outside.any(axis=1).mean() > 1 / 2:
        return True
    low, high = np.quantile(worst, [0.1, 0.9], axis=0)
    visits = np.sum((low <= rest) & (rest <= high), axis=0)
    return bool(len(events) > 1 and (visits < len(worst) / 2).any())


def _cut(recording: Recording, dropped: list[np.ndarray]) -> Recording:
    """Split each segment at the transitions that are dropped."""
    segments, spans = [], []
    for segment, bad in zip(recording.segments, dropped, strict=True):
        where = f" of {segment.source}" if len(recording.sources) > 1 else ""
        spans += [
            f"{segment.time[a]:.4g} to {segment.time[b]:.4g} s{where}" for a, b in runs_of(bad)
        ]
        for first, last in runs_of(~bad):
            columns = {name: values[first : last + 1] for name, values in segment.columns.items()}
            segments.append(replace(segment, time=segment.time[first : last + 1], columns=columns))
    note = (
        f"Left out {', '.join(spans)}, where something other than the input moved the plant. "
        "The rest fits one plant."
    )
    return replace(recording, segments=tuple(segments), notes=(*recording.notes, note))
