"""Recordings that cannot say anything about a plant. No fit is needed to refuse these."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.control.plant import Plant
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import regress

ENOUGH_TO_JUDGE = 30  # samples
FLICKER = 3  # a still sensor on the edge of a count shows up to this many values
PAST = 6  # samples that a controller in the recording is taken to remember
FEEDBACK_SHARE = 0.02  # of an input's surprise; if the outputs explain the rest, it is feedback
TOGETHER = 0.02  # of a signal's spread; if the others explain the rest, it is no signal of its own
ROWS = 20_000  # that are enough to judge by


def refuse_unexciting(plant: Plant, stretches: Sequence[np.ndarray]) -> None:
    """Refuse a signal that is dead, is noise, or is a copy of others.

    Each stretch has a row [measured signals; inputs] for each sample.
    """
    y, u = np.split(np.concatenate(stretches), [len(plant.states)], axis=1)
    for name, values in zip(plant.inputs, u.T, strict=True):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise DataError(
                f"the data is not exciting: the input {name} is {values[0]:g} throughout, as with "
                "the motor off; record from before it first changes, and step it between a few "
                "levels (if it was stepped from rest just before the first row, add a row with its "
                "value before that)"
            )
    for name, values in zip(plant.states, y.T, strict=True):
        if np.ptp(values) == 0 or len(np.unique(values)) <= FLICKER * (len(y) >= ENOUGH_TO_JUDGE):
            raise DataError(
                f"the data is not exciting: {name} does not move by more than {FLICKER} counts "
                "although the input does; see whether the sensor or encoder is unplugged, check "
                "its column and the power, or change the input by more"
            )
    for _, name in plant.speeds:
        if len(y) >= ENOUGH_TO_JUDGE and smoothness(y[:, plant.indices([name])]) < 1 / 3:
            raise DataError(
                f"{name} is noise, not motion: each sample is unrelated to the one before; check "
                "the encoder and its column, or sample faster"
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


def refuse_pure_feedback(plant: Plant, stretches: Sequence[np.ndarray]) -> None:
    """Refuse an input that follows from the measured signals: a fit would find that controller."""
    for i, name in enumerate(plant.inputs):
        if _is_feedback(stretches, len(plant.states), len(plant.states) + i):
            raise DataError(
                f"the data is not exciting: {name} is a function of the outputs, as in closed loop "
                "with no excitation; add a random signal to the input, or move the set-point often "
                "(or, if each row holds the input that came before its outputs, give --lag -1)"
            )


def refuse_one_step(plant: Plant, u: np.ndarray, advice: str) -> None:
    """Refuse an input that has one value nearly throughout, where an offset would act alike."""
    for name, values in zip(plant.inputs, u.T, strict=True):
        changes, usual = np.count_nonzero(np.diff(values)), np.median(values)
        apart = np.count_nonzero(values != usual)
        if changes <= 2 and 3 * apart < ENOUGH_TO_JUDGE <= len(values):
            raise DataError(
                f"the data is not exciting: the input {name} changes only "
                f"{'once' if changes == 1 else 'twice'}, and is {usual:g} in all but {apart} of "
                f"its samples, so its effect cannot be told from an offset; record several steps, "
                f"up and down, or {advice}"
            )


def smoothness(signals: np.ndarray) -> float:
    """The largest correlation of a column with its own previous sample."""
    centred = signals - signals.mean(axis=0)
    return float(np.max(np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0)))


def _follower(signals: np.ndarray, names: tuple[str, ...], share: float) -> str | None:
    centred = signals - signals.mean(axis=0)
    for i in range(1, len(names)):
        left = regress(centred[:, :i], centred[:, i])[1]
        if np.linalg.norm(left) < share * np.linalg.norm(centred[:, i]):
            return names[i]
    return None


def _is_feedback(stretches: Sequence[np.ndarray], ny: int, column: int) -> bool:
    """Whether the outputs so far explain nearly all of an input that its own past does not."""
    every = 1 + sum(map(len, stretches)) // ROWS
    views = [sliding_window_view(s[:-1], PAST + 1, axis=0) for s in stretches if len(s) > PAST + 1]
    if not views:
        return False
    windows = np.concatenate([view[::every] for view in views])
    u = np.concatenate([stretch[:, column] for stretch in stretches])
    windows = windows[((u.min() < windows[:, column]) & (windows[:, column] < u.max())).all(axis=1)]
    count = len(windows)
    if count < 3 * (PAST + 1) * windows.shape[1]:
        return False
    windows = windows - windows.mean(axis=0)
    past, now = windows[:, ny:, :-1].reshape(count, -1), windows[:, column, -1]
    alone = np.linalg.norm(regress(past, now)[1])
    left = np.linalg.norm(regress(np.hstack([past, windows[:, :ny].reshape(count, -1)]), now)[1])
    return bool(left < FEEDBACK_SHARE * alone and alone > 1e-4 * np.linalg.norm(now))
