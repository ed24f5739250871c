"""Recordings of inputs and outputs that cannot give a controller, each with its cause."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.errors import DataError, InfeasibleError
from ddlpv.identification.least_squares import regress
from ddlpv.identification.outputs.model import Model
from ddlpv.identification.outputs.structure import earns
from ddlpv.identification.outputs.traces import Traces

FLICKER = 3  # a still sensor on the edge of a count shows up to this many values
PAST = 6  # samples that a controller in the recording is taken to remember
FEEDBACK_SHARE = 0.02  # of an input's surprise; if the outputs explain the rest, it is feedback
TOGETHER = 0.02  # of a signal's spread; if the others explain the rest, it is no signal of its own
ROWS = 20_000  # that are enough to judge by


class TooQuickError(InfeasibleError):
    """The wanted settling time cannot be certified."""

    def __init__(self, wanted: float, quickest: float) -> None:
        digit = 10.0 ** (math.floor(math.log10(quickest)) - 2)
        self.quickest = math.ceil(quickest / digit + 1e-6) * digit  # so that asking for it works
        super().__init__(
            f"a settling time of {wanted:g} s cannot be certified with sound margins and a quiet "
            f"input; the quickest that can is {self.quickest:g} s"
        )


def refuse_unusable(traces: Traces) -> None:
    """What needs no fit: a signal that is dead or a copy, and feedback with no excitation."""
    plant = traces.plant
    y, u = np.split(traces.values, [len(plant.states)], axis=1)
    for name, values in zip(plant.inputs, u.T, strict=True):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise DataError(
                f"the data is not exciting: the input {name} is {values[0]:g} throughout; record "
                "from before it first changes, and step it between a few levels"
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
        if _is_feedback(traces, len(plant.states) + i):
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


def _is_feedback(traces: Traces, column: int) -> bool:
    """Whether the outputs so far explain nearly all of an input that its own past does not."""
    ny = len(traces.plant.states)
    windows = np.concatenate(
        [sliding_window_view(s[:-1], PAST + 1, axis=0) for s in traces.stretches]
    )
    windows, u = windows[:: 1 + len(windows) // ROWS], traces.values[:, column]
    windows = windows[((u.min() < windows[:, column]) & (windows[:, column] < u.max())).all(axis=1)]
    count = len(windows)
    if count < 3 * (PAST + 1) * len(traces.names):
        return False
    windows = windows - windows.mean(axis=0)
    past, now = windows[:, ny:, :-1].reshape(count, -1), windows[:, column, -1]
    alone = np.linalg.norm(regress(past, now)[1])
    left = np.linalg.norm(regress(np.hstack([past, windows[:, :ny].reshape(count, -1)]), now)[1])
    return bool(left < FEEDBACK_SHARE * alone and alone > 1e-4 * np.linalg.norm(now))


def unexplained(model: Model) -> DataError | None:
    """A refusal if the outputs are predicted as well without one of the inputs."""
    traces, ny = model.traces, len(model.equations)
    for i, name in enumerate(traces.plant.inputs):
        without = Model(
            tuple(
                replace(
                    e, channels=tuple(w for w in e.channels if traces.source(w) != ny + i)
                ).refined()
                for e in model.equations
            )
        )
        # The delay was searched for too, so it counts as one more unknown.
        unknowns, rows = model.unknowns - without.unknowns + 1, len(model.equations[0].residual)
        if not earns(without.cost - model.cost, unknowns, rows, least=0.0):
            return DataError(
                f"the data shows no effect of {name} on {', '.join(traces.plant.states)}: it is "
                "the wrong column or from another run, it was not connected, its changes are lost "
                "in the noise, or it acts later than a tenth of the recording; check the columns, "
                "or record larger steps for longer"
            )
    return None
