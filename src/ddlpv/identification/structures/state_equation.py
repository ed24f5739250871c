"""The regression for measured states.

With π = [1; p] and v = [xₖ; uₖ₋ₛ for each shift s], it is

    xₖ₊₁ − xₖ = Θ·(π ⊗ v) + known disturbances + noise.

A position whose speed is its own backward difference obeys θ⁺ = θ + T·ω⁺ exactly. That row is
derived, and not fitted.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ddlpv.control import polynomial
from ddlpv.identification.estimation.estimator import Regression, Rows
from ddlpv.identification.estimation.least_squares import regress
from ddlpv.identification.estimation.noise_models import MatrixMovingAverage
from ddlpv.identification.structures.samples import Samples, Stretch, rms

FLOOR = 1e-7  # of a state's RMS: an error below this is rounding
SLOWEST = 3.0  # the noise model's time constants are at most the recording's length over this
SIMPLE_ROOT = 0.6  # of a noise model to start from, where the data is too short for a better one
LONG_PAST = 24  # samples
MAX_JACOBIAN = 10**7  # numbers, which bounds the memory and time of one fit


@dataclass(frozen=True, eq=False)
class Products:
    """Which products of π and v are regressors.

    The paper has them all. With `declared`, those are left out that the plant's description rules
    out: an angle acts only through p, and p multiplies only the signals that it names.
    """

    samples: Samples
    shifts: range
    declared: bool = True
    older: int = 0  # earlier samples of the state that end v, for a model of a higher order

    @cached_property
    def free(self) -> np.ndarray:
        """True for each product that is a regressor. The rows are for π, and the columns for v."""
        plant = self.samples.plant
        names = plant.states + plant.inputs * len(self.shifts) + plant.states * self.older
        free = np.ones((len(plant.scheduling) + 1, len(names)), dtype=bool)
        if self.declared:
            free[0] = [name not in plant.angles for name in names]
            for row, variable in zip(free[1:], plant.scheduling, strict=True):
                row[:] = [name in (variable.multiplies or names) for name in names]
        for age in range(1, self.older + 1):  # an earlier position follows from the speeds
            free[0, -age * len(plant.states) + np.array(self.samples.derived, int)] = False
        return free

    @cached_property
    def _origins(self) -> np.ndarray:
        """For each product, the value from which its p is measured.

        That is the middle of p's range, since a p far from zero would make a product nearly equal
        to its signal. It is zero for the paper, and where the signal alone is no regressor.
        """
        return np.outer(np.r_[0.0, self.samples.plant.box.mean(0)], self.free[0] & self.declared)

    @property
    def count(self) -> int:
        return int(self.free.sum())

    @property
    def noise_order(self) -> int:
        """Sensor noise stays in the error for as many steps as the regressors remember it."""
        return 1 + self.samples.differenced + self.older

    @property
    def most_steps(self) -> int:
        """The number of transitions that one fit can afford."""
        targets = len(self.samples.fitted)
        return MAX_JACOBIAN // ((self.count + self.noise_order * targets) * targets**2)

    @property
    def can_be_fitted(self) -> bool:
        return self.steps_per_unknown >= 2

    @property
    def steps_per_unknown(self) -> float:
        """Each state's equations for each of its unknowns, with those of the noise model."""
        samples, plant = self.samples, self.samples.plant
        steps = sum(max(len(self.steps(s)) - self.noise_order, 0) for s in samples.stretches)
        others = len(plant.speeds) + len(plant.angles) + self.noise_order * len(samples.fitted)
        return steps / (self.count + others)

    def of_inputs(self, shifts: range) -> np.ndarray:
        """True for each regressor that holds an input at one of these shifts."""
        plant = self.samples.plant
        tap = (np.nonzero(self.free)[1] - len(plant.states)) // len(plant.inputs)
        return np.isin(tap, [self.shifts.index(shift) for shift in shifts])

    def steps(self, stretch: Stretch) -> np.ndarray:
        """The transitions k for which the stretch has every regressor."""
        first = max(0, self.shifts[-1], self.older)
        return np.arange(first, len(stretch.u) + min(0, self.shifts[0]))

    def values(self, stretch: Stretch, k: np.ndarray) -> np.ndarray:
        """One row for each regressor. An earlier state goes with the p of its own sample."""
        pi = np.column_stack([np.ones(len(stretch.p)), stretch.p])
        parts = [(pi[k], stretch.x[k]), *((pi[k], stretch.u[k - s]) for s in self.shifts)]
        parts += [(pi[k - age], stretch.x[k - age]) for age in range(1, self.older + 1)]
        products = [left.T[:, None] * right.T[None] for left, right in parts]
        every = np.concatenate(products, axis=1)
        return (every - self._origins[:, :, None] * every[0])[self.free]

    def affine(self, by_regressor: np.ndarray) -> np.ndarray:
        """A matrix with a column for each regressor, as one that is affine in p and acts on v."""
        spread = np.zeros((*self.free.shape, len(by_regressor)))
        spread[self.free] = by_regressor.T
        spread[0] -= np.sum(self._origins[:, :, None] * spread, axis=0)
        return spread.swapaxes(1, 2)

    def by_regressor(self, affine: np.ndarray) -> np.ndarray:
        """The inverse of `affine`."""
        spread = affine.swapaxes(1, 2).copy()
        spread[0] += np.sum(self._origins[:, :, None] * spread, axis=0)
        return spread[self.free].T

    def transition(self, changes: np.ndarray) -> np.ndarray:
        """[A B], affine in p, from the coefficients of each state's change."""
        matrix = self.affine(changes)
        matrix[0] += np.eye(*matrix.shape[1:])
        return matrix


