"""The test of a certified loop against the models that fit the data better than its own.

The solver-free check proves a claim about a set of plants. The claim can be false of the real plant
only if the set lacks it, most often because the plant has a higher order than the structure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ddlpv.control import linear
from ddlpv.control.design import Design


class Linearisation(Protocol):
    """A fitted plant near one operating point."""

    @property
    def system(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, B, C), from the inputs to the measured signals, in the law's own steps."""

    @property
    def p(self) -> np.ndarray:
        """The law's scheduling variables at that point."""


def holds(design: Design, plants: Sequence[Linearisation], steps: int) -> bool:
    """Whether the running loop is stable round each plant, which was fitted to so many steps.

    A growth by less than e over that length is a drift too slow for the data to show.
    """
    return all(_growth(design, plant) * steps <= 1 for plant in plants)


def _growth(design: Design, plant: Linearisation) -> float:
    """The logarithm of the factor by which the loop grows in one step, or zero."""
    (A, B, C), law = plant.system, linear.law(design, plant.p, design.law != "plain")
    loop = np.block([[A + B @ law.D[:, : len(C)] @ C, B @ law.C], [law.B[:, : len(C)] @ C, law.A]])
    return math.log(np.abs(np.linalg.eigvals(loop)).max(initial=1.0))
