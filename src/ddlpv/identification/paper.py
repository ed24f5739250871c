"""The paper's least squares, for `--method paper` and `--noise-bound`.

The data is X⁺ = Θ·𝒢 + D, where each column of 𝒢 is π ⊗ [x; u] for one transition. The best fit is
Θ̂ = X⁺·𝒢†, with the residual E. Since E·𝒢ᵀ = 0, the error of any other Θ is

    D·Dᵀ = E·Eᵀ + (Θ − Θ̂)·𝒢𝒢ᵀ·(Θ − Θ̂)ᵀ,

so a bound on D is an ellipsoid of plants. `synthesis/lmi.py` takes it from there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.control.design import Design
from ddlpv.control.plant_set import PlantSet
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import averaged, condition, regress, triangle
from ddlpv.identification.structures.samples import Samples, rms
from ddlpv.identification.structures.state_equation import FLOOR, Products, known_disturbances

MAX_CONDITION = 1e10  # beyond this, rounding alone moves the fit by about a part in a million
MAX_COMPARED = 10**6  # rows in all the windows that are compared, which bounds time and memory


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """𝒢 and X⁺ − X, transposed so that each row is a transition, and the plant that fits best."""

    products: Products
    G: np.ndarray
    changes: np.ndarray

    @classmethod
    def of(cls, products: Products, window: int = 1) -> LeastSquares:
        """Each `window` successive equations are averaged. Under a declared structure, dry
        friction and an offset of an angle are projected out of both sides.
        """
        samples, blocks = products.samples, []
        for stretch in samples.stretches:
            k = products.steps(stretch)
            known = known_disturbances(samples, stretch, k)[: None if products.declared else 0]
            changes = stretch.x[k + 1] - stretch.x[k]
            rows = np.hstack([known.T, products.values(stretch, k).T, changes])
            blocks.append(averaged(rows, window))
        known, rest = np.split(np.vstack(blocks), [len(known)], axis=1)
        require_transitions(products.count + known.shape[1], len(rest))
        return cls(products, *np.split(regress(known, rest)[1], [products.count], axis=1))

    @cached_property
    def condition(self) -> float:
        return float(condition(self.G))

    def require_full_rank(self) -> None:
        if not self.condition < MAX_CONDITION:
            wider = ", and move the scheduling variables over more of their range"
            raise DataError(
                f"the data is not exciting: its matrix does not have the full rank of "
                f"{self.G.shape[1]}; use a richer, random input"
                + (wider if self.products.samples.plant.scheduling else "")
            )

    @cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray]:
        return regress(self.G, self.changes)

    @property
    def centre(self) -> np.ndarray:
        """Θ̂, as a matrix that is affine in p. It is the paper's F of minimum norm, as a plant."""
        return self.products.transition(self._solution[0].T)

    @property
    def residual(self) -> np.ndarray:
        return self._solution[1]

    @property
    def errors(self) -> np.ndarray:
        """The RMS of each state's residual."""
        return rms(self.residual)

    @property
    def _rounding(self) -> np.ndarray:
        return FLOOR * rms(self.products.samples.x)

    def is_within(self, bound: np.ndarray | float) -> bool:
        """Whether the best fit's error is within this bound, or is only rounding."""
        return bool((self.errors <= bound + self._rounding).all())

    def nominal(self) -> PlantSet:
        """The best fit alone."""
        terms, nx, width = self.centre.shape
        return PlantSet(self.centre, np.zeros((nx, 0)), np.zeros((terms, 0, width)))

    def within_bound(self, bound: np.ndarray, delays: tuple[int, ...]) -> PlantSet:
        """Θ̂ + L·Υ·R⁻ᵀ with 𝒢𝒢ᵀ = RᵀR: it holds every plant whose RMS errors are within `bound`."""
        room = len(self.G) * (bound**2 - self.errors**2 + (self._rounding / 1000) ** 2)
        if room.min() <= 0:
            i = int(room.argmin())
            raise DataError(
                f"no plant fits the data within the noise bound: the error in "
                f"{self.products.samples.plant.states[i]} has an RMS of at least "
                f"{self.errors[i]:.3g}, and the bound is {bound[i]:.3g}; raise --noise-bound, or "
                "leave it out"
            )
        left = np.diag(np.sqrt(len(room) * room))  # n rows of norm 1 make a matrix of norm up to √n
        right = self.products.affine(np.linalg.inv(triangle(self.G)).T)
        return PlantSet(self.centre, left, right, len(self.products.shifts), delays)

    def misfit(self, design: Design) -> float:
        """The worst state's least RMS error among the certified plants, over the design's bound."""
        plants, products = design.certificate.plants, self.products
        unmoved = products.transition(np.zeros((plants.states, products.count)))
        errors = self.changes - self.G @ products.by_regressor(plants.centre - unmoved).T
        freedom = self.G @ products.by_regressor(plants.right).T
        radii = np.linalg.norm(plants.left, axis=1)
        least = [_distance(e, radius * freedom) for e, radius in zip(errors.T, radii, strict=True)]
        return float(np.max(least / (design.evidence.noise + self._rounding)) / len(self.G) ** 0.5)


def _distance(point: np.ndarray, shape: np.ndarray) -> float:
    """The least ‖point − shape·v‖ for ‖v‖ ≤ 1, by bisection on its Lagrange multiplier."""
    if not shape.any():
        return float(np.linalg.norm(point))
    U, values, _ = np.linalg.svd(shape, full_matrices=False)
    pull = values * (U.T @ point)
    low, high = 0.0, float(np.linalg.norm(pull)) + 1e-300
    for _ in range(80):  # as many as a double has bits, and some for its range
        middle = (low + high) / 2
        inside = np.linalg.norm(pull / (values**2 + middle)) <= 1
        low, high = (low, middle) if inside else (middle, high)
    return float(np.linalg.norm(point - U @ (values * pull / (values**2 + high))))


def best_window(products: Products, wanted: int) -> Samples:
    """The paper's data dictionary: the run of `wanted` transitions that is the best conditioned."""
    require_transitions(products.count, wanted)
    samples, found = products.samples, []
    for stretch in samples.stretches:
        if len(k := products.steps(stretch)) >= wanted:
            stride = 1 + len(k) * wanted // MAX_COMPARED
            runs = sliding_window_view(products.values(stretch, k).T, wanted, axis=0)[::stride]
            conditions = condition(runs.swapaxes(1, 2))
            first, length = stride * int(conditions.argmin()), wanted + len(stretch.u) - len(k)
            found.append((conditions.min(), stretch.part(first, first + length)))
    if not found:
        raise DataError(f"the data is too short: it has no {wanted} transitions in a row")
    return replace(samples, stretches=(min(found, key=lambda each: each[0])[1],))


def require_transitions(needed: int, usable: int) -> None:
    if usable < needed:
        raise DataError(
            f"the data is too short: it has {usable} usable transitions, and this plant needs "
            f"at least {needed}; record more"
        )
