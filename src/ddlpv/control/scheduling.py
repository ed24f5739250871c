"""A scheduling variable: its formula, its range, and the signals that it multiplies."""

from __future__ import annotations

import math
import reprlib
from dataclasses import dataclass

from ddlpv.control.expression import Expression
from ddlpv.errors import SettingError


@dataclass(frozen=True)
class Variable:
    """p = expression ∈ [low, high]. With `multiplies` empty, p may multiply every signal."""

    expression: Expression
    low: float
    high: float
    multiplies: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Variable:
        """Read `EXPR:LOW:HIGH` or `EXPR:LOW:HIGH:SIGNAL,SIGNAL`."""
        parts = text.split(":")
        try:
            low, high = map(float, parts[1:3])
        except ValueError:
            low = high = math.nan
        if len(parts) > 4 or not (math.isfinite(high - low) and low < high):
            raise SettingError(
                f"scheduling must be EXPR:LOW:HIGH or EXPR:LOW:HIGH:SIGNALS with LOW below HIGH, "
                f"such as 'sinc(theta):-0.22:1', not {reprlib.repr(text)}"
            )
        names = (name.strip() for name in "".join(parts[3:]).split(","))
        return cls(Expression(parts[0]), low, high, tuple(filter(None, names)))

    @property
    def text(self) -> str:
        """The form that `parse` reads."""
        parts = [self.expression.text, repr(self.low), repr(self.high), ",".join(self.multiplies)]
        return ":".join(filter(None, parts))