def known_disturbances(samples: Samples, stretch: Stretch, k: np.ndarray) -> np.ndarray:
    """Rows for dry friction on each speed, and for cos θ of each angle.

    Friction opposes the mean sign of the speed over the step. The next speed is extrapolated, since
    no regressor may know it. A zero that is off by δ turns sin θ into sin θ + δ·cos θ.
    """
    plant = samples.plant
    speeds = stretch.x[:, plant.indices([speed for speed, _ in plant.speeds])]
    now, after = speeds[k], 2 * speeds[k] - speeds[np.maximum(k - 1, 0)]
    friction = (now + after) / (np.abs(now) + np.abs(after) + 1e-300)
    return np.vstack([friction.T, np.cos(stretch.x[k][:, plant.indices(plant.angles)]).T])


def _largest_root(samples: Samples) -> float:
    return max(1 - SLOWEST / samples.longest, SIMPLE_ROOT)


@dataclass(frozen=True, eq=False)
class StateEquation(Regression):
    """The coefficients are those of the products, the known disturbances, and a constant."""

    noise: MatrixMovingAverage = field(kw_only=True)
    products: Products
    aligned_with: Products | None = None  # only its transitions are used, so that costs compare
    has_constant: bool = True

    @classmethod
    def with_root(
        cls, products: Products, root: float, aligned_with: Products | None = None
    ) -> StateEquation:
        """With a noise model that has only this root, in every state. Zero gives white noise."""
        samples = products.samples
        scale = np.diag(rms(samples.x)[samples.fitted])
        C = np.poly([root] * products.noise_order)[1:, None, None] * np.eye(len(scale))
        return cls(
            products, aligned_with, noise=MatrixMovingAverage(C, scale, _largest_root(samples))
        )

    @classmethod
    def start(cls, products: Products, aligned_with: Products | None = None) -> StateEquation:
        """A fit to refine: with Hannan and Rissanen's noise model, or a simple one if better."""
        white = cls.with_root(products, 0.0, aligned_with)
        fits = [cls.with_root(products, SIMPLE_ROOT, aligned_with), white._by_hannan_rissanen()]
        best = min(fits, key=lambda fit: fit.cost)
        scale = np.linalg.cholesky(best.error_covariance)
        return replace(best, noise=replace(best.noise, scale=scale))

    def _by_hannan_rissanen(self) -> StateEquation:
        """A regression on a long past estimates the white noise, and one on that noise gives C."""
        stretch, k = max(self.transitions(), key=lambda each: len(each[1]))
        rows, (order, targets, _) = self.rows_at(stretch, k), self.noise.C.shape
        signals = np.hstack([rows.targets, stretch.u[k - self.products.shifts[-1]]])
        length = min(LONG_PAST, (len(k) - len(rows.regressors)) // (4 * signals.shape[1]))
        if length <= order:
            return self

        def with_past(series: np.ndarray, ages: int) -> tuple[np.ndarray, np.ndarray]:
            past = [series[ages - age : -age] for age in range(1, ages + 1)]
            count = len(series) - ages
            return regress(np.hstack([*past, rows.regressors.T[-count:]]), rows.targets[-count:])

        C = with_past(with_past(signals, length)[1], order)[0][: order * targets]
        step = C.reshape(order, targets, targets).swapaxes(1, 2).ravel()
        return replace(self, noise=self.noise.moved(step, self.noise.scale**2))

    def converged(self) -> StateEquation:
        """Refined until a further step would be small beside the estimate's standard error."""
        return self.refined(iterations=30, tolerance=0.5 / self.steps)

    def on(self, products: Products) -> StateEquation:
        """A fit to refine, of other regressors or samples, with this one's noise model."""
        affordable = replace(products, samples=products.samples.excerpt(products.most_steps))
        more = products.noise_order - len(self.noise.C)
        C = np.pad(self.noise.C, ((0, more), (0, 0), (0, 0)))
        noise = replace(self.noise, C=C, largest=_largest_root(affordable.samples))
        return replace(self, products=affordable, aligned_with=None, noise=noise)

    def without_inputs(self) -> StateEquation:
        """The fit to one more sample of the states, with every input set to zero."""
        stretches = tuple(replace(stretch, u=0 * stretch.u) for stretch in self.samples.stretches)
        samples = replace(self.samples, stretches=stretches)
        products = replace(self.products, samples=samples, older=max(self.products.older, 1))
        return self.start(products).converged()

    def on_excerpt(self) -> StateEquation:
        """With the same noise model, on as much of the data as is needed to compare structures."""
        excerpt = self.samples.excerpt()
        if excerpt is self.samples:
            return self
        return replace(self, products=replace(self.products, samples=excerpt))

    @property
    def samples(self) -> Samples:
        return self.products.samples

    def transitions(self) -> Iterator[tuple[Stretch, np.ndarray]]:
        """Each stretch that is long enough, with the transitions k that are fitted."""
        for stretch in self.samples.stretches:
            k = (self.aligned_with or self.products).steps(stretch)
            if len(k) > self.products.noise_order:
                yield stretch, k

    @cached_property
    def _rows(self) -> list[Rows]:
        return [self.rows_at(stretch, k) for stretch, k in self.transitions()]

    def rows(self) -> Iterator[Rows]:
        return iter(self._rows)

    def rows_at(self, stretch: Stretch, k: np.ndarray) -> Rows:
        """Near a rest, the cosine of an angle serves as the constant."""
        samples = self.samples
        constant = np.ones((int(self.has_constant and not samples.plant.angles), len(k)))
        known = known_disturbances(samples, stretch, k)
        regressors = np.vstack([self.products.values(stretch, k), known, constant])
        changes = (stretch.x[k + 1] - stretch.x[k])[:, samples.fitted]
        return Rows(changes, regressors, regressors[:0])

    @property
    def unknowns(self) -> int:
        return self.products.count * len(self.floor)

    @cached_property
    def floor(self) -> np.ndarray:
        return FLOOR * rms(self.samples.x)[self.samples.fitted]

    @property
    def unbiased_errors(self) -> np.ndarray:
        """The errors, less the part of the noise that so many coefficients absorb."""
        fitted = (len(self.coefficients) + self.noise.unknowns) / len(self.floor)
        return self.errors / np.sqrt(1 - (fitted + self.products.noise_order) / self.steps)

    @property
    def of_inputs(self) -> np.ndarray:
        """True for each coefficient of an input."""
        inputs = np.zeros(self.matrix.shape[1], dtype=bool)
        inputs[: self.products.count] = self.products.of_inputs(self.products.shifts)
        return np.repeat(inputs, len(self.floor))

    @property
    def matrix(self) -> np.ndarray:
        """The coefficients, with a row for each fitted state and a column for each regressor."""
        return self.coefficients.reshape(-1, len(self.floor)).T

    def centre(self, matrix: np.ndarray | None = None) -> np.ndarray:
        """[A B] of the best fit, or of other such coefficients, for all the states."""
        samples, own = self.samples, self.matrix if matrix is None else matrix
        centre = self.products.transition(samples.completion @ own[:, : self.products.count])
        for i, j in zip(samples.derived, samples.differences, strict=True):
            centre[0, i, j] += samples.sample_time
        return centre

    def system(self, p: np.ndarray, newest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, B, C) at this p, if an input at the shift `newest` acts at once."""
        plant, products = self.samples.plant, self.products
        nx, nu = len(plant.states), len(plant.inputs)
        size = nx * (1 + products.older) + nu * (products.shifts[-1] - newest)
        states, past, u = np.split(np.eye(size + nu), [nx * (1 + products.older), size])
        inputs = np.vstack([u, past])
        v = np.vstack([states[:nx], inputs[nu * (products.shifts[0] - newest) :], states[nx:]])
        AB = np.vstack([polynomial.at(self.centre(), p) @ v, states[:-nx], inputs[:-nu]])
        return AB[:, :size], AB[:, size:], np.eye(nx, size)

    @cached_property
    def step_errors(self) -> np.ndarray:
        """The error of each step before the noise model whitens it, a row for each step."""
        return np.vstack([rows.targets - (self.matrix @ rows.regressors).T for rows in self.rows()])
