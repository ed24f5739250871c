"""Stretches in which something other than the input moved the plant, such as a hand."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.identification.estimation.least_squares import hann, regress
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.lag import Lag
from ddlpv.identification.states.fitting.matrices import Structure
from ddlpv.identification.states.fitting.samples import Samples
from ddlpv.recordings.recording import Recording, Segment

OUTLYING = 8.0  # times the usual error; noise never gets there, and friction seldom
USUAL = 0.68  # the quantile of the error's size that is one standard deviation of Gaussian noise
ROUNDS = 8  # of fitting to the rest, and marking again
GLARING = 2.0  # what is left out must make this many times the error of the rest
MAX_SHARE = 0.25  # of the recording; an error that is there for longer belongs to the plant
MAX_EVENTS = 12  # and so does one that comes again and again
MAX_TRAILING = 0.05  # a hand may stop the rig at the end; for longer, the rig may have changed
LEAST_ROWS = 20  # for each unknown, to know what is usual
LEAST_WINDOW = 12  # samples, to lift a push out of the sensors' noise
HEART = 0.5  # of an event's largest error
BULK = (0.1, 0.9)  # quantiles


def without_disturbances(recording: Recording, samples: Samples, fit: Fit) -> Recording | None:
    """The recording less its disturbed stretches, with a note. None if it has none.

    Nothing is left out if the error may be the plant's own: if it lasts, if it comes often, if
    it goes with a part of the plant's range, or if it is still there when the recording ends.
    """
    shifts, window = fit.matrices.structure.shifts, max(fit.matrices.window, LEAST_WINDOW)
    # A disturbance may have misled the search for the lag.
    structure = Structure.of(samples, sorted({*shifts, *Lag.fixed(samples).shifts}))
    steps = [_transitions(len(s.u), structure.shifts) for s in samples.stretches]
    blocks = [structure.rows(s, k) for s, k in zip(samples.stretches, steps, strict=True)]
    if sum(map(len, blocks)) < max(LEAST_ROWS * structure.unknowns, 2 * window / MAX_SHARE):
        return None
    rows = np.vstack([_averaged(block, window) for block in blocks])
    found = _outliers(rows[:, : structure.unknowns], rows[:, structure.unknowns :], window)
    if found is None:
        return None
    dropped, to_errors = found
    errors = np.abs(np.vstack(blocks) @ to_errors)
    signals = np.vstack([_place(samples, i, k) for i, k in enumerate(steps)])
    if _events(dropped).max() > MAX_EVENTS or _goes_with_the_state(signals, errors, dropped):
        return None
    parts = np.split(dropped, np.cumsum([len(k) for k in steps])[:-1])
    if any(_trailing(part) > MAX_TRAILING * len(rows) for part in parts):
        return None
    return _cut(recording, [k[part] for k, part in zip(steps, parts, strict=True)])


def _events(dropped: np.ndarray) -> np.ndarray:
    """The runs of dropped rows, numbered from 1. The others have 0."""
    return np.cumsum(np.diff(dropped.astype(int), prepend=0) > 0) * dropped


def _trailing(dropped: np.ndarray) -> int:
    """How many rows at the end are dropped."""
    return len(dropped) - 1 - int(np.flatnonzero(~dropped).max(initial=-1))


def _transitions(length: int, shifts: tuple[int, ...]) -> np.ndarray:
    return np.arange(max(0, *shifts), length + min(0, *shifts))


def _averaged(block: np.ndarray, window: int) -> np.ndarray:
    """Each row with its neighbours on both sides. Near an end, it takes the nearest average."""
    if len(block) < window:
        return np.zeros_like(block)
    averaged = sliding_window_view(block, window, axis=0) @ hann(window)
    return np.pad(averaged, ((window // 2, (window - 1) // 2), (0, 0)), "edge")


def _outliers(
    regressors: np.ndarray, targets: np.ndarray, margin: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """(the rows to drop, what turns a row into its error in the state that shows them best)."""
    kept = np.ones(len(targets), dtype=bool)
    for round_ in range(ROUNDS):
        coefficients = regress(regressors[kept], targets[kept])[0]
        errors = np.abs(targets - regressors @ coefficients)
        if not round_:
            whole = np.sqrt(np.mean(errors**2, axis=0))
        sizes = np.max(errors / (np.quantile(errors, USUAL, axis=0) + 1e-300), axis=1)
        # The first fits lean towards the disturbance, so they drop their worst rows regardless.
        trimming = round_ < ROUNDS // 2
        core = sizes > (np.quantile(sizes, 1 - MAX_SHARE) if trimming else OUTLYING)
        kept = ~core if trimming else ~(np.convolve(core, np.ones(2 * margin + 1), "same") > 0)
        if not trimming and not (core.any() and kept.mean() >= 1 - MAX_SHARE):
            return None
    gains = whole / (np.sqrt(np.mean(errors[kept] ** 2, axis=0)) + 1e-300)
    to_errors = np.vstack([-coefficients, np.eye(len(gains))])[:, gains.argmax()]
    return (~kept, to_errors) if gains.max() > GLARING else None


def _place(samples: Samples, index: int, k: np.ndarray) -> np.ndarray:
    """Where the plant is in its range. Whole turns of an angle make no difference."""
    stretch, plant = samples.stretches[index], samples.plant
    angles = plant.indices(plant.angles)
    x = stretch.x[k]
    others = np.delete(x, angles, axis=1)
    return np.hstack([others, np.sin(x[:, angles]), np.cos(x[:, angles]), stretch.u[k]])


def _goes_with_the_state(signals: np.ndarray, errors: np.ndarray, dropped: np.ndarray) -> bool:
    """Whether the error is where the rest never goes: beyond a signal's range, or in a hole.

    An event is where its error is largest before averaging, since an average smears it.
    """
    events = _events(dropped)
    peaks = np.zeros(events.max() + 1)
    np.maximum.at(peaks, events, errors)
    rest, worst = signals[~dropped], signals[dropped & (errors >= HEART * peaks[events])]
    outside = (worst < rest.min(axis=0)) | (worst > rest.max(axis=0))
    if outside.any(axis=1).mean() > 1 / 2:
        return True
    low, high = np.quantile(worst, BULK, axis=0)
    visits = np.sum((low <= rest) & (rest <= high), axis=0)
    return bool(events.max() > 1 and (visits < len(worst) / 2).any())


def _cut(recording: Recording, dropped: list[np.ndarray]) -> Recording:
    """Split each segment at the transitions that are dropped."""
    segments, spans = [], []
    whole = [segment for segment in recording.segments if len(segment.time) > 1]
    for segment, k in zip(whole, dropped, strict=True):
        bad = np.isin(np.arange(len(segment.time) - 1), k)
        edges = [0, *(np.flatnonzero(np.diff(bad)) + 1), len(bad)]
        for first, last in itertools.pairwise(edges):
            if bad[first]:
                spans.append(_span(recording, segment, first, last))
            else:
                columns = {name: v[first : last + 1] for name, v in segment.columns.items()}
                segments.append(
                    replace(segment, time=segment.time[first : last + 1], columns=columns)
                )
    note = (
        f"Left out {', '.join(spans)}, where something other than the input moved the plant. "
        "The rest fits one plant."
    )
    return replace(recording, segments=tuple(segments), notes=(*recording.notes, note))


def _span(recording: Recording, segment: Segment, first: int, last: int) -> str:
    where = f" of {segment.source}" * (len(recording.sources) > 1)
    return f"{segment.time[first]:.4g} to {segment.time[last]:.4g} s{where}"
