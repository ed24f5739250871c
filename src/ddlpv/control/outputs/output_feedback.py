"""The law for a plant of which only outputs are measured."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ddlpv.control import constraints, polynomial
from ddlpv.control.actuators import Actuators, clip
from ddlpv.control.design import Design
from ddlpv.control.governor import Governor
from ddlpv.control.nominal_loop import NominalLoop
from ddlpv.control.outputs.split_range import acting_alone, bounds_alone
from ddlpv.control.outputs.velocity_description import figures
from ddlpv.control.plant import Plant


class OutputFeedback:
    """u = u_before + K(p)·s, within the input limits, where s holds the z of the velocity form.

    The filters are fed the input as applied, so saturation winds nothing up. The first sample
    after a reset is taken as a state of rest, so the input goes on from where it was.
    """

    def __init__(self, design: Design) -> None:
        assert design.velocity_form
        self.design, self.form, self.law = design, design.velocity_form, design.realisation
        self._bank, plant = self.form.bank, design.plant
        self._tracked = plant.indices(plant.tracked)
        self.alone = acting_alone(design.split_range, len(plant.inputs))
        loop = NominalLoop.of_outputs(self._bank, self.law, design.sample_time, self.alone)
        self.governor = Governor(loop, plant, np.ptp(self.form.ranges, axis=0)[self._tracked])
        self._u = np.zeros(len(plant.inputs))
        self.restrict(plant)
        self.reset(self._u)

    def restrict(self, plant: Plant) -> None:
        """Go on within the limits of `plant`."""
        self._plant, step = plant, self.governor.loop.step
        self.largest_change = np.array(plant.rate_limits or [math.inf] * len(self._u)) * step
        on_inputs = constraints.of_inputs(self.form, bounds_alone(self.alone, plant.bounds))
        self.steady_bounds = np.array([[bound.low, bound.high] for bound in on_inputs]).T
        on_transients = constraints.near_the_data(self.form, self.design.recorded)
        self.governor.keep_to(plant, on_inputs + on_transients + constraints.asked_for(plant, step))
        self._u = np.clip(self._u, *plant.bounds)

    def governed(self) -> Governor:
        return self.governor

    def reset(self, applied: np.ndarray) -> None:
        self._u = np.clip(applied, *self._plant.bounds)
        length = max(self._bank.delays) + 2
        self._inputs = deque([self._u] * length, maxlen=length)  # as applied, newest first
        self._outputs: deque[np.ndarray] = deque(maxlen=2)
        self._samples: list[np.ndarray] = []  # [y; u] since the last step
        self._s = np.zeros(len(self.law.N))
        self.governor.reset()

    def step(
        self, y: np.ndarray, reference: np.ndarray, p: np.ndarray | None, actuators: Actuators
    ) -> np.ndarray:
        """The input to ask for. The law finds its own p."""
        applied = actuators.applied
        if not self._outputs:
            self._outputs += [y, y]
            self._samples = [np.concatenate([y, self._u])] * (self._bank.stride - 1)
            applied = self._u
        self._samples.append(np.concatenate([y, applied]))
        if len(self._samples) == self._bank.stride:
            mean = np.add.reduce(self._samples) / len(self._samples)
            self._samples.clear()
            self.governor.aim(reference, y)
            self._u = self._advance(mean[: len(y)], mean[len(y) :], actuators.carry_limit)
        return self._u

    def _advance(self, y: np.ndarray, u: np.ndarray, carry_limit: np.ndarray) -> np.ndarray:
        """The next input, from the outputs now and the input during the last step."""
        law, bounds = self.law, self._plant.bounds
        du, dy = u - self._inputs[0], y - self._outputs[0]
        self._inputs.appendleft(u)
        s = polynomial.at(law.M, self._slopes()) @ np.concatenate([self._s, du]) + law.N @ dy
        self._outputs.appendleft(y)

        s[self._bank.errors] = self.governor.errors(y)  # as it is, but with no drift
        s += law.J @ self.governor.advance(s, u, y)
        self._s = s
        before = u + clip(self._u - u, -carry_limit, carry_limit)
        change = polynomial.at(law.K, self._slopes()) @ s + self.governor.feedforward
        change = clip(change, -self.largest_change, self.largest_change)
        return clip(self.alone @ (before + change), *bounds)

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

    def steady_input(self, reference: np.ndarray) -> np.ndarray:
        """What holds the best fit at these set-points."""
        needed = self.alone @ self.form.rest(reference)[len(self._plant.states) :]
        return needed if self.design.split_range is None else needed.clip(min=0)

    def certified_rests(self) -> np.ndarray:
        """The rows low and high of the [y; alone·u] at which `holds` lets the best fit rest."""
        ny, count = len(self._plant.states), self.form.ranges.shape[1]
        bounds = np.tile([[-math.inf], [math.inf]], count)
        curved = [*self._tracked, *self._bank.sources[count:]]
        bounds[:, curved] = self.form.ranges[:, curved]
        for low, high in (bounds_alone(self.alone, self._plant.bounds), self.steady_bounds):
            bounds[:, ny:] = np.maximum(bounds[0, ny:], low), np.minimum(bounds[1, ny:], high)
        return bounds

    def holds(self, reference: np.ndarray, p: np.ndarray | None) -> str | None:
        """None if the set-point is in the working range and the limits; else why not.

        `reference` is for the first tracked outputs, and the others keep their set-points.
        """
        plant, (low, high) = self._plant, self.form.ranges
        middle, turns = (low + high)[self._tracked] / 2, self.governor.turns
        others = self.governor.goal if self._outputs else middle
        goal = np.concatenate([reference, others[len(reference) :]])
        for i in np.flatnonzero(turns).tolist():
            goal[i] -= turns[i] * math.floor((goal[i] - middle[i]) / turns[i] + 0.5)
        rest, names = self.form.rest(goal), plant.states + plant.inputs
        for i in [*self._tracked[: len(reference)], *self._bank.sources[len(names) :]]:
            if not low[i] <= rest[i] <= high[i]:
                value, *ends = figures([rest[i], low[i], high[i]], high[i] - low[i])
                return (
                    f"the set-point is not certified: {names[i]} = {value} is outside the working "
                    f"range of {' to '.join(ends)}; record there too"
                )
        holding = self.steady_input(goal)
        if (
            not (cause := plant.beyond_limits(holding))
            and (np.clip(holding, *self.steady_bounds) != holding).any()
        ):
            return "the set-point cannot be held: it leaves an unstable plant no input in reserve"
        return cause
