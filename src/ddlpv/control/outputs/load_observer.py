"""The load on each input: the part of it that the plant's outputs do not show."""

from __future__ import annotations

from collections import deque

import numpy as np

from ddlpv.control.outputs.velocity_form import VelocityForm

SMOOTHING = 0.25  # the share of each step's estimate that the low-pass takes
SETTLING = 50  # steps at the start of a recording, in which the filters forget their first values
MOST_STEPS = 3000  # of a recording; more would only take time
RARE = 0.002  # this share of the estimates at each end is left out, as for a wild reading


class LoadObserver:
    """The steady change of input that would explain the best fit's prediction error.

    It is zero under the load that the recording had. Friction, a push and a command that has no
    effect all count as load.
    """

    def __init__(self, form: VelocityForm) -> None:
        self._form, bank = form, form.bank
        outputs, inputs = len(bank.plant.states), len(bank.plant.inputs)
        rows = bank.rows[outputs : outputs + inputs]
        steady_gain = np.column_stack([form.centre[:, row].sum(axis=1) for row in rows])
        self._to_input = np.linalg.pinv(steady_gain)
        self._samples: list[np.ndarray] = []  # [y; u] since the last step
        self._inputs: deque[np.ndarray] = deque(maxlen=max(bank.delays) + 1)  # newest first
        self._outputs = self._filters = np.zeros(0)
        self.load = np.zeros(inputs)

    def observe(self, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Take a sample's outputs, and [the inputs; the disturbances] that led to them.

        Returns the loads. With an input map they are on the effective input.
        """
        bank = self._form.bank
        if bank.input_map:
            signals = dict(zip(bank.names, [*y, *u], strict=True))
            real, disturbances = np.split(u, [len(self.load)])
            u = np.concatenate([bank.input_map.effective(real, signals), disturbances])
        self._samples.append(np.concatenate([y, u]))
        if len(self._samples) == bank.stride:
            mean = sum(self._samples[1:], self._samples[0]) / len(self._samples)
            self._samples.clear()
            self._advance(mean[: len(y)], mean[len(y) :])
        return self.load

    def _advance(self, y: np.ndarray, u: np.ndarray) -> None:
        form, bank, first = self._form, self._form.bank, not self._inputs
        if first:  # which is taken for a state of rest
            self._inputs += [u] * max(bank.delays)
            self._outputs = y
        self._inputs.appendleft(u)
        w = [*self._outputs, *(self._inputs[delay][i] for i, delay in enumerate(bank.delays))]
        signals = dict(zip(bank.names, [*y, *u], strict=True))
        terms = zip(bank.terms, bank.sources[len(w) :], strict=True)
        w += [term.at(w[i]) * term.factor(signals) for term, i in terms]
        if first:
            self._filters = np.repeat(w, [len(row) for row in bank.rows])
        F, G = bank.F_and_G
        self._filters, self._outputs = F @ self._filters + G @ w, y
        load = self._to_input @ (form.centre @ self._filters + form.offset - y)
        self.load = load if first else self.load + SMOOTHING * (load - self.load)


def load_spans(form: VelocityForm, y: np.ndarray, u: np.ndarray) -> tuple[float, ...]:
    """How widely each load varied in a stretch of a recording. Row k of u acts after row k of y.

    Dry friction turns with the motion, so it lies within this. Empty if the stretch is too short.
    """
    observer, stride = LoadObserver(form), form.bank.stride
    y, u = y[1:][-MOST_STEPS * stride :], u[: len(y) - 1][-MOST_STEPS * stride :]
    loads = [observer.observe(*sample) for sample in zip(y, u, strict=True)][SETTLING * stride :]
    if len(loads) < SETTLING * stride or not np.isfinite(loads).all():
        return ()
    return tuple(np.ptp(np.quantile(loads, [RARE, 1 - RARE], axis=0), axis=0).tolist())
