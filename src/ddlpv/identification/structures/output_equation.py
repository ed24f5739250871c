"""The regression for one output: a difference equation in the outputs, the inputs and their terms.

With δ = z − 1, an equation of order n on the channels w is

    δⁿ·y = Σ P_w(δ)·w + c + noise,

where P_w has n coefficients for what comes from an output. What comes from an input is delayed, and
has n + 1. No regressor knows the sample that it predicts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddlpv.control.outputs.term import Term
from ddlpv.identification.estimation.estimator import Regression, Rows
from ddlpv.identification.estimation.least_squares import solve_normal
from ddlpv.identification.estimation.noise_models import MovingAverage
from ddlpv.identification.structures.traces import Channel, Friction, Traces

FLOOR = 1e-7  # of an output's spread: an error below this is rounding
SLOWEST = 6.0  # the noise model's time constants are at most the recording's length over this


def moving_average(traces: Traces, roots: np.ndarray) -> MovingAverage:
    """The noise model with these roots, which is no slower than the data can show when refined."""
    return MovingAverage(roots, max(1 - SLOWEST / traces.steps, 0.5))


@dataclass(frozen=True, eq=False)
class Equation(Regression):
    """The structure is given; all that is fitted is found on demand."""

    traces: Traces
    output: int
    channels: tuple[Channel, ...]
    delays: tuple[int, ...]  # for each input, in steps
    order: int
    weights: tuple[np.ndarray, ...] | None = None  # of each step, for a fit to a part of the range

    @classmethod
    def of(
        cls,
        traces: Traces,
        output: int,
        channels: tuple[Channel, ...],
        delays: tuple[int, ...],
        roots: np.ndarray,
    ) -> Equation:
        """An equation whose noise model has these roots. There are as many as its order."""
        return cls(
            traces, output, channels, delays, len(roots), noise=moving_average(traces, roots)
        )

    @property
    def roots(self) -> np.ndarray:
        """The noise model's roots, in z. They are the poles of the best predictor."""
        assert isinstance(self.noise, MovingAverage)
        return self.noise.roots

    def with_roots(self, roots: np.ndarray, fixed: bool = False) -> Equation:
        """The same channels, with another noise model and the order that goes with it."""
        noise = moving_average(self.traces, roots)
        return replace(self, order=len(roots), noise=noise, noise_is_fixed=fixed)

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

    def rows(self) -> Iterator[Rows]:
        for stretch in range(len(self.traces.stretches)):
            regressors = [
                row for w in self.channels for row in self._differences(w, stretch, self.width(w))
            ]
            target = self._differences(self.output, stretch, self.order + 1)[-1]
            weights = self.weights[stretch][-len(target) :] if self.weights else None
            yield Rows(target[:, None], np.array(regressors), np.ones((1, len(target))), weights)

    @cached_property
    def floor(self) -> np.ndarray:
        return np.array([FLOOR * self.traces.channel(self.output)[0].std() + 1e-150])

    @property
    def error(self) -> float:
        """The RMS of the prediction error."""
        return float(self.errors[0])

    def offset(self) -> float:
        """c, in the first stretch, for channels that are not centred."""
        rows = next(self.rows())
        left = rows.targets[:, 0] - self.coefficients @ rows.regressors
        left, ones = self.noise.whiten(np.array([left, *rows.offsets])[:, :, None])[:, :, 0]
        known = np.vstack([ones, self.noise.start_up(len(left))[:, :, 0]])
        centred = solve_normal(known @ known.T, known @ left)[0]
        means = (self.coefficients[self.columns(w)][0] * self._mean(w) for w in self.plant_channels)
        return float(centred - sum(means))
