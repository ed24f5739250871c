"""Whether the inputs act on the outputs at all, and whether they act within their own row."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.control.evidence import CONFIDENCE
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import regress
from ddlpv.identification.estimation.selection import MATERIAL, is_significant, penalty
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_plausible import deviance
from ddlpv.identification.structures.output_search import without_input
from ddlpv.identification.structures.traces import ROUNDING, Traces

PAST = 6  # samples on which a row is regressed
UNFORESEEN = 0.85  # of a random input's spread: the least that all of the past leaves unexplained
ROWS = 20_000  # that are enough to judge by
# The deviance by which an input must improve the fit: five standard errors and a little more,
# since every delay and structure is tried on the same noise.
SHOWN = 27.0
SUGGESTED = 0.75  # of that: a deviance that noise alone seldom reaches


def effect(model: Model, i: int) -> float:
    """How clearly the data shows input i: its deviance, over the one that chance cannot reach.

    Once that is above one, the remaining outputs are not asked. Output i is the likeliest to tell.
    """
    without, shown = list(model.equations), 0.0
    for asked, j in enumerate(sorted(range(len(without)), key=lambda j: j != i), start=1):
        without[j] = without_input(without[j], i)
        lacking = Model(tuple(without))
        each = (model.unknowns - lacking.unknowns) / asked
        unknowns = max(round(each * len(without)), 1) + 1  # in all equations, and its delay
        chance = max(SHOWN, 2 * model.steps * penalty(unknowns, model.steps))
        if (shown := deviance(lacking, model) / chance) > 1:
            break
    return shown


def refuse_unseen_inputs(models: Sequence[Model]) -> None:
    """Refuse a recording whose outputs are predicted about as well without one of the inputs.

    The first model is asked, and then the likeliest, since too low an order can hide an input.
    """
    traces, likeliest = models[0].traces, min(models, key=lambda model: model.cost)
    outputs = ", ".join(traces.plant.states)
    for i, name in enumerate(traces.plant.inputs):
        shown = effect(models[0], i)
        if shown > 1 or (shown := max(shown, effect(likeliest, i))) > 1:
            continue
        if _Windows(traces).follows_outputs(i):
            raise DataError(
                f"{name} mostly answers {outputs}, as it does under a controller, and what it does "
                "by itself is too little to stand out from the noise and the load; record larger "
                "or more moves of the set-point, or a few steps with the controller off"
            )
        if shown > SUGGESTED:
            raise DataError(
                f"the effect of {name} on {outputs} is too weak to be told from the noise and the "
                "drift; record larger steps, and more of them"
            )
        raise DataError(
            f"the data shows no effect of {name} on {outputs}: it is the wrong column or from "
            "another run, it was not connected, its changes are lost in the noise, or it acts "
            "later than half of the recording; check the columns, or record larger steps for longer"
        )


def answers_in_own_row(traces: Traces) -> bool:
    """Whether each row's outputs were logged after that row's inputs had acted.

    A controller also ties an input to the outputs of its own row, and the other way round. So the
    inputs must be a test signal: steps or random values, which the outputs do not foretell.
    """
    windows = _Windows(traces)
    inputs = range(len(traces.plant.inputs))
    return (
        len(windows.y) > 3 * (PAST + 1) * len(traces.names)
        and windows.own_row_acts()
        and all(windows.is_test_signal(i) for i in inputs)
    )


class _Windows:
    """Each row with the PAST rows before it, as [row, signal, age], the oldest first."""

    def __init__(self, traces: Traces) -> None:
        every = 1 + sum(map(len, traces.stretches)) // ROWS
        views = (sliding_window_view(s[:-1], PAST + 1, axis=0)[::every] for s in traces.stretches)
        windows = np.concatenate(list(views))
        windows = (windows - windows.mean(axis=(0, 2))[:, None]) / (traces.spread[:, None] + 1e-300)
        self.y, self.u = windows[:, : traces.inputs.start], windows[:, traces.inputs]
        self.past_y, self.past_u = self.y[..., :-1], self.u[..., :-1]

    def _fit(self, target: np.ndarray, on: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
        """(coefficients, the size of what is left). A constant comes last."""
        columns = [part.reshape(len(target), -1) for part in (*on, np.ones(len(target)))]
        coefficients, left = regress(np.hstack(columns), target)
        return coefficients, float(np.linalg.norm(left)) + 1e-6 * math.sqrt(len(target))

    def own_row_acts(self) -> bool:
        """Whether the newest inputs explain much of an output that its past does not."""
        past = [self.past_y, self.past_u]
        return any(
            self._fit(y, past)[1] > MATERIAL * self._fit(y, [self.u[..., -1], *past])[1]
            for y in self.y[..., -1].T
        )

    def follows_outputs(self, i: int) -> bool:
        """Whether earlier outputs foretell input i, beyond what the inputs' own past does."""
        u, extra = self.u[:, i, -1], self.past_y[0].size
        gain = self._fit(u, [self.past_u])[1] / self._fit(u, [self.past_u, self.past_y])[1]
        return is_significant(gain, extra, len(u) - extra - self.past_u[0].size, 1 - CONFIDENCE)

    def is_test_signal(self, i: int) -> bool:
        """Whether input i mostly holds while the outputs move, or is random while they are not."""
        u, y, past = self.u[:, i, -1], self.y[..., -1], [self.past_y, self.past_u]
        holds = np.abs(u - self.past_u[:, i, -1]) < ROUNDING
        if np.mean(holds) > 0.5:
            moves = (y != self.past_y[..., -1]).any(axis=1)
            return np.sum(holds & moves) > np.sum(~holds) and not self.follows_outputs(i)
        is_random = self._fit(u, past)[1] > UNFORESEEN * self._fit(u, [])[1]
        return is_random and self._fit(y, [])[1] > MATERIAL * self._fit(y, past)[1]
