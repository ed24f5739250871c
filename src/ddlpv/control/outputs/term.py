"""A nonlinear term of a plant: a function of one signal, whose slope is a scheduling variable."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddlpv.control.expression import Expression
from ddlpv.errors import SettingError

ARGUMENT = "x"  # stands for the signal, whose own name may be any text


def _in_own_names(function: Expression, signal: str) -> str:
    return re.sub(rf"\b{ARGUMENT}\b", lambda _: signal, function.text)


@dataclass(frozen=True)
class Scheduled:
    """A measured scheduling variable: a function of one signal, with its certified range."""

    function: Expression
    signal: str
    low: float
    high: float

    def __post_init__(self) -> None:
        if self.function.names != [ARGUMENT] or not self.low < self.high:
            raise SettingError(f"a scheduling variable is a function of {ARGUMENT} with a range")

    @property
    def text(self) -> str:
        return _in_own_names(self.function, self.signal)

    def at(self, signals: Mapping[str, Any]) -> Any:
        """p, held to its range and scaled to [−1, 1]. It is zero where it has no value."""
        value = self.function({ARGUMENT: signals[self.signal]})
        p = (2 * value - self.low - self.high) / (self.high - self.low)
        return np.where(np.isnan(p), 0.0, np.minimum(np.maximum(p, -1.0), 1.0))


@dataclass(frozen=True)
class Term:
    """φ(signal). Between any two values of the working range, its slope is in [low, high].

    With `times`, the term is the product p·φ(signal) of a disturbance's p and a straight line.
    """

    function: Expression
    signal: str
    low: float
    high: float
    times: Scheduled | None = None

    def __post_init__(self) -> None:
        if self.function.names != [ARGUMENT] or not self.low < self.high:
            raise SettingError(f"a term is a function of {ARGUMENT} whose slope has a range")

    @property
    def text(self) -> str:
        """The term in the user's own names."""
        if self.times:
            return f"{self.times.text} times {self.signal}"
        return _in_own_names(self.function, self.signal)

    def factor(self, signals: Mapping[str, Any]) -> Any:
        """What `at` and `slope` are to be multiplied by, given the disturbances by name."""
        return self.times.at(signals) if self.times else 1.0

    def at(self, value: float) -> float:
        return self.function.at({ARGUMENT: float(value)})

    def slope(self, before: float, after: float) -> float:
        """p such that Δφ = p·Δsignal, held to its certified range."""
        slope = (self.at(after) - self.at(before)) / (after - before) if after != before else 0.0
        return min(max(slope if math.isfinite(slope) else 0.0, self.low), self.high)
