"""The plants that fit a recording of inputs and outputs, on a state that the controller can build.

docs/method.md derives it. Each signal of w = [y; delayed u; φ] passes a row of low-passes, and

    ξ⁺ = F·ξ + G·w,    y⁺ = (Θ + L·Υ·S)·ξ⁺ + c,    ‖Υ‖ ≤ 1.

Differences remove c and every steady load, and turn φ into p·Δ(its signal). The state is then

    z = [Δξ; Δy; the Δu that are still on their way; e],    with e = y − r for the tracked outputs.

A measured disturbance d is filtered and delayed as an input is, so the gains on its part of z are a
feedforward. Nothing in the loop moves that part. Where there is an input map, u stands for the
effective input.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddlpv.control.outputs.input_map import InputMap
from ddlpv.control.outputs.pose_map import PoseMap
from ddlpv.control.outputs.term import Term
from ddlpv.control.plant import Plant
from ddlpv.control.plant_set import PlantSet
from ddlpv.control.polynomial import constant

MAX_ORDER = 6
MAX_DELAY = 16  # steps of the law; a longer delay is met by a longer step
MAX_STRIDE = 10_000
NEWTON_STEPS = 30  # towards a state of rest


@dataclass(frozen=True)
class FilterBank:
    """How z is built from a plant's signals. It is our own choice, and so known exactly."""

    plant: Plant  # its `states` are the outputs
    order: int  # low-passes in each row
    pole: float  # of each low-pass
    delays: tuple[int, ...]  # for each input and then each disturbance, in steps
    terms: tuple[Term, ...] = ()
    stride: int = 1  # samples in one step; the outputs are averaged over it, and the input held
    disturbances: tuple[str, ...] = ()  # those of the plant's that have an effect
    input_map: InputMap | PoseMap | None = None  # of a single input, or of a robot's

    @property
    def names(self) -> tuple[str, ...]:
        return self.plant.states + self.plant.inputs + self.disturbances

    @cached_property
    def sources(self) -> list[int]:
        """For each signal of w, the entry of [y; u; d] that it is made from."""
        names = self.names
        return [*range(len(names)), *(names.index(term.signal) for term in self.terms)]

    @cached_property
    def rows(self) -> list[range]:
        """For each signal of w, its entries of ξ.

        What comes from an input first waits one step. That gives its numerator one more
        coefficient, which stands for a delay of a fraction of a step, or for a quick lag.
        """
        lengths = [self.order + (source >= len(self.plant.states)) for source in self.sources]
        return [range(end - n, end) for end, n in zip(np.cumsum(lengths), lengths, strict=True)]

    @property
    def filters(self) -> int:
        """The length of ξ."""
        return self.rows[-1].stop

    @property
    def size(self) -> int:
        """The length of z."""
        return self.filters + len(self.plant.states) + sum(self.delays) + len(self.plant.tracked)

    @property
    def errors(self) -> slice:
        """Where e stands in z."""
        return slice(self.size - len(self.plant.tracked), self.size)

    @cached_property
    def box(self) -> np.ndarray:
        """The slopes' range: rows low and high, one column for each term."""
        return np.array([[term.low for term in self.terms], [term.high for term in self.terms]])

    @cached_property
    def F_and_G(self) -> tuple[np.ndarray, np.ndarray]:
        """Every stage has a steady gain of one."""
        F, G = np.zeros((self.filters, self.filters)), np.zeros((self.filters, len(self.rows)))
        for signal, row in enumerate(self.rows):
            poles = [0.0] * (len(row) - self.order) + [self.pole] * self.order
            F[row, row] = poles
            F[row[1:], row[:-1]] = 1 - self.pole
            G[row[0], signal] = 1 - poles[0]
        return F, G

    @cached_property
    def _lines(self) -> list[np.ndarray]:
        """For each input or disturbance, where its changes stand in [z; Δu; Δd], the newest first
        and as far back as its delay."""
        ends = self.filters + len(self.plant.states) + np.cumsum(self.delays)
        pairs = enumerate(zip(self.delays, ends, strict=True))
        return [np.r_[self.size + i, end - delay : end] for i, (delay, end) in pairs]

    @cached_property
    def _signals(self) -> np.ndarray:
        outputs = self.filters + np.arange(len(self.plant.states))
        return np.eye(self.size + len(self.delays))[[*outputs, *(line[-1] for line in self._lines)]]

    @property
    def signals(self) -> np.ndarray:
        """Picks [Δy; the delayed Δu and Δd] from [z; Δu], while the disturbances stand still."""
        return self._signals[:, : self.size + len(self.plant.inputs)]

    @cached_property
    def known(self) -> np.ndarray:
        """M(p) of z⁺ = M(p)·[z; Δu] + N·Δy⁺: all of a step but the plant's own answer."""
        return self._step[:, :, : self.size + len(self.plant.inputs)]

    @cached_property
    def from_outside(self) -> np.ndarray:
        """What changing disturbances add to z⁺, from [Δd; φ·Δp for each term]."""
        terms = np.eye(self.size, self.filters) @ self.F_and_G[1][:, len(self.names) :]
        return np.hstack([self._step[0, :, self.size + len(self.plant.inputs) :], terms])

    @cached_property
    def _step(self) -> np.ndarray:
        """M(p), on [z; Δu; Δd]."""
        (F, G), signals = self.F_and_G, self._signals
        pick = np.eye(signals.shape[1])
        M = constant(np.zeros((self.size, len(pick))), len(self.terms) + 1)
        M[0, : self.filters] = F @ pick[: self.filters] + G[:, : len(signals)] @ signals
        for j, column in enumerate(range(len(signals), len(self.sources))):
            M[j + 1, : self.filters] = np.outer(G[:, column], signals[self.sources[column]])
        for line in self._lines:
            M[0, line[1:], line[:-1]] = 1.0
        M[0, self.errors] = pick[self.errors]
        return M

    @cached_property
    def measured(self) -> np.ndarray:
        """N, which puts Δy⁺ into z⁺."""
        outputs = np.eye(len(self.plant.states))
        N = np.zeros((self.size, len(outputs)))
        N[self.filters : self.filters + len(outputs)] = outputs
        N[self.errors] = outputs[self.plant.indices(self.plant.tracked)]
        return N


