"""Recordings that cannot give a controller, each refused with its cause."""

from __future__ import annotations

import numpy as np

from ddlpv.errors import DataError
from ddlpv.identification.states.fitting.samples import Samples, autocorrelation, rms

ENOUGH_TO_JUDGE = 30  # transitions
FLICKER = 3  # a still encoder on the edge of a count shows up to this many values
STUCK_FOR = 0.25  # seconds without a count, under a strong input
# A sampled position is smooth. Noise has a correlation of 0 with its previous sample.
LEAST_SMOOTHNESS = 0.3
STRONG = 0.5  # of the input's RMS over the whole recording
LEAST_STUCK = 10  # samples


def refuse_lifeless(samples: Samples) -> None:
    """Refuse an input that never changes, and a state that is dead or only noise."""
    plant, long = samples.plant, samples.transitions >= ENOUGH_TO_JUDGE
    for name, u in zip(plant.inputs, samples.u.T, strict=True):
        if np.ptp(u) <= 1e-12 * np.abs(u).max():
            raise DataError(
                f"the data is not exciting: the input {name} is {u[0]:g} throughout, as with the "
                "motor off; enable the motor, and record while the input varies"
            )
    positions = {position for _, position in plant.speeds}
    for name, x in zip(plant.states, samples.x.T, strict=True):
        if np.ptp(x) == 0 or (long and name in positions and len(np.unique(x)) <= FLICKER):
            raise DataError(
                f"the data is not exciting: {name} does not move although the input does; the "
                "encoder is unplugged, or the motor is off or blocked"
            )
        if long and name in positions and autocorrelation(x) < LEAST_SMOOTHNESS:
            raise DataError(
                f"{name} is noise, not motion: each sample is unrelated to the one before; check "
                "the encoder and its column, or sample faster"
            )


def refuse_stuck(samples: Samples) -> None:
    """Refuse a position that stops dead part-way, while the input goes on as strongly."""
    plant, strong = samples.plant, STRONG * np.linalg.norm(rms(samples.u))
    least = max(STUCK_FOR / samples.sample_time, LEAST_STUCK)
    for stretch in samples.stretches:
        for _, name in plant.speeds:
            moves = np.flatnonzero(np.diff(stretch.x[:, plant.states.index(name)]))
            edges = np.concatenate([[-1], moves, [len(stretch.u)]])
            for i in np.flatnonzero(np.diff(edges) > least):
                u = stretch.u[edges[i] + 1 : edges[i + 1]]
                if np.linalg.norm(u.std(axis=0)) > strong:
                    start = stretch.start + (edges[i] + 1) * samples.sample_time
                    raise DataError(
                        f"{name} stands still for {len(u) * samples.sample_time:.3g} s from "
                        f"{start:.3g} s although the input does not; the encoder was unplugged, "
                        "or the motor off; choose another part with --start and --duration"
                    )


def refuse_one_step(samples: Samples, advice: str = "") -> None:
    """Refuse an input that has one value nearly throughout: an offset would do just as it does."""
    for name, u in zip(samples.plant.inputs, samples.u.T, strict=True):
        changes = np.count_nonzero(np.diff(u))
        apart = np.count_nonzero(u != np.median(u))
        if samples.transitions >= ENOUGH_TO_JUDGE and changes <= 2 and apart < LEAST_STUCK:
            raise DataError(
                f"the data is not exciting: the input {name} changes only "
                f"{'once' if changes == 1 else 'twice'}, and is {np.median(u):g} in all but "
                f"{apart} of its samples, so its effect cannot be told from an offset; record "
                f"several steps, up and down{advice}"
            )
