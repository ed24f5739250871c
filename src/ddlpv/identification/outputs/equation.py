"""One output's difference equation, fitted by the filter that predicts best.

With δ = z − 1, an equation of order n on the channels w is

    δⁿ·y = Σ P_w(δ)·w + c + Λ(δ)·e,

where P_w has n coefficients for what comes from an output. What comes from an input is delayed, and
has n + 1. For a given Λ this is least squares on signals that are filtered by 1/Λ. Λ is chosen to
make the prediction error e small and so white, which takes the bias out, also under feedback. No
regressor knows the sample that it predicts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from ddlpv.control.outputs.term import Term
from ddlpv.deadline import check_deadline
from ddlpv.identification.outputs.traces import Channel, Friction, Traces

RIDGE = 1e-13  # on the normal equations of unit columns: rounding, where the data has no noise
FLOOR = 1e-7  # of an output's spread: an error below this is rounding
SLOWEST = 6.0  # Λ's time constants are at most the recording's length over this
ITERATIONS = 8
SETTLED = 2e-3  # a fall in the logarithm of the error at which the iteration stops


@dataclass(frozen=True, eq=False)
class Equation:
    """The structure is given; all that is fitted is found on demand."""

    traces: Traces
    output: int
    channels: tuple[Channel, ...]
    delays: tuple[int, ...]  # for each input, in steps
    roots: np.ndarray  # of Λ, in z; there are as many as the order
    smoothed: bool = False  # whether Λ was chosen, and not fitted
    weights: tuple[np.ndarray, ...] | None = None  # of each step, for a fit to a part of the range

    @property
    def order(self) -> int:
        return len(self.roots)

    @property
    def plant_channels(self) -> list[int | Term]:
        return [w for w in self.channels if not isinstance(w, Friction)]

    def width(self, channel: Channel) -> int:
        """The number of a channel's coefficients."""
        return self.order + (self.traces.source(channel) >= len(self.traces.plant.states))

    @property
    def unknowns(self) -> int:
        return sum(map(self.width, self.channels))

    def columns(self, channel: Channel) -> slice:
        """Where a channel's coefficients stand, the lowest power of δ first."""
        first = sum(map(self.width, self.channels[: self.channels.index(channel)]))
        return slice(first, first + self.width(channel))

    def _differences(self, channel: Channel, stretch: int, powers: int) -> list[np.ndarray]:
        """δʲ·w for j below `powers`, at each step whose output n steps later is predicted."""
        traces, series = self.traces, self.traces.channel(channel)[stretch]
        source = traces.source(channel) - len(traces.plant.states)
        first = traces.reach + 1 - (self.delays[source] + 1 if source >= 0 else 0)
        count = len(series) - traces.reach - 1 - self.order
        rows, series = [], series[first:] - self._mean(channel)
        for _ in range(powers):
            rows.append(series[:count])
            series = series[1:] - series[:-1]
        return rows

    def _mean(self, channel: Channel) -> float:
        return float(self.traces.channel(channel)[0].mean())

    def _filtered(self, rows: np.ndarray) -> np.ndarray:
        """Each row through 1/Λ, in sections, since its roots may crowd near one."""
        real = np.sort(self.roots[self.roots.imag == 0].real)
        sections = [[1, -2 * root.real, abs(root) ** 2] for root in self.roots if root.imag > 0]
        sections += [
            [1, -a - b, a * b] for a, b in zip(real[::2], [*real[1::2], 0.0], strict=False)
        ]
        for section in sections:
            rows = lfilter([1.0], section, rows)
        return rows

    def _cleaned(self, rows: np.ndarray, stretch: int) -> np.ndarray:
        """Filtered rows of one stretch, less what the offset and Λ's start-up explain."""
        known = _offset_and_start(rows.shape[1], self.order)
        rows = self._filtered(np.vstack([known, rows]))
        if self.weights:
            rows *= self.weights[stretch][-rows.shape[1] :]
        known, rows = np.split(rows, [len(known)])
        return rows - solve_normal(known @ known.T, known @ rows.T).T @ known

    def regressors(self, channels: Sequence[Channel]) -> np.ndarray:
        """One row for each coefficient of these channels, and a last one for δⁿ·y."""
        check_deadline()
        blocks = []
        for stretch in range(len(self.traces.stretches)):
            rows = [row for w in channels for row in self._differences(w, stretch, self.width(w))]
            rows.append(self._differences(self.output, stretch, self.order + 1)[-1])
            blocks.append(self._cleaned(np.array(rows), stretch))
        return np.hstack(blocks)

    @cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.regressors(self.channels)
        coefficients = solve_normal(rows[:-1] @ rows[:-1].T, rows[:-1] @ rows[-1])
        return coefficients, rows[-1] - coefficients @ rows[:-1]

    @property
    def coefficients(self) -> np.ndarray:
        return self._solution[0]

    @property
    def residual(self) -> np.ndarray:
        """The prediction error e."""
        return self._solution[1]

    @cached_property
    def floor(self) -> float:
        return FLOOR * float(self.traces.channel(self.output)[0].std()) + 1e-150

    @property
    def error(self) -> float:
        """The RMS of the prediction error."""
        return float(np.hypot(np.sqrt(np.mean(self.residual**2)), self.floor))

    def jacobian(self) -> np.ndarray:
        """How e falls with each coefficient: those of the channels, and then those of Λ."""
        lengths = [len(y) - self.traces.reach - 1 - self.order for y in self.traces.channel(0)]
        parts = np.split(self.residual, np.cumsum(lengths)[:-1])
        noise = [self._cleaned(_delayed_powers(e, self.order), i) for i, e in enumerate(parts)]
        return np.vstack([self.regressors(self.channels)[:-1], np.hstack(noise)])

    def refined(self) -> Equation:
        """With the Λ that predicts best, by Gauss–Newton from this one."""
        best = self
        for _ in range(ITERATIONS):
            J = best.jacobian()
            step = solve_normal(J @ J.T, J @ best.residual)[: -self.order - 1 : -1]
            tries = (best._moved(step / 3**halvings) for halvings in range(3))
            better = next((other for other in tries if other.error < best.error), best)
            fall, best = np.log(best.error / better.error), better
            if fall < SETTLED:
                break
        return best

    def _moved(self, step: np.ndarray) -> Equation:
        """With `step` added to Λ's coefficients, and its roots drawn inside the unit circle."""
        roots = np.roots(np.poly(self.roots - 1).real + np.r_[0.0, step]) + 1
        radius, largest = np.abs(roots) + 1e-300, max(1 - SLOWEST / self.traces.steps, 0.5)
        return replace(
            self, roots=roots * np.minimum(np.minimum(radius, 1 / radius), largest) / radius
        )

    def offset(self) -> float:
        """c, in the first stretch, for channels that are not centred."""
        rows = [row for w in self.channels for row in self._differences(w, 0, self.width(w))]
        left = self._differences(self.output, 0, self.order + 1)[-1] - self.coefficients @ rows
        known = self._filtered(_offset_and_start(len(left), self.order))
        centred = solve_normal(known @ known.T, known @ self._filtered(left))[0]
        means = (self.coefficients[self.columns(w)][0] * self._mean(w) for w in self.plant_channels)
        return float(centred - sum(means))


def _offset_and_start(length: int, order: int) -> np.ndarray:
    """A constant, and pulses that give 1/Λ any initial state. Differences keep them distinct."""
    known = np.zeros((order + 1, length))
    known[0] = 1.0
    for j in range(order):
        known[j + 1, : j + 1] = np.poly(np.ones(j))
    return known


def _delayed_powers(series: np.ndarray, order: int) -> np.ndarray:
    """δʲ·series for j below `order`, as it was `order` steps before; zero before its start."""
    padded = np.concatenate([np.zeros(order), series])
    return np.array([np.diff(padded, j)[: len(series)] for j in range(order)])


def solve_normal(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, whatever the regressors' units and rank."""
    scale = np.sqrt(np.diag(gram).clip(min=0))
    scale[scale == 0] = 1.0
    unit = gram / np.outer(scale, scale) + RIDGE * np.eye(len(gram))
    return (np.linalg.solve(unit, (right.T / scale).T).T / scale).T
