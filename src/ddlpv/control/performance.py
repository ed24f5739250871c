"""A loop's speed, margin and noise, worked out once for its findings and for its report."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass


def seconds(value: float) -> str:
    """Three digits, and no exponent for a long time."""
    return f"{float(f'{value:.3g}'):g} s"


def stated_peak(peak: float) -> float:
    """A peak is a bound, so it is rounded up: to three digits, as it is printed everywhere."""
    return _rounded(peak, 3, math.ceil)


def stated_margin(margin: float) -> float:
    """A margin is rounded down, to two digits."""
    return _rounded(margin, 2, math.floor)


def _rounded(value: float, digits: int, direction: Callable[[float], int]) -> float:
    if not 0 < value < math.inf:
        return value
    last = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return direction(round(value / last, 9)) * last


@dataclass(frozen=True)
class Performance:
    """The texts are as the design's findings have them."""

    settling: float  # seconds, to 2 %
    peak: float  # of the sensitivity or of its complement
    noise: tuple[float, ...]  # the RMS that sensor noise gives each input; empty where unknown

    @property
    def settling_text(self) -> str:
        return seconds(self.settling)

    @property
    def peak_text(self) -> str:
        return f"{stated_peak(self.peak):g}"

    @property
    def noise_texts(self) -> list[str]:
        return [f"{amount:.2g}" for amount in self.noise]
