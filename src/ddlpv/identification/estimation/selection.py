"""The one rule by which a structure with more unknowns is preferred to a simpler one."""

from __future__ import annotations

import math

from scipy.special import fdtri

# More unknowns must beat the Bayesian information criterion this many times over, since many
# structures are tried, and a real residual is never quite white.
CAUTION = 2.0
# Long data makes any small effect significant, so they must also take this share off the error.
LEAST_FALL = 0.02
MATERIAL = 1.3  # a smaller factor on an error is not taken to show a cause
# A model with an error 1.5 times smaller is clearly better: the other lacks part of the plant.
CLEARLY_BETTER = math.log(1.5)


def penalty(unknowns: int, steps: int) -> float:
    """What so many unknowns add to the cost of a fit to so many steps."""
    return CAUTION * unknowns * math.log(steps) / (2 * steps)


def is_worthwhile(fall: float, unknowns: int, steps: int, least: float = LEAST_FALL) -> bool:
    """Whether this fall in the cost justifies so many more unknowns."""
    return fall > max(least, penalty(unknowns, steps))


def is_significant(gain: float, extra: float, spare: float, chance: float) -> bool:
    """The F test: whether `extra` regressors divided a residual by more than chance would."""
    return spare >= 1 and bool(gain**2 - 1 > extra / spare * fdtri(extra, spare, 1 - chance))
