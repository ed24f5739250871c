"""The one rule for stability margins, to which every law is held."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ddlpv.control.performance import stated_margin, stated_peak

FORBIDDEN = 100.0  # the price beyond a limit's `most`, which leads a search back


class Limit(NamedTuple):
    """Between `free` and `most`, one per cent of a measure costs `price` per cent of error."""

    free: float
    most: float
    price: float

    def cost(self, value: float) -> float:
        """In the logarithm of the error. It is never negative."""
        return self.price * log_excess(value, self.free) + FORBIDDEN * log_excess(value, self.most)


# The peak of the sensitivity or of its complement. An unstable plant may allow no low one.
PEAK = Limit(1.8, 6.0, 4.0)


def log_excess(value: float, level: float) -> float:
    """The logarithm of the factor by which `value` exceeds `level`, or zero."""
    return 0.0 if value <= level else math.log(value / level)


def scaled_norm(M: np.ndarray) -> np.ndarray:
    """About the norm of each matrix, in the units of its inputs that make that least."""
    roots = np.sqrt(np.abs(M))
    return np.einsum("...ij,...ji->...i", roots, roots).max(axis=-1)


def in_words(peak: float) -> str:
    """The gain and phase margins that such a peak guarantees."""
    peak = stated_peak(peak)
    factor = f"a factor of {stated_margin(peak / (peak - 1)):g}" if peak > 1.01 else "any factor"
    phase = math.degrees(2 * math.asin(min(0.5 / peak, 1.0)))
    return (
        f"Margins: the sensitivity peaks at {peak:g} at most, so the gain may be off by "
        f"{factor}, or the phase by {stated_margin(phase):g} degrees."
    )
