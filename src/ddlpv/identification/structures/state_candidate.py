"""A set of plants with measured states to design for, and the higher-order model beside it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.evidence import CONFIDENCE, CONFIDENCE_SET, ESTIMATED
from ddlpv.control.plant_set import PlantSet
from ddlpv.identification.estimation.confidence import confidence_set, matrix_ball
from ddlpv.identification.estimation.least_squares import condition, triangle
from ddlpv.identification.estimation.selection import CLEARLY_BETTER
from ddlpv.identification.inspection import Measures
from ddlpv.identification.paper import LeastSquares
from ddlpv.identification.structures.lag import Lag
from ddlpv.identification.structures.samples import Samples, rms
from ddlpv.identification.structures.state_equation import Products, StateEquation

# No real plant has exactly the fitted form. So however long and clean the data is, each signal's
# effect is taken to be uncertain by this share of a state's usual step.
MODEL_ERROR = 0.01
HIGHER_BY = 2  # orders, which is enough for one resonance


class StateLinearisation(NamedTuple):
    system: tuple[np.ndarray, np.ndarray, np.ndarray]
    p: np.ndarray


@dataclass(frozen=True, eq=False)
class HigherOrder:
    """The same plant, fitted with earlier states and more inputs beside those of `simple`."""

    simple: StateEquation
    newest: int  # the shift of the newest input that can act

    @cached_property
    def fit(self) -> StateEquation | None:
        """None if the data is too short for it."""
        own = self.simple.products
        shifts = range(self.newest, max(own.shifts.stop, self.newest + 1) + HIGHER_BY)
        products = Products(own.samples.excerpt(), shifts, older=HIGHER_BY)
        if not products.can_be_fitted:
            return None
        padded = self.simple.on(products)
        # Where the simple model lacks a mode, its noise model has taken that mode's shape.
        start = min(padded, StateEquation.start(padded.products), key=lambda fit: fit.cost)
        return start.refined(iterations=20, tolerance=0.005)

    @cached_property
    def gain(self) -> float:
        """The factor by which it divides a state's error, but not below MODEL_ERROR."""
        if self.fit is None:
            return 1.0
        same_data = replace(self.simple.products, samples=self.fit.samples)
        simple = replace(self.simple, products=same_data, aligned_with=self.fit.products)
        least = np.maximum(self.fit.unbiased_errors, MODEL_ERROR * usual_steps(self.simple))
        return float(np.max(simple.unbiased_errors / least))

    @property
    def is_clearly_better(self) -> bool:
        return math.log(self.gain) > CLEARLY_BETTER

    @cached_property
    def linearisations(self) -> list[StateLinearisation]:
        """At each corner of the scheduling range; none unless the fit is clearly better."""
        if not (self.fit and self.is_clearly_better):
            return []
        corners = polynomial.corners(self.fit.samples.plant.box)
        return [StateLinearisation(self.fit.system(p, self.newest), p) for p in corners]


