"""A nonlinear term of a plant: a function of one signal, whose slope is a scheduling variable."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from ddlpv.control.expression import Expression
from ddlpv.errors import SettingError

ARGUMENT = "x"  # stands for the signal, whose own name may be any text


@dataclass(frozen=True)
class Term:
    """φ(signal). Between any two values of the working range, its slope is in [low, high]."""

    function: Expression
    signal: str
    low: float
    high: float

    def __post_init__(self) -> None:
        if self.function.names != [ARGUMENT] or not self.low < self.high:
            raise SettingError(f"a term is a function of {ARGUMENT} whose slope has a range")

    @property
    def text(self) -> str:
        """The term in the user's own names."""
        return re.sub(rf"\b{ARGUMENT}\b", lambda _: self.signal, self.function.text)

    def at(self, value: float) -> float:
        return self.function.at({ARGUMENT: float(value)})

    def slope(self, before: float, after: float) -> float:
        """p such that Δφ = p·Δsignal, held to its certified range."""
        slope = (self.at(after) - self.at(before)) / (after - before) if after != before else 0.0
        return min(max(slope if math.isfinite(slope) else 0.0, self.low), self.high)
