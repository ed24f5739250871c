"""From data matrices to the plants that fit them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtri

from ddlpv.control.plant_set import PlantSet
from ddlpv.control.polynomial import at
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import condition, regress, triangle
from ddlpv.identification.states.fitting.matrices import Matrices
from ddlpv.identification.states.fitting.samples import Stretch

# Past this, rounding alone moves the fit by about a part in a million.
MAX_CONDITION = 1e10
# The estimated bound allows this many times the best fit's own error energy, on top of it.
LEAST_ALLOWANCE = 1.0
CONFIDENCE = 0.999  # that the estimated bound holds the true plant, were the noise Gaussian
CHANCE = 1e-5  # of taking an unrelated input for the right one; many lags and windows are tried
# The signal to noise at which an input plainly acts: however long the data, and however short.
LEAST_SIGNAL_TO_NOISE, AMPLE_SIGNAL_TO_NOISE = 2.0, 25.0
LEAST_SPARE = 4  # equations beyond the unknowns, to estimate noise from
COLOURED_SPARE = 4  # for each unknown, where the noise is that of a differenced encoder


@dataclass(frozen=True, eq=False)
class Fit:
    """The least-squares plant X⁺𝒢†. It is the paper's F of minimum norm, written as a plant."""

    matrices: Matrices
    coefficients: np.ndarray  # one row for each column of 𝒢ᵀ
    residual: np.ndarray

    @classmethod
    def of(cls, matrices: Matrices) -> Fit:
        return cls(matrices, *regress(matrices.G, matrices.X_next))

    @property
    def condition(self) -> float:
        G = self.matrices.G
        return float(condition(G)) if len(G) >= G.shape[1] else np.inf

    @property
    def error(self) -> np.ndarray:
        """The RMS of each state's residual."""
        return np.linalg.norm(self.residual, axis=0) / np.sqrt(self.matrices.count)

    @cached_property
    def signal_to_noise(self) -> float:
        """What the inputs alone explain against what nothing does, for the clearest state."""
        matrices, structure = self.matrices, self.matrices.structure
        inputs = structure.columns_of(structure.shifts)
        ratio = matrices.misfit(~inputs) / matrices.misfit(inputs | True)
        return float(np.sqrt(max(ratio.max() ** 2 - 1, 0.0)))

    def responds(self, distinct_share: float) -> bool:
        """Whether the inputs explain clearly more than those of another run would by chance.

        Smooth signals are easily alike for a while. Only `distinct_share` of the inputs' samples
        count as independent equations.
        """
        matrices, structure = self.matrices, self.matrices.structure
        inputs = structure.columns_of(structure.shifts).sum()
        distinct = matrices.count * distinct_share
        if matrices.independent < structure.unknowns + 1:
            return False
        spare = max(min(matrices.independent - structure.unknowns, distinct), 1.0)
        by_chance = np.sqrt(inputs / spare * fdtri(inputs, spare, 1 - CHANCE))
        needed = np.clip(by_chance, LEAST_SIGNAL_TO_NOISE, AMPLE_SIGNAL_TO_NOISE)
        return bool(self.signal_to_noise > needed)

    def allowance(self, coloured: bool) -> float:
        """How much more error energy than the best fit's the true plant may have, as a share.

        With few equations a fit absorbs much of the noise, and the F distribution says how much.
        Averaging makes white noise count as fewer equations. It does the opposite to the
        `coloured` noise of a differenced encoder, of which it leaves only the fastest part. That
        is less to go by, so more of it is asked for.
        """
        matrices = self.matrices
        equations = matrices.count if coloured else matrices.independent
        if coloured and self._spare(equations) < COLOURED_SPARE * matrices.structure.unknowns:
            return np.inf
        return max(LEAST_ALLOWANCE, self.chance(equations))

    def chance(self, equations: float, confidence: float = CONFIDENCE) -> float:
        """The share of the error's energy that a fit to this many equations may have absorbed."""
        spare = self._spare(equations)
        if spare < LEAST_SPARE:
            return np.inf
        unknowns, states = self.matrices.structure.unknowns, self.matrices.X_next.shape[1]
        size = (np.sqrt(unknowns) + np.sqrt(states) - 1) ** 2  # as a random matrix's norm grows
        return float(size / spare * fdtri(size, spare, confidence))

    def _spare(self, equations: float) -> float:
        return equations - self.matrices.structure.unknowns - (self.matrices.X_next.shape[1] - 1)

    @cached_property
    def _of_disturbances(self) -> np.ndarray:
        """The coefficients of the known disturbances."""
        absorbed, width = self.matrices.absorbed, len(self.coefficients)
        return absorbed[:, width:] - absorbed[:, :width] @ self.coefficients

    def errors(self, stretch: Stretch, k: np.ndarray) -> np.ndarray:
        """The error in each of these steps, not averaged."""
        fitted = np.vstack([self._of_disturbances, self.coefficients])
        rows = self.matrices.structure.rows(stretch, k)
        return rows[:, len(fitted) :] - rows[:, : len(fitted)] @ fitted

    def friction(self) -> dict[str, float]:
        """For each speed that has the term, dry friction as the size of input that matches it."""
        structure, plant = self.matrices.structure, self.matrices.structure.plant
        B = at(self._centre(), plant.box.mean(0))[:, len(plant.states) :]
        strength = np.linalg.norm(B.reshape(len(B), len(structure.shifts), -1).sum(axis=1), axis=1)
        return {
            plant.states[i]: float(-row[i] / strength[i])
            for row, i in zip(self._of_disturbances, structure.rubbing, strict=False)
            if strength[i] > 0
        }

    def nominal(self) -> PlantSet:
        """The best fit alone."""
        centre = self._centre()
        terms, nx, width = centre.shape
        return PlantSet(centre, np.zeros((nx, 0)), np.zeros((terms, 0, width)))

    def within_estimate(self, allowance: float, delays: tuple[int, ...]) -> PlantSet:
        """The plants whose error D has D·Dᵀ ⪯ (1 + allowance) × the best fit's."""
        factor = triangle(np.vstack([self.residual, np.diag(self.matrices.floor)]))
        return self._ellipsoid(np.sqrt(allowance) * factor.T, delays)

    def within_bound(self, bound: np.ndarray, delays: tuple[int, ...]) -> PlantSet:
        """A set that holds every plant whose error in state i has an RMS of at most bound[i]."""
        matrices = self.matrices
        room = matrices.count * (bound**2 - self.error**2) + matrices.floor**2
        if room.min() <= 0:
            i = int(room.argmin())
            raise DataError(
                f"no plant fits the data within the noise bound: the error in "
                f"{matrices.structure.plant.states[i]} has an RMS of at least {self.error[i]:.3g}, "
                f"and the bound is {bound[i]:.3g}; raise --noise-bound, or leave it out"
            )
        # n rows of norm at most 1 make a matrix of norm at most √n.
        return self._ellipsoid(np.diag(np.sqrt(len(room) * room)), delays)

    def _ellipsoid(self, left: np.ndarray, delays: tuple[int, ...]) -> PlantSet:
        """(Θ − Θ̂)·𝒢𝒢ᵀ·(Θ − Θ̂)ᵀ ⪯ left·leftᵀ, which is Θ̂ + left·Υ·R⁻ᵀ where 𝒢𝒢ᵀ = RᵀR."""
        right = self._affine(np.linalg.inv(triangle(self.matrices.G)))
        return PlantSet(self._centre(), left, right, len(self.matrices.structure.shifts), delays)

    def _centre(self) -> np.ndarray:
        centre, known = self._affine(self.coefficients), self.matrices.structure.known
        centre[0, :, : len(known)] += known
        return centre

    def _affine(self, by_column: np.ndarray) -> np.ndarray:
        """Spread one row for each column of 𝒢ᵀ into a matrix that is affine in p and acts on v."""
        free = self.matrices.structure.free
        spread = np.zeros((*free.shape, by_column.shape[1]))
        spread[free] = by_column
        return spread.swapaxes(1, 2)
