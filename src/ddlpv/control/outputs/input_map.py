"""A change of variables under which a plant whose gain varies is linear in its input.

The plant answers the *effective input*

    v = pivot + g·(h(u) − pivot − shift),

where the curve h is that of a valve, say, and the gain g depends on measured signals. A gain that
depends on an output, as a conical tank's does, also scales what drains that output. The shift
stands for that: it is how the input that holds the output changes with it. The law works on v, and
inverts this in each sample. That is exact however fast those signals change.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddlpv.control.outputs.term import Scheduled
from ddlpv.errors import SettingError

Signals = Mapping[str, Any]  # the outputs and the disturbances by name, as numbers or as arrays
MAX_CURVATURE, MAX_SHARPNESS = 12.0, 10.0


@dataclass(frozen=True)
class Factor:
    """(1 + slope·p)^power, where p goes from −1 to 1 over the range of a measured signal.

    A gain that has a peak, as on a titration curve, is divided by 1 + (sharpness·(p − peak))².
    """

    variable: Scheduled
    slope: float
    power: float
    shift: tuple[float, ...] = ()  # the coefficients of p, p² and so on
    sharpness: float = 0.0
    peak: float = 0.0

    def at(self, signals: Signals) -> Any:
        return self._of(self.variable.at(signals))

    def _of(self, p: Any) -> Any:
        return (1 + self.slope * p) ** self.power / (1 + (self.sharpness * (p - self.peak)) ** 2)

    @property
    def ends(self) -> tuple[float, float]:
        """Its values where p is lowest, and where it is highest."""
        return self._of(-1.0), self._of(1.0)

    @property
    def extremes(self) -> tuple[float, float]:
        """Its lowest value and its highest."""
        values = self._of(np.linspace(-1, 1, 201))
        return float(values.min()), float(values.max())

    @property
    def unknowns(self) -> int:
        return (2 if self.sharpness else 1) + len(self.shift)


@dataclass(frozen=True)
class InputMap:
    """h is an exponential from (low, low) to (high, high), and goes on straight beyond them."""

    low: float  # of the recorded input
    high: float
    curvature: float = 0.0  # the logarithm of h's slope at `high` over that at `low`
    pivot: float = 0.0  # the value of h at which the gain makes no difference
    factors: tuple[Factor, ...] = ()  # g is their product

    def __post_init__(self) -> None:
        sound = all(
            abs(f.slope) < 1
            and abs(f.power) <= 4
            and abs(f.sharpness) <= MAX_SHARPNESS
            and abs(f.peak) <= 1
            for f in self.factors
        )
        if not (sound and self.low < self.high and abs(self.curvature) <= MAX_CURVATURE):
            raise SettingError("an input map must rise with the input, for all values of p")

    @property
    def unknowns(self) -> int:
        return sum(factor.unknowns for factor in self.factors) + bool(self.curvature)

    def gain(self, signals: Signals) -> Any:
        return math.prod((factor.at(signals) for factor in self.factors), start=1.0)

    def shift(self, signals: Signals) -> Any:
        ps = ((factor.shift, factor.variable.at(signals)) for factor in self.factors)
        return sum(size * p**n for sizes, p in ps for n, size in enumerate(sizes, start=1))

    @property
    def gains(self) -> tuple[float, float]:
        """The lowest g and the highest."""
        ends = [factor.extremes for factor in self.factors]
        return math.prod(map(min, ends)), math.prod(map(max, ends))

    @property
    def end_slopes(self) -> tuple[float, float]:
        """Those of h, at `low` and at `high`."""
        first = self.curvature / math.expm1(self.curvature) if self.curvature else 1.0
        return first, first * math.exp(self.curvature)

    def slope(self, u: Any, signals: Signals) -> Any:
        """How much v changes with u."""
        share = np.clip((u - self.low) / (self.high - self.low), 0, 1)
        return self.gain(signals) * self.end_slopes[0] * np.exp(self.curvature * share)

    def curve(self, u: Any) -> Any:
        if not self.curvature:
            return u
        span, inside = self.high - self.low, np.clip(u, self.low, self.high)
        rise = np.expm1(self.curvature * (inside - self.low) / span) / math.expm1(self.curvature)
        return self.low + span * rise + (u - inside) * np.where(u < inside, *self.end_slopes)

    def effective(self, u: Any, signals: Signals) -> Any:
        """v from u."""
        return self.pivot + self.gain(signals) * (self.curve(u) - self.pivot - self.shift(signals))

    def inverse(self, v: Any, signals: Signals) -> Any:
        """u from v."""
        h = self.pivot + self.shift(signals) + (v - self.pivot) / self.gain(signals)
        if not self.curvature:
            return h
        span, inside = self.high - self.low, np.clip(h, self.low, self.high)
        share = np.log1p(math.expm1(self.curvature) * (inside - self.low) / span) / self.curvature
        return self.low + span * share + (h - inside) / np.where(h < inside, *self.end_slopes)

    def limits(self, bounds: np.ndarray, signals: Signals) -> np.ndarray:
        """The rows low and high of v, for inputs within these bounds."""
        return np.asarray(self.effective(bounds, signals))

    def widest(self, bounds: np.ndarray) -> np.ndarray:
        """The same for every gain."""
        shift = sum(abs(size) for factor in self.factors for size in factor.shift)
        driving = self.curve(bounds.ravel()) - self.pivot + np.array([-shift, shift])
        values = self.pivot + np.outer(self.gains, driving)
        return np.array([[values.min()], [values.max()]])
