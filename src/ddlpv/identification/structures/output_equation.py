"""The regression for one output: a difference equation in the outputs, the inputs and their terms.

With δ = z − 1, an equation of order n on the channels w is

    δⁿ·y = Σ P_w(δ)·w + c + noise,

where P_w has n coefficients for what comes from an output. What comes from an input is delayed, and
has n + 1, or only one in a chain of lags. No regressor knows the sample that it predicts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ddlpv.control.outputs.term import Term
from ddlpv.identification.estimation.estimator import Regression, Rows
from ddlpv.identification.estimation.least_squares import solve_normal
from ddlpv.identification.estimation.noise_models import MovingAverage
from ddlpv.identification.structures.traces import Channel, Friction, Traces

FLOOR = 1e-7  # of an output's spread: an error below this is rounding
SLOWEST = 6.0  # the noise model's time constants are at most the recording's length over this
# A sensor's white noise takes a noise model as slow as the plant, and a step test is hardly longer.
SLOWEST_FROM_REST = 0.5


def _noise(traces: Traces, roots: np.ndarray, drifts: bool) -> MovingAverage:
    """The noise model with these roots, which is no slower than the data can show when refined."""
    slowest = SLOWEST_FROM_REST if traces.from_rest and not drifts else SLOWEST
    return MovingAverage(roots, max(1 - slowest / traces.steps, 0.5), drifts, traces.from_rest)


@dataclass(frozen=True, eq=False)
class Equation(Regression):
    """The structure is given; all that is fitted is found on demand."""

    traces: Traces
    output: int
    channels: tuple[Channel, ...]
    delays: tuple[int, ...]  # for each input, in steps
    order: int
    all_pole: bool = False  # whether an input has one coefficient, so that the plant has no zero
    weights: tuple[np.ndarray, ...] | None = None  # of each step, for a fit to a part of the range
    given: np.ndarray | None = None  # coefficients to take in place of those that fit best
    noise: MovingAverage = field(kw_only=True)

    @classmethod
    def of(
        cls,
        traces: Traces,
        output: int,
        channels: tuple[Channel, ...],
        delays: tuple[int, ...],
        roots: np.ndarray,
        drifts: bool = False,
    ) -> Equation:
        """Its noise model has these roots: as many as its order, and one more for drift."""
        noise = _noise(traces, roots, drifts)
        return cls(traces, output, channels, delays, len(roots) - drifts, noise=noise)

    @property
    def roots(self) -> np.ndarray:
        """The noise model's roots, in z. They are the poles of the best predictor."""
        return self.noise.roots

    def with_roots(
        self, roots: np.ndarray, fixed: bool = False, drifts: bool | None = None
    ) -> Equation:
        """The same channels, with another noise model and the order that goes with it."""
        noise = _noise(self.traces, roots, self.noise.drifts if drifts is None else drifts)
        return replace(self, order=len(roots) - noise.drifts, noise=noise, noise_is_fixed=fixed)

    @property
    def plant_channels(self) -> list[int | Term]:
        return [w for w in self.channels if not isinstance(w, Friction)]

    def _is_input(self, channel: Channel) -> bool:
        return self.traces.source(channel) >= len(self.traces.plant.states)

    def width(self, channel: Channel) -> int:
        """The number of a channel's coefficients."""
        if self._is_input(channel):
            return 1 if self.all_pole else self.order + 1
        return self.order

    def basis(self, channel: Channel) -> np.ndarray:
        """The matrix that turns a channel's coefficients into those of P_w, from δ⁰ up."""
        if self.all_pole and self._is_input(channel):  # P_w is a multiple of zⁿ
            return np.array([[math.comb(self.order, j)] for j in range(self.order + 1)], float)
        return np.eye(self.width(channel))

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
        first, count = traces.skipped + 1, len(series) - traces.skipped - 1 - self.order
        if self._is_input(channel):
            first -= self.delays[traces.source(channel) - len(traces.plant.states)] + 1
            first += self.order * self.all_pole
        series = series[max(first, 0) :] - series[0]
        if first < 0:  # before the recording, an input is taken to have had its first value
            series = np.concatenate([np.zeros(-first), series])
        rows = [series]
        for _ in range(1, powers):
            rows.append(rows[-1][1:] - rows[-1][:-1])
        return [row[:count] for row in rows]

    def rows(self) -> Iterator[Rows]:
        """A drift includes the offset c. From rest there is none, since all signals start at 0."""
        has_offset = not (self.noise.drifts or self.noise.from_rest)
        for stretch in range(len(self.traces.stretches)):
            regressors = np.array(
                [row for w in self.channels for row in self._differences(w, stretch, self.width(w))]
            )
            target = self._differences(self.output, stretch, self.order + 1)[-1]
            if self.given is not None:
                target, regressors = target - self.given @ regressors, regressors[:0]
            weights = self.weights[stretch][-len(target) :] if self.weights else None
            yield Rows(target[:, None], regressors, np.ones((has_offset + 0, len(target))), weights)

    @property
    def coefficients(self) -> np.ndarray:
        return super().coefficients if self.given is None else self.given

    @property
    def floor(self) -> np.ndarray:
        return FLOOR * self.traces.spread[self.output, None] + 1e-150

    @property
    def tolerance(self) -> float:
        """Structures are compared by their deviance, so this must be known to within one."""
        return 0.5 / self.steps

    @property
    def error(self) -> float:
        """The RMS of the prediction error."""
        return math.exp(self.cost)

    def offset(self) -> float:
        """c in the first stretch, for channels that are not centred. If it drifts, its mean."""
        rows = next(self.rows())
        left = rows.targets[:, 0] - self.coefficients @ rows.regressors
        steady = replace(self.noise, drifts=False, from_rest=False)
        left, ones = steady.whiten(np.array([left, np.ones_like(left)])[:, :, None])[:, :, 0]
        known = np.vstack([ones, steady.start_up(len(left))[:, :, 0]])
        centred = solve_normal(known @ known.T, known @ left)[0]
        for w in self.channels:
            centred -= self.coefficients[self.columns(w)][0] * self.traces.channel(w)[0][0]
        return float(centred)