@dataclass(frozen=True, eq=False)
class StateCandidate:
    """`fit` is a prediction-error fit, or the paper's least squares."""

    fit: StateEquation | LeastSquares
    lag: Lag
    plants: PlantSet
    noise: np.ndarray  # each state's RMS error, or the user's bound on it
    step_errors: np.ndarray  # the best fit's error in each step, neither filtered nor averaged
    higher: HigherOrder | None = None
    window: int = 1  # the number of successive equations that were averaged
    jointly: bool = True  # whether the confidence level is for all the coefficients at once

    @classmethod
    def estimated(cls, fit: StateEquation, lag: Lag, higher: HigherOrder) -> StateCandidate:
        """The confidence set of a prediction-error fit."""
        completion = fit.samples.completion
        left, right = matrix_ball(np.concatenate([axes_of(fit), _model_error(fit)]))
        plants = PlantSet(
            fit.centre(), completion @ left, fit.products.affine(right), len(lag.shifts), lag.delays
        )
        return cls(
            fit, lag, plants, completion @ fit.errors, fit.step_errors @ completion.T, higher
        )

    def narrowed(self) -> StateCandidate | None:
        """The set whose level holds for any one combination of the coefficients, and not for all.

        A mode that the inputs hardly move may put an unstable plant into the joint set of a stable
        one. The certificate rests on few combinations, so this set is a last resort there. None
        unless the best fit is stable.
        """
        fit, plants = self.fit, self.plants
        A = polynomial.at_corners(plants.centre, self.samples.plant.box)[:, :, : plants.states]
        if isinstance(fit, LeastSquares) or np.abs(np.linalg.eigvals(A)).max() >= 1:
            return None
        left, _ = matrix_ball(np.concatenate([axes_of(fit), _model_error(fit)]), jointly=False)
        narrow = replace(plants, left=self.samples.completion @ left)
        return replace(self, plants=narrow, jointly=False)

    @property
    def confidence(self) -> str:
        """What the level of its confidence set means."""
        if self.jointly:
            return CONFIDENCE_SET
        return (
            f"{ESTIMATED} that may well lack the true plant: its {CONFIDENCE:.1%} confidence holds "
            "for any one combination of the coefficients, and not for all at once. No controller "
            "could be certified for the larger set. Longer or more varied data would allow one."
        )

    @property
    def samples(self) -> Samples:
        return self.fit.products.samples

    @property
    def name(self) -> str:
        return f"lag {self.lag.shifts[0]}, with {len(self.lag.shifts)} samples of each input"

    @property
    def steps(self) -> int:
        return self.samples.longest

    @property
    def alternatives(self) -> list[StateLinearisation]:
        return self.higher.linearisations if self.higher else []

    @cached_property
    def measures(self) -> Measures:
        fit = self.fit
        G = fit.G if isinstance(fit, LeastSquares) else fit.filtered()[: fit.unknowns].T
        errors = fit.errors if isinstance(fit, LeastSquares) else self.noise
        return Measures(float(condition(G)), errors, self.window, self.lag.samples, G.shape[1])

    @cached_property
    def friction(self) -> dict[str, float]:
        """Dry friction on each speed, as the size of input that matches it."""
        fit, plant = self.fit, self.samples.plant
        if isinstance(fit, LeastSquares):
            return {}
        B = polynomial.at(self.plants.centre, plant.box.mean(0))[:, len(plant.states) :]
        strength = np.linalg.norm(B.reshape(len(B), -1, len(plant.inputs)).sum(axis=1), axis=1)
        on_states = self.samples.completion @ fit.matrix[:, fit.products.count :]
        speeds = plant.indices([speed for speed, _ in plant.speeds])
        return {
            plant.states[i]: float(-on_states[i, column] / (strength[i] + 1e-300))
            for column, i in enumerate(speeds)
        }

    @cached_property
    def step_noise(self) -> np.ndarray:
        """N such that NᵀN is the covariance of the error in one step, while the plant is held.

        A stamp that is off makes an error in proportion to the speed, and none at rest. Where that
        is most of the error, the median step tells more than the mean.
        """
        errors = self.step_errors
        typical = np.median(np.abs(errors), axis=0) / 0.6745  # a Gaussian's RMS, from its median
        share = np.minimum(typical / (rms(errors) + 1e-300), 1.0)
        return triangle(errors * share) / math.sqrt(len(errors))

    @cached_property
    def sensor_noise(self) -> np.ndarray:
        """The part of `step_noise` that is the sensors'. The next step takes that part back."""
        if self.samples.differenced:
            return self.step_noise
        errors = self.step_errors
        taken_back = -np.sum(errors[1:] * errors[:-1], axis=0) / (
            np.sum(errors**2, axis=0) + 1e-300
        )
        return self.step_noise * np.sqrt(taken_back.clip(min=0))


def axes_of(fit: StateEquation) -> np.ndarray:
    """Matrices Δₖ such that the true coefficients are the best ones + Σ υₖ·Δₖ, with ‖υ‖ ≤ 1."""
    return confidence_set([fit]).reshape(fit.unknowns, fit.products.count, -1).swapaxes(1, 2)


def usual_steps(fit: StateEquation) -> np.ndarray:
    """The RMS change of each fitted state in one step, less the part that is the fit's error."""
    changes = np.vstack([rows.targets for rows in fit.rows()])
    return np.sqrt((rms(changes) ** 2 - rms(fit.step_errors) ** 2).clip(min=0)) + fit.floor


def _model_error(fit: StateEquation) -> np.ndarray:
    """One more axis for each signal's effect on each state, on the first product that holds it."""
    products = fit.products
    sizes = rms(np.hstack([rows.regressors[: products.count] for rows in fit.rows()]).T)
    first = np.unique(np.nonzero(products.free)[1], return_index=True)[1]
    by_signal = np.eye(products.count)[first] / sizes
    axes = np.einsum("ai,bj->abij", np.diag(MODEL_ERROR * usual_steps(fit)), by_signal)
    return axes.reshape(-1, *axes.shape[2:])
