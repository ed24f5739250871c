"""Recordings that cannot give a controller, each refused with its cause."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.errors import DataError
from ddlpv.identification.least_squares import regress
from ddlpv.identification.states.matrices import reduce
from ddlpv.identification.states.samples import Samples, Stretch, autocorrelation, rms

ENOUGH_TO_JUDGE = 30  # transitions
FLICKER = 3  # a still encoder on the edge of a count shows up to this many values
STUCK_FOR = 0.25  # seconds without a count, under a strong input
# A sampled position is smooth. Noise has a correlation of 0 with its previous sample.
LEAST_SMOOTHNESS = 0.3
# Feedback is suspected where the present state leaves this little of the input unexplained.
FEEDBACK_SHARE = 0.02
PAST = 4  # samples of history for that test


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
    plant, strong = samples.plant, 0.5 * np.linalg.norm(rms(samples.u))
    least = max(STUCK_FOR / samples.sample_time, 10)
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


def refuse_pure_feedback(samples: Samples) -> None:
    """Refuse an input that is a function of the state: a fit would find that controller.

    An open-loop input may be predictable too, but the newest state then adds nothing.
    """
    limit = np.abs(samples.u).max(axis=0) * (1 - 1e-9)

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        def lifted(j: int) -> np.ndarray:
            x, p = stretch.x[k - j], stretch.p[k - j]
            return np.hstack([x, *(x * column[:, None] for column in p.T)])

        inputs = [stretch.u[k - j] for j in range(PAST + 1)]
        unsaturated = (np.abs(inputs) < limit).all(axis=(0, 2))
        past = [*inputs[1:], lifted(1), lifted(2), np.ones((len(k), 1))]
        return np.hstack([lifted(0), *past, inputs[0]]) * unsaturated[:, None]

    nu, now = len(limit), len(samples.plant.states) * (len(samples.plant.scheduling) + 1)
    factor, _ = reduce(samples, rows, range(PAST + 1))
    regressors, u = factor[:, :-nu], factor[:, -nu:]
    if math.fsum(regressors[:, -1] ** 2) < 2 * regressors.shape[1]:
        return  # the column of ones counts the rows, and there are too few

    def left(columns: np.ndarray) -> np.ndarray:
        return np.linalg.norm(regress(columns, u)[1], axis=0)

    spread, by_past = left(regressors[:, -1:]), left(regressors[:, now:])
    static = left(regressors[:, [*range(now), -1]]) < FEEDBACK_SHARE**2 * spread
    dynamic = (left(regressors) < FEEDBACK_SHARE * by_past) & (by_past > 1e-3 * spread)
    for name, feedback in zip(samples.plant.inputs, static | dynamic, strict=True):
        if feedback:
            raise DataError(
                f"the data is not exciting: {name} is a function of the state, as in closed loop "
                "with no excitation; add a random signal to the input, as 'ddlpv learn' does "
                "(or, if each row holds the input that came before its state, give --lag -1)"
            )
