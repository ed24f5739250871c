"""The law for a plant of which only outputs are measured."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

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
    after a reset is taken as a state of rest, so the input goes on from where it was. With an input
    map, all of this is about the effective input.
    """

    def __init__(self, design: Design) -> None:
        assert design.velocity_form
        self.design, self.form, self.law = design, design.velocity_form, design.realisation
        self._bank, plant = self.form.bank, design.plant
        self._tracked = plant.indices(plant.tracked)
        self.alone = acting_alone(design.split_range, len(plant.inputs))
        loop = NominalLoop.of_outputs(self._bank, self.law, design.sample_time, self.alone)
        self.governor = Governor(loop, plant, np.ptp(self.form.ranges, axis=0)[self._tracked])
        self._map, self._outputs = self._bank.input_map, deque[np.ndarray](maxlen=2)
        self._u = np.zeros(len(plant.inputs))
        self.restrict(plant)
        self.reset(self._u)

    def restrict(self, plant: Plant) -> None:
        """Go on within the limits of `plant`."""
        self._plant, step = plant, self.governor.loop.step
        own = plant
        if self._map:
            own = replace(
                plant, limits=tuple(map(tuple, self._map.widest(plant.bounds).T.tolist()))
            )
        self.largest_change = np.array(plant.rate_limits or [math.inf] * len(self._u)) * step
        on_inputs = constraints.of_inputs(self.form, bounds_alone(self.alone, own.bounds))
        self.steady_bounds = np.array([[bound.low, bound.high] for bound in on_inputs]).T
        on_transients = constraints.near_the_data(self.form, self.design.recorded)
        self.governor.keep_to(own, on_inputs + on_transients + constraints.asked_for(own, step))
        self._u = np.clip(self._u, *(own if self._outputs else plant).bounds)

    def governed(self) -> Governor:
        return self.governor

    def reset(self, applied: np.ndarray) -> None:
        self._u = np.clip(applied, *self._plant.bounds)
        self._outputs.clear()
        self._signals: dict[str, float] = {}  # the last readings by name, for the input map
        self._d = self.form.ranges.mean(axis=0)[len(self._plant.states) + len(self._u) :]
        self._s = np.zeros(len(self.law.N))
        self.governor.reset()

    def _start(self, y: np.ndarray) -> None:
        """Take the first sample for a state of rest."""
        self._u = self._effective(self._u)
        held, length = np.concatenate([self._u, self._d]), max(self._bank.delays) + 2
        self._inputs = deque([held] * length, maxlen=length)  # [u as applied; d], newest first
        self._outputs += [y, y]
        self._factors = [self._term_factors(self._d)] * 2
        self._samples = [np.concatenate([y, held])] * self._bank.stride  # of this step

    def step(
        self, y: np.ndarray, reference: np.ndarray, d: np.ndarray | None, actuators: Actuators
    ) -> np.ndarray:
        """The input to ask for. `d` has the disturbances that the law uses, if there are any."""
        if self._outputs:
            self._samples.append(np.concatenate([y, self._effective(actuators.applied), self._d]))
        if self._bank.disturbances:
            assert d is not None
            self._d = d
        if self._map:
            names = self._plant.states + self._bank.disturbances
            self._signals = dict(zip(names, [*y, *self._d], strict=True))
        if not self._outputs:
            self._start(y)
        if len(self._samples) == self._bank.stride:
            mean = np.add.reduce(self._samples) / len(self._samples)
            self._samples.clear()
            self.governor.aim(reference, y)
            self._u = self._advance(mean[: len(y)], mean[len(y) :], actuators.carry_limit)
        if not self._map:
            return self._u
        return clip(self._map.inverse(self._u, self._signals), *self._plant.bounds)

    def _effective(self, u: np.ndarray) -> np.ndarray:
        return self._map.effective(u, self._signals) if self._map else u

    def _local_slope(self, v: np.ndarray) -> np.ndarray | float:
        """How much the effective input changes with the real one, near v."""
        if not self._map:
            return 1.0
        return self._map.slope(self._map.inverse(v, self._signals), self._signals)

    def _advance(self, y: np.ndarray, held: np.ndarray, carry_limit: np.ndarray) -> np.ndarray:
        """The next input, from the outputs now and [u; d] during the last step."""
        law, nu = self.law, len(self._u)
        u, changes, dy = held[:nu], held - self._inputs[0], y - self._outputs[0]
        self._inputs.appendleft(held)
        s = polynomial.at(law.M, self._slopes()) @ np.concatenate([self._s, changes[:nu]])
        s += law.N @ dy
        if self._bank.disturbances:
            s += law.D @ [*changes[nu:], *self._from_factors()]
            self._factors = [self._term_factors(held[nu:]), self._factors[0]]
        self._outputs.appendleft(y)

        s[self._bank.errors] = self.governor.errors(y)  # as it is, but with no drift
        s += law.J @ self.governor.advance(s, u, y)
        self._s = s
        slope = self._local_slope(u)
        carry, largest = slope * carry_limit, slope * self.largest_change
        change = polynomial.at(law.K, self._slopes()) @ s + self.governor.feedforward
        wanted = u + clip(self._u - u, -carry, carry) + clip(change, -largest, largest)
        bounds = self._plant.bounds
        low, high = self._map.limits(bounds, self._signals) if self._map else bounds
        return clip(self.alone @ wanted, low, high)

    def _term_factors(self, d: np.ndarray) -> list[float]:
        named = dict(zip(self._bank.disturbances, d, strict=True))
        return [float(term.factor(named)) for term in self._bank.terms]

    def _from_factors(self) -> list[float]:
        """For each term, the part of its last change that is due to its disturbance: φ·Δp."""
        bank, earlier = self._bank, self._outputs[1]
        terms = zip(bank.terms, bank.sources[len(bank.names) :], *self._factors, strict=True)
        return [
            term.at(earlier[i]) * (after - before) if term.times else 0.0
            for term, i, after, before in terms
        ]

    def _slopes(self) -> list[float]:
        """p: each term's slope between the last two values of its signal."""
        bank = self._bank
        if not bank.terms:
            return []
        after, before = (
            [*self._outputs[age], *(self._inputs[age + d][i] for i, d in enumerate(bank.delays))]
            for age in (0, 1)
        )
        terms = zip(bank.terms, bank.sources[len(after) :], self._factors[0], strict=True)
        return [
            factor if term.times else term.slope(float(before[i]), float(after[i]))
            for term, i, factor in terms
        ]

    def inputs_along(self, u: np.ndarray, changes: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The inputs in each step of a plan that starts from `u`, if the disturbances stay."""
        if not self._map:
            return u + np.cumsum(changes, axis=0)
        first, along = (
            dict(zip(self._plant.states + self._bank.disturbances, [*y, *self._d], strict=True))
            for y in (outputs[0], outputs.T)
        )
        effective = self._map.effective(u, first) + np.cumsum(changes, axis=0)
        return np.asarray(self._map.inverse(effective.T, along)).T

    def steady_input(self, reference: np.ndarray, d: np.ndarray | None = None) -> np.ndarray:
        """What holds the best fit at these set-points."""
        needed = self.alone @ self.form.input_at(self.form.rest(reference, d))
        return needed if self.design.split_range is None else needed.clip(min=0)

    def certified_rests(self) -> np.ndarray:
        """The rows low and high of the [y; alone·u; d] at which `holds` lets the best fit rest."""
        ny, count = len(self._plant.states), self.form.ranges.shape[1]
        bounds = np.tile([[-math.inf], [math.inf]], count)
        curved = [*self._tracked, *self._bank.sources[count:]]
        bounds[:, curved] = self.form.ranges[:, curved]
        inputs = bounds[:, ny : ny + len(self._u)]
        for low, high in (bounds_alone(self.alone, self.governor.plant.bounds), self.steady_bounds):
            inputs[:] = np.maximum(inputs[0], low), np.minimum(inputs[1], high)
        return bounds

    def holds(self, reference: np.ndarray, d: np.ndarray | None) -> str | None:
        """None if the set-point is in the working range and the limits; else why not.

        `reference` is for the first tracked outputs, and the others keep their set-points. The
        disturbances `d` are by default the last ones.
        """
        plant, (low, high) = self._plant, self.form.ranges
        middle, turns = (low + high)[self._tracked] / 2, self.governor.turns
        others = self.governor.goal if self._outputs else middle
        goal = np.concatenate([reference, others[len(reference) :]])
        for i in np.flatnonzero(turns).tolist():
            goal[i] -= turns[i] * math.floor((goal[i] - middle[i]) / turns[i] + 0.5)
        d = d if self._bank.disturbances and d is not None else self._d
        rest, names = self.form.rest(goal, d), self._bank.names
        for i in [*self._tracked[: len(reference)], *self._bank.sources[len(names) :]]:
            if not low[i] <= rest[i] <= high[i]:
                value, *ends = figures([rest[i], low[i], high[i]], high[i] - low[i])
                return (
                    f"the set-point is not certified: {names[i]} = {value} is outside the working "
                    f"range of {' to '.join(ends)}; record there too"
                )
        own = self.alone @ rest[len(plant.states) : len(plant.states) + len(self._u)]
        cause = plant.beyond_limits(self.steady_input(goal, d))
        if not cause and (np.clip(own, *self.steady_bounds) != own).any():
            return "the set-point cannot be held: it leaves an unstable plant no input in reserve"
        return cause
