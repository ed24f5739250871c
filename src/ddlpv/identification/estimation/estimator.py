"""The prediction-error estimator, which serves measured states and outputs alike.

A structure states a linear regression with a noise model H:

    targetₖ = Θ·regressorsₖ + offsets + H(q)·eₖ.

For a given H, Θ is least squares on signals that are filtered by H⁻¹. H is then improved by
Gauss–Newton steps, until the prediction error e is least. That error is white, so neither sensor
noise nor feedback biases Θ, provided that no regressor knows the sample that it predicts.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ddlpv.deadline import check_deadline
from ddlpv.identification.estimation.least_squares import solve_normal
from ddlpv.identification.estimation.noise_models import NoiseModel

R = TypeVar("R", bound="Regression")


class Rows(NamedTuple):
    """The regression over one stretch of data with no gap, of N steps."""

    targets: np.ndarray  # (N, targets)
    regressors: np.ndarray  # (regressors, N); each has a coefficient for every target
    offsets: np.ndarray  # (offsets, N): regressors whose coefficients hold in this stretch alone
    weights: np.ndarray | None = None  # (N,), on each step's prediction error


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression(ABC):
    """The best fit for one noise model. A subclass gives the rows; the fit is made on demand.

    Filtered signals are flat: the targets of the first step, then those of the second, and so on.
    The coefficients are flat likewise, regressor by regressor.
    """

    noise: NoiseModel
    noise_is_fixed: bool = False  # whether the noise model was chosen, and so is not uncertain

    @abstractmethod
    def rows(self) -> Iterator[Rows]:
        """The rows of each stretch."""

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """The number of the plant's own coefficients. Any others follow them."""

    @property
    @abstractmethod
    def floor(self) -> np.ndarray:
        """For each target, the size of an error that is only rounding."""

    def filtered(self) -> np.ndarray:
        """One row for each coefficient and a last one for the targets, all filtered by H⁻¹."""
        blocks = [self._filtered(rows) for rows in self.rows()]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def _filtered(self, rows: Rows, more: np.ndarray | None = None) -> np.ndarray:
        """The same for one stretch, less what its offsets and the filter's start explain.

        `more` has signals that are filtered already. They are put before the targets.
        """
        check_deadline()
        steps, targets = rows.targets.shape
        scalars = np.concatenate([rows.offsets, rows.regressors])
        signals = np.zeros((len(scalars) * targets + 1, steps, targets))
        for i in range(targets):
            signals[i:-1:targets, :, i] = scalars
        signals[-1] = rows.targets
        start, signals = self.noise.start_up(steps), self.noise.whiten(signals)
        parts = [start, signals] if more is None else [start, signals[:-1], more, signals[-1:]]
        signals = np.concatenate(parts)
        if rows.weights is not None:
            signals *= rows.weights[:, None]
        signals, count = signals.reshape(len(signals), -1), len(start) + len(rows.offsets) * targets
        known, rest = signals[:count], signals[count:]
        rest -= solve_normal(known @ known.T, known @ rest.T).T @ known
        return rest

    @cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.filtered()
        gram = rows @ rows.T
        coefficients = solve_normal(gram[:-1, :-1], gram[:-1, -1])
        return coefficients, rows[-1] - coefficients @ rows[:-1]

    @property
    def coefficients(self) -> np.ndarray:
        return self._solution[0]

    @property
    def residual(self) -> np.ndarray:
        """The prediction error, flat, and in the units of the noise model's `scale`."""
        return self._solution[1]

    @property
    def steps(self) -> int:
        """The number of steps that are predicted."""
        return len(self.residual) // len(self.noise.scale)

    @cached_property
    def error_covariance(self) -> np.ndarray:
        """The covariance of the prediction error, in the targets' own units."""
        errors = self.residual.reshape(self.steps, -1) @ self.noise.scale.T
        return errors.T @ errors / self.steps + np.diag(self.floor**2)

    @property
    def errors(self) -> np.ndarray:
        """The RMS of each target's prediction error."""
        return np.sqrt(np.diag(self.error_covariance))

    @cached_property
    def cost(self) -> float:
        """Minus the log-likelihood of one step, up to a constant: the logarithm of the error."""
        return float(np.linalg.slogdet(self.error_covariance)[1]) / 2

    def jacobian(self, wider: Regression | None = None) -> np.ndarray:
        """How the residual falls with each coefficient, and then with each of the noise model's.

        `wider` has other regressors for the same steps. With it, the coefficients are its own.
        """
        blocks, errors = [], self.residual.reshape(self.steps, -1)
        for rows in (wider or self).rows():
            own, errors = np.split(errors, [len(rows.targets)])
            blocks.append(self._filtered(rows, self.noise.derivatives(own))[:-1])
        return np.hstack(blocks)

    @property
    def tolerance(self) -> float:
        """The fall in the cost below which a refinement stops."""
        return 2e-3

    def refined(self: R, iterations: int = 8, tolerance: float | None = None) -> R:
        """With the noise model that predicts best, found by Gauss–Newton from this one."""
        best = self
        for _ in range(iterations):
            J = best.jacobian()
            step = solve_normal(J @ J.T, J @ best.residual)[len(best.coefficients) :]
            models = (best.noise.moved(step / 3**k, best.error_covariance) for k in range(3))
            tries = (replace(self, noise=model) for model in models)
            better = next((other for other in tries if other.cost < best.cost), best)
            fall, best = best.cost - better.cost, better
            if fall < (tolerance or best.tolerance):
                break
        return best

    def costs_with(self, wider: Regression, choices: Sequence[np.ndarray]) -> np.ndarray:
        """The cost that one Gauss–Newton step would reach, with each choice of coefficients.

        `wider` has this regression's regressors and more, and each choice indexes its coefficients.
        This compares many structures for the price of one fit.
        """
        J = self.jacobian(wider)
        count = len(J) - self.noise.unknowns
        J = np.vstack([J, self.filtered()[-1]])
        gram, targets = J @ J.T, len(self.floor)
        rounding = self.steps * np.sum(np.linalg.solve(self.noise.scale, np.diag(self.floor)) ** 2)
        own, costs = self.residual @ self.residual + rounding, []
        for choice in choices:
            used = np.r_[choice, count : len(J) - 1]
            weights = solve_normal(gram[np.ix_(used, used)], gram[used, -1])
            left = np.sum((J[-1] - weights @ J[used]) ** 2) + rounding
            costs.append(self.cost + targets * np.log(left / own) / 2)
        return np.array(costs)
