"""The law for a plant of which only outputs are measured."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.governor import Governor
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.outputs.velocity_description import figures
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.control.plant import Plant

# Of an input's range. What the plant got may differ by this from what was asked, and still the law
# goes on from its own input: else every change below one count of a converter would be lost.
ROUNDING = 0.02


class OutputFeedback:
    """u = u_before + K(p)·s, within the input limits, where s holds the z of the velocity form.

    The filters are fed the input as applied, so saturation winds nothing up. The first sample
    after a reset is taken as a state of rest, so the input goes on from where it was.
    """

    def __init__(self, form: VelocityForm, law: Realisation) -> None:
        self.form, self.law, self.governor = form, law, Governor(form, law)
        self._bank, self._plant = form.bank, form.bank.plant
        self._tracked = self._plant.indices(self._plant.tracked)
        self.rounding = ROUNDING * np.ptp(self._plant.bounds, axis=0)
        self.reset(np.zeros(len(self._plant.inputs)))

    def restrict(self, plant: Plant) -> None:
        """Go on within the limits of `plant`."""
        form = replace(self.form, bank=replace(self._bank, plant=plant))
        self._plant, self.governor = plant, Governor(form, self.law)
        self._u: np.ndarray = np.clip(self._u, *plant.bounds)

    def reset(self, applied: np.ndarray) -> None:
        self._u = np.clip(applied, *self._plant.bounds)
        length = max(self._bank.delays) + 2
        self._inputs = deque([self._u] * length, maxlen=length)  # as applied, newest first
        self._outputs: deque[np.ndarray] = deque(maxlen=2)
        self._samples: list[np.ndarray] = []  # [y; u] since the last step
        self._s = np.zeros(len(self.law.N))
        self._goal = self._set_point = np.zeros(len(self._tracked))

    def step(
        self, y: np.ndarray, reference: np.ndarray, p: np.ndarray | None, applied: np.ndarray | None
    ) -> np.ndarray:
        """The input to apply. The law finds its own p."""
        if not self._outputs:
            self._outputs += [y, y]
            self._goal = self._set_point = y[self._tracked]
            self._samples = [np.concatenate([y, self._u])] * (self._bank.stride - 1)
            applied = None
        self._goal = self._completed(reference, self._goal)
        self._samples.append(np.concatenate([y, self._u if applied is None else applied]))
        if len(self._samples) == self._bank.stride:
            mean = np.mean(self._samples, axis=0)
            self._samples.clear()
            self._u = self._advance(mean[: len(y)], mean[len(y) :])
        return self._u.copy()

    def _completed(self, reference: np.ndarray, others: np.ndarray) -> np.ndarray:
        """`reference` is for every output, or for the first tracked ones; the rest keep theirs."""
        if len(reference) > len(self._tracked):
            return reference[self._tracked]
        return np.concatenate([reference, others[len(reference) :]])

    def _advance(self, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The next input, from the outputs now and the input during the last step."""
        law = self.law
        du, dy = u - self._inputs[0], y - self._outputs[0]
        self._inputs.appendleft(u)
        s = polynomial.at(law.M, self._slopes()) @ np.concatenate([self._s, du]) + law.N @ dy
        self._outputs.appendleft(y)

        s[self._bank.errors] = y[self._tracked] - self._set_point  # as it is, but with no drift
        if (move := self._goal - self._set_point).any():
            share = self.governor.share(s, u, move)
            self._set_point = self._goal - (1 - share) * move
            s += law.J @ (share * move)
        self._s = s
        before = u + np.clip(self._u - u, -self.rounding, self.rounding)
        return np.clip(before + polynomial.at(law.K, self._slopes()) @ s, *self._plant.bounds)

    def _slopes(self) -> list[float]:
        """p: each term's slope between the last two values of its signal."""
        bank = self._bank
        if not bank.terms:
            return []
        after, before = (
            [*self._outputs[age], *(self._inputs[age + d][i] for i, d in enumerate(bank.delays))]
            for age in (0, 1)
        )
        pairs = zip(bank.terms, bank.sources[len(after) :], strict=True)
        return [term.slope(float(before[i]), float(after[i])) for term, i in pairs]

    def holds(self, reference: np.ndarray, p: np.ndarray | None) -> str | None:
        """None if the set-point is in the working range and the limits; else why not."""
        plant, (low, high) = self._plant, self.form.ranges
        middle = (low + high)[self._tracked] / 2
        goal = self._completed(reference, self._goal if self._outputs else middle)
        rest, names = self.form.rest(goal), plant.states + plant.inputs
        for i in [*self._tracked[: len(reference)], *self._bank.sources[len(names) :]]:
            if not low[i] <= rest[i] <= high[i]:
                value, *ends = figures([rest[i], low[i], high[i]], high[i] - low[i])
                return (
                    f"the set-point is not certified: {names[i]} = {value} is outside the working "
                    f"range of {' to '.join(ends)}; record there too"
                )
        holding = rest[len(plant.states) :]
        if (
            not (cause := plant.beyond_limits(holding))
            and (np.clip(holding, *self.governor.steady) != holding).any()
        ):
            return "the set-point cannot be held: it leaves an unstable plant no input in reserve"
        return cause
