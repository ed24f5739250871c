"""The data matrices 𝒢 and X⁺, and least squares on them.

They are held transposed, one row a transition, and reduced by a QR factorisation. That keeps
every inner product between their columns, in a size that does not grow with the recording.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.control.plant import Plant
from ddlpv.deadline import check_deadline
from ddlpv.identification.estimation.least_squares import hann, regress, triangle
from ddlpv.identification.states.fitting.samples import Samples, Stretch

CHUNK = 8192  # transitions reduced at a time
ROUNDING = 1e-10  # a residual below this share of the state is the arithmetic's own


def reduce(
    samples: Samples,
    rows: Callable[[Stretch, np.ndarray], np.ndarray],
    shifts: Sequence[int] = (0,),
    window: int = 1,
) -> tuple[np.ndarray, int]:
    """The R factor of all of `rows(stretch, k)`, averaged along k, and the number of rows.

    k runs over the transitions for which uₖ₋ₛ exists for every s in `shifts`.
    """
    factor, count = rows(samples.stretches[0], np.arange(0)), 0
    for stretch, k in _chunks(samples, shifts, window):
        check_deadline()
        block = rows(stretch, k)
        if window > 1:
            block = sliding_window_view(block, window, axis=0) @ hann(window)
        factor, count = triangle(np.vstack([factor, block])), count + len(block)
    return factor, count


def _chunks(
    samples: Samples, shifts: Sequence[int], window: int
) -> Iterator[tuple[Stretch, np.ndarray]]:
    for stretch in samples.stretches:
        end = len(stretch.u) + min(0, *shifts)
        for first in range(max(0, *shifts), end - window + 1, CHUNK):
            yield stretch, np.arange(first, min(first + CHUNK + window - 1, end))


@dataclass(frozen=True)
class Structure:
    """Which products πᵢ·v make up 𝒢, where π = [1, p] and v = [xₖ; uₖ₋ₛ for s in `shifts`].

    The paper's structure has them all. A structured one leaves out what the plant's description
    rules out, and has the regressors of the known disturbances beside it.
    """

    plant: Plant
    shifts: tuple[int, ...] = (0,)
    structured: bool = False
    rubbing: tuple[int, ...] = ()  # the speeds that have a term for dry friction

    @classmethod
    def of(cls, samples: Samples, shifts: Sequence[int]) -> Structure:
        """The structured one."""
        return cls(samples.plant, tuple(shifts), True, samples.steady_speeds)

    @cached_property
    def free(self) -> np.ndarray:
        """True for each product in 𝒢. One row for each entry of π, one column for each of v."""
        plant = self.plant
        names = plant.states + plant.inputs * len(self.shifts)
        free = np.ones((len(plant.scheduling) + 1, len(names)), dtype=bool)
        if self.structured:
            free[0] = [name not in plant.angles for name in names]
            for row, variable in zip(free[1:], plant.scheduling, strict=True):
                row[:] = [name in (variable.multiplies or names) for name in names]
        return free

    @cached_property
    def known(self) -> np.ndarray:
        """The part of A that needs no data: an angle carries over to the next sample."""
        plant = self.plant
        return np.diag([float(self.structured and name in plant.angles) for name in plant.states])

    @property
    def disturbances(self) -> int:
        return self.structured * (len(self.rubbing) + len(self.plant.angles))

    @property
    def unknowns(self) -> int:
        """The number of coefficients in each state's equation."""
        return int(self.free.sum()) + self.disturbances

    @cached_property
    def column_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each column of 𝒢, (the shift, the number) of its input. A state's shift is NaN."""
        nx, nu = len(self.plant.states), len(self.plant.inputs)
        place = np.nonzero(self.free)[1] - nx
        return np.where(place < 0, np.nan, np.take(self.shifts, place.clip(0) // nu)), place % nu

    def columns_of(self, shifts: Sequence[int]) -> np.ndarray:
        """True for each column of 𝒢 that holds an input at one of these shifts."""
        return (self.column_inputs[0][:, None] == np.array(shifts)).any(axis=1)

    def products(self, stretch: Stretch, k: np.ndarray) -> np.ndarray:
        """The rows of 𝒢ᵀ for the transitions k."""
        v = np.hstack([stretch.x[k], *(stretch.u[k - shift] for shift in self.shifts)])
        pi = np.column_stack([np.ones(len(k)), stretch.p[k]])
        term, signal = np.nonzero(self.free)
        return pi[:, term] * v[:, signal]

    def disturbances_of(self, x: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The regressors of the known disturbances, for the steps from x to `after`."""
        if not self.structured:
            return x[:, :0]
        speed, next_speed = x[:, list(self.rubbing)], after[:, list(self.rubbing)]
        # Dry friction: the mean sign of a speed that changes evenly over the step.
        travel = np.abs(speed) + np.abs(next_speed)
        friction = (speed + next_speed) / np.where(travel > 0, travel, 1.0)
        # A zero that is off by δ turns sin θ into sin θ + δ·cos θ.
        return np.hstack([friction, np.cos(x[:, self.plant.indices(self.plant.angles)])])

    def rows(self, stretch: Stretch, k: np.ndarray) -> np.ndarray:
        """[known disturbances, 𝒢ᵀ, X⁺ᵀ less its known part] for the transitions k."""
        x, after = stretch.x[k], stretch.x[k + 1]
        known = self.disturbances_of(x, after)
        return np.hstack([known, self.products(stretch, k), after - x @ self.known])


@dataclass(frozen=True, eq=False)
class Matrices:
    """X⁺ᵀ ≈ 𝒢ᵀ·Θᵀ after averaging, with the known disturbances projected out of both sides."""

    structure: Structure
    window: int
    count: int  # averaged transitions
    G: np.ndarray
    X_next: np.ndarray
    absorbed: np.ndarray  # the known disturbances' coefficients in [𝒢ᵀ, X⁺ᵀ]
    floor: np.ndarray  # for each state, a residual's norm that is only rounding

    @classmethod
    def of(cls, samples: Samples, structure: Structure, window: int = 1) -> Matrices:
        factor, count = reduce(samples, structure.rows, structure.shifts, window)
        known, rest = np.split(factor, [structure.disturbances], axis=1)
        absorbed, rest = regress(known, rest)
        G, X_next = np.split(rest, [int(structure.free.sum())], axis=1)
        floor = ROUNDING * np.sqrt(count * np.mean(samples.x**2, axis=0)) + 1e-150
        return cls(structure, window, count, G, X_next, absorbed, floor)

    @property
    def independent(self) -> float:
        """About how many independent equations the averaged ones amount to."""
        weights = hann(self.window)
        overlap = np.correlate(weights, weights, "full") / (weights @ weights)
        return float(self.count / (overlap @ overlap))

    def misfit(self, columns: np.ndarray) -> np.ndarray:
        """For each state, the norm of the residual when only these columns of 𝒢 are used."""
        residual = regress(self.G[:, columns], self.X_next)[1]
        return np.hypot(np.linalg.norm(residual, axis=0), self.floor)