@dataclass(frozen=True, eq=False)
class VelocityForm:
    """y⁺ = (centre + left·Υ·right)·ξ⁺ + offset, for every Υ of norm at most 1."""

    bank: FilterBank
    centre: np.ndarray
    left: np.ndarray
    right: np.ndarray
    offset: np.ndarray  # c of the best fit, which only tells what input a set-point takes
    ranges: np.ndarray  # the working range of [y; u; d]: rows low and high

    @cached_property
    def plants(self) -> PlantSet:
        """The same plants as z⁺ = (AB(p) + L·Υ·S(p))·[z; Δu], which a certificate is about."""
        M, N = self.bank.known, self.bank.measured
        filtered = M[:, : self.bank.filters]
        return PlantSet(M + N @ self.centre @ filtered, N @ self.left, self.right @ filtered)

    @cached_property
    def balance(self) -> tuple[np.ndarray, np.ndarray]:
        """(linear, weights): the best fit rests where linear·[y; u; d] + weights·φ + offset = 0."""
        steady = np.column_stack([self.centre[:, row].sum(axis=1) for row in self.bank.rows])
        steady[:, : len(steady)] -= np.eye(len(steady))
        return steady[:, : self.ranges.shape[1]], steady[:, self.ranges.shape[1] :]

    def rest(self, reference: np.ndarray, disturbances: np.ndarray | None = None) -> np.ndarray:
        """[y; u; d] at which the best fit rests with its tracked outputs at `reference`.

        Found by Newton's method, from the middle of the working range. That is also the default of
        the disturbances.
        """
        bank, (low, high) = self.bank, self.ranges
        tracked, first = bank.plant.indices(bank.plant.tracked), len(low) - len(bank.disturbances)
        free = [i for i in range(first) if i not in tracked]
        linear, weights = self.balance
        sources, span = bank.sources[len(low) :], high - low
        signals = (low + high) / 2
        signals[tracked] = reference
        if disturbances is not None:
            signals[first:] = disturbances
        named = dict(zip(bank.names, signals, strict=True))
        weights = weights * [term.factor(named) for term in bank.terms]
        for _ in range(NEWTON_STEPS if bank.terms else 1):
            drift, jacobian = linear @ signals + self.offset, linear.copy()
            for term, weight, i in zip(bank.terms, weights.T, sources, strict=True):
                inside = min(max(signals[i], low[i]), high[i])  # a term goes on straight beyond
                slope = term.slope(inside, inside + 1e-6 * span[i])
                drift += weight * (term.at(inside) + slope * (signals[i] - inside))
                jacobian[:, i] += weight * slope
            scaled = (jacobian * span)[:, free] / span[: len(drift), None]
            signals[free] -= span[free] * (np.linalg.pinv(scaled) @ (drift / span[: len(drift)]))
        return signals

    def input_at(self, rest: np.ndarray) -> np.ndarray:
        """The real inputs at a point [y; u; d], whose u may be the effective input."""
        bank, ny = self.bank, len(self.centre)
        u = rest[ny : ny + len(bank.plant.inputs)]
        named = dict(zip(bank.names, rest, strict=True))
        return bank.input_map.inverse(u, named) if bank.input_map else u
