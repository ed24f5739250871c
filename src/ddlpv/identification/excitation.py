"""Recordings that cannot say anything about a plant. No fit is needed to refuse these."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.control.plant import Plant
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import regress

FLICKER = 3  # a still sensor on the edge of a count shows up to this many values
PAST = 6  # samples that a controller in the recording is taken to remember
FEEDBACK_SHARE = 0.02  # of an input's surprise; if the outputs explain the rest, it is feedback
TOGETHER = 0.02  # of a signal's spread; if the others explain the rest, it is no signal of its own
ROWS = 20_000  # that are enough to judge by


def refuse_unexciting(plant: Plant, stretches: Sequence[np.ndarray]) -> None:
    """Refuse a signal that is dead or a copy, and feedback with no excitation.

    Each stretch has a row [measured signals; inputs] for each sample.
    """
    y, u = np.split(np.concatenate(stretches), [len(plant.states)], axis=1)
    for name, values in zip(plant.inputs, u.T, strict=True):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise DataError(
                f"the data is not exciting: the input {name} is {values[0]:g} throughout; record "
                "from before it first changes, and step it between a few levels (if it was stepped "
                "from rest just before the first row, add a row with its value before that)"
            )
    for name, values in zip(plant.states, y.T, strict=True):
        if len(np.unique(values)) <= FLICKER:
            raise DataError(
                f"the data is not exciting: {name} does not move by more than {FLICKER} counts "
                "although the input does; check the sensor, its column and the power, or change "
                "the input by more"
            )
    if twin := _follower(u, plant.inputs, TOGETHER):
        raise DataError(
            f"the data is not exciting: {twin} only moves together with the other inputs, so "
            "their effects cannot be told apart; change each input at times of its own"
        )
    if twin := _follower(y, plant.states, 1e-6):
        raise DataError(
            f"{twin} is a copy or a sum of the other outputs; leave it out of --outputs"
        )
    for i, name in enumerate(plant.inputs):
        if _is_feedback(stretches, len(plant.states), len(plant.states) + i):
            raise DataError(
                f"the data is not exciting: {name} is a function of the outputs, as in closed loop "
                "with no excitation; add a random signal to the input, or move the set-point often "
                "(or, if each row holds the input that came before its outputs, give --lag -1)"
            )


def _follower(signals: np.ndarray, names: tuple[str, ...], share: float) -> str | None:
    centred = signals - signals.mean(axis=0)
    for i in range(1, len(names)):
        left = regress(centred[:, :i], centred[:, i])[1]
        if np.linalg.norm(left) < share * np.linalg.norm(centred[:, i]):
            return names[i]
    return None


def _is_feedback(stretches: Sequence[np.ndarray], ny: int, column: int) -> bool:
    """Whether the outputs so far explain nearly all of an input that its own past does not."""
    windows = np.concatenate([sliding_window_view(s[:-1], PAST + 1, axis=0) for s in stretches])
    windows, u = windows[:: 1 + len(windows) // ROWS], np.concatenate(stretches)[:, column]
    windows = windows[((u.min() < windows[:, column]) & (windows[:, column] < u.max())).all(axis=1)]
    count = len(windows)
    if count < 3 * (PAST + 1) * windows.shape[1]:
        return False
    windows = windows - windows.mean(axis=0)
    past, now = windows[:, ny:, :-1].reshape(count, -1), windows[:, column, -1]
    alone = np.linalg.norm(regress(past, now)[1])
    left = np.linalg.norm(regress(np.hstack([past, windows[:, :ny].reshape(count, -1)]), now)[1])
    return bool(left < FEEDBACK_SHARE * alone and alone > 1e-4 * np.linalg.norm(now))
