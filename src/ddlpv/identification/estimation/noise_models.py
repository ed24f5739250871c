"""The noise models H(q) that the estimator can fit.

Signals have the shape (signals, steps, targets), and every filter starts from rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dtbtrs


class NoiseModel(Protocol):
    """A filter that makes a regression's error from white noise, with coefficients to be fitted."""

    @property
    def unknowns(self) -> int:
        """The number of its coefficients."""

    @property
    def scale(self) -> np.ndarray:
        """The matrix that turns a whitened error into the targets' units."""

    def whiten(self, signals: np.ndarray) -> np.ndarray:
        """The signals through H⁻¹."""

    def start_up(self, steps: int) -> np.ndarray:
        """Whitened signals that span the effect of the filter's unknown initial state."""

    def derivatives(self, errors: np.ndarray) -> np.ndarray:
        """How the whitened `errors`, of shape (steps, targets), fall with each coefficient."""

    def moved(self, step: np.ndarray, covariance: np.ndarray) -> NoiseModel:
        """With `step` added to the coefficients, and H⁻¹ kept stable, for this error."""


@dataclass(frozen=True, eq=False)
class MovingAverage:
    """H = Λ(z)/zⁿ for one target, with Λ written in powers of δ = z − 1.

    Fast sampling crowds Λ's roots near one, where coefficients in z would lose their digits.
    """

    roots: np.ndarray  # of Λ, in z
    largest: float = 1.0  # the radius within which the roots are kept

    @property
    def unknowns(self) -> int:
        return len(self.roots)

    @property
    def scale(self) -> np.ndarray:
        return np.ones((1, 1))

    def whiten(self, signals: np.ndarray) -> np.ndarray:
        from scipy.signal import lfilter  # takes a second to import, which the disc does without

        real = np.sort(self.roots[self.roots.imag == 0].real)
        sections = [[1, -2 * root.real, abs(root) ** 2] for root in self.roots if root.imag > 0]
        sections += [
            [1, -a - b, a * b] for a, b in zip(real[::2], [*real[1::2], 0.0], strict=False)
        ]
        for section in sections:
            signals = lfilter([1.0], section, signals, axis=1)
        return signals

    def start_up(self, steps: int) -> np.ndarray:
        """A pulse and its differences, which stay distinct through a slow filter."""
        pulses = np.zeros((self.unknowns, steps, 1))
        pulses[0, 0] = 1.0
        for j in range(1, self.unknowns):
            pulses[j, : j + 1] = np.diff(pulses[j - 1, : j + 1], axis=0, prepend=0)
        return self.whiten(pulses)

    def derivatives(self, errors: np.ndarray) -> np.ndarray:
        """δʲ·e as it was n steps before, for each j below n."""
        padded = np.vstack([np.zeros((self.unknowns, 1)), errors])
        powers = [np.diff(padded, j, axis=0)[: len(errors)] for j in range(self.unknowns)]
        return self.whiten(np.array(powers))

    def moved(self, step: np.ndarray, covariance: np.ndarray) -> MovingAverage:
        """A root outside the unit circle is mirrored in it, which keeps the noise's spectrum."""
        roots = np.roots(np.poly(self.roots - 1).real + np.r_[0.0, step[::-1]]) + 1
        radius = np.abs(roots) + 1e-300
        inside = np.minimum(np.minimum(radius, 1 / radius), self.largest)
        return replace(self, roots=roots * inside / radius)


@dataclass(frozen=True, eq=False)
class MatrixMovingAverage:
    """H = (I + C₁q⁻¹ + … + Cₙq⁻ⁿ)·scale, for several targets whose errors drive one another."""

    C: np.ndarray  # (n, targets, targets)
    scale: np.ndarray  # lower triangular, with scale·scaleᵀ the error's covariance
    largest: float = 1.0  # the radius within which the roots are kept

    @property
    def unknowns(self) -> int:
        return self.C.size

    def whiten(self, signals: np.ndarray) -> np.ndarray:
        """Over a whole stretch, H is a banded triangular matrix."""
        count, steps, targets = signals.shape
        column = np.vstack([self.scale, *(self.C @ self.scale), np.zeros_like(self.scale)])
        bands = np.array([column[i : i - targets, i] for i in range(targets)])
        flat = signals.reshape(count, steps * targets)
        if not count:
            return signals
        return dtbtrs(np.tile(bands, (steps, 1)).T, flat.T, "L")[0].T.reshape(signals.shape)

    def start_up(self, steps: int) -> np.ndarray:
        order, targets, _ = self.C.shape
        return self.whiten(np.eye(order * targets, steps * targets).reshape(-1, steps, targets))

    def derivatives(self, errors: np.ndarray) -> np.ndarray:
        signals, errors = np.zeros((*self.C.shape, *errors.shape)), errors @ self.scale.T
        for age, i in np.ndindex(self.C.shape[:2]):
            signals[age, i, :, age + 1 :, i] = errors[: -age - 1].T
        return self.whiten(signals.reshape(self.unknowns, *errors.shape))

    def moved(self, step: np.ndarray, covariance: np.ndarray) -> MatrixMovingAverage:
        """If a root is too large, all are drawn towards zero by the same factor."""
        C = self.C + step.reshape(self.C.shape)
        order, targets, _ = C.shape
        if order:
            companion = np.eye(order * targets, k=-targets)
            companion[:targets] = -np.hstack(list(C))
            radius = max(np.abs(np.linalg.eigvals(companion)).max(), self.largest)
            C *= (self.largest / radius) ** np.arange(1, order + 1)[:, None, None]
        return replace(self, C=C, scale=np.linalg.cholesky(covariance))
