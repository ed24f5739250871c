"""The noise models H(q) that the estimator can fit.

Signals have the shape (signals, steps, targets), and every filter starts from rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dtbtrs

ABOVE_SUBNORMAL = 1e-100  # keeps a dying response from the numbers on which arithmetic is slow
WORTH_ONE_PASS = 5000  # numbers; sosfilt gives what lfilter does, but is slower to start
ONE = np.ones(1)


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


def _within(roots: np.ndarray, largest: float) -> np.ndarray:
    """The roots, mirrored into the unit circle and then drawn within this radius."""
    radius = np.abs(roots) + 1e-300
    return roots * np.minimum(np.minimum(radius, 1 / radius), largest) / radius


@dataclass(frozen=True, eq=False)
class MovingAverage:
    """H = Λ(z)/zⁿ for one target, with Λ written in powers of δ = z − 1.

    Fast sampling crowds Λ's roots near one, where coefficients in z would lose their digits.

    Noise that `drifts` has H = Λ(z)/(δ·zⁿ⁻¹). That is exactly what a sensor's white noise and a
    random walk add up to, wherever in the plant the walk enters.
    """

    roots: np.ndarray  # of Λ, in z
    largest: float = 1.0  # the radius within which the roots are kept
    drifts: bool = False
    from_rest: bool = False  # whether all signals are zero before their first step
    _start_ups: list[np.ndarray] = field(default_factory=list, init=False, repr=False)

    @property
    def unknowns(self) -> int:
        return len(self.roots)

    @property
    def scale(self) -> np.ndarray:
        return np.ones((1, 1))

    def whiten(self, signals: np.ndarray) -> np.ndarray:
        if self.drifts:
            signals = np.concatenate([signals[:, :1], signals[:, 1:] - signals[:, :-1]], axis=1)
        return self._divided(signals)

    def _divided(self, signals: np.ndarray) -> np.ndarray:
        """The signals through zⁿ/Λ, in sections of order two."""
        from scipy.signal import lfilter, sosfilt  # slow to import, and the disc does without

        filtered, sections = signals[:, :, 0] + ABOVE_SUBNORMAL, self._sections
        if len(sections) > 1 and filtered.size > WORTH_ONE_PASS:
            numerators = np.tile([1.0, 0.0, 0.0], (len(sections), 1))
            return sosfilt(np.hstack([numerators, sections]), filtered)[:, :, None]
        for section in sections:
            filtered = lfilter(ONE, section, filtered)
        return filtered[:, :, None]

    @cached_property
    def _sections(self) -> np.ndarray:
        roots = self.roots.tolist()
        real = sorted(root.real for root in roots if root.imag == 0)
        pairs = zip(real[::2], [*real[1::2], 0.0], strict=False)
        sections = [[1, -2 * root.real, abs(root) ** 2] for root in roots if root.imag > 0]
        return np.array(sections + [[1, -a - b, a * b] for a, b in pairs])

    def start_up(self, steps: int) -> np.ndarray:
        """A pulse and its differences, which stay distinct through a slow filter.

        From rest nothing starts up, but the level of that rest is known only roughly.
        """
        if self.from_rest:
            return np.ones((1 - self.drifts, steps, 1))
        if not self._start_ups or self._start_ups[-1].shape[1] < steps:  # the longest serves all
            pulses = np.zeros((self.unknowns, steps, 1))
            for j in range(self.unknowns):
                pulses[j, : j + 1, 0] = [(-1) ** i * math.comb(j, i) for i in range(j + 1)]
            self._start_ups.append(self._divided(pulses))
        return self._start_ups[-1][:, :steps]

    def derivatives(self, errors: np.ndarray) -> np.ndarray:
        """δʲ·e as it was n steps before, for each j below n."""
        powers = [np.concatenate([np.zeros((self.unknowns, 1)), errors])]
        for _ in range(1, self.unknowns):
            powers.append(powers[-1][1:] - powers[-1][:-1])
        return self._divided(np.array([power[: len(errors)] for power in powers]))

    def moved(self, step: np.ndarray, covariance: np.ndarray) -> MovingAverage:
        """A root outside the unit circle is mirrored in it, which keeps the noise's spectrum."""
        companion = np.eye(self.unknowns, k=1)
        companion[-1] = -self._coefficients - step
        return replace(self, roots=_within(np.linalg.eigvals(companion) + 1, self.largest))

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """Λ's, from the lowest power of δ up, without its leading one."""
        return np.poly(self.roots - 1).real[:0:-1]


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
        return dtbtrs(np.tile(bands, (steps, 1)).T, flat.T, "L")[0].T.reshape(signals.shape)

    def start_up(self, steps: int) -> np.ndarray:
        order, targets, _ = self.C.shape
        pulses = np.eye(order * targets, steps * targets) + ABOVE_SUBNORMAL
        return self.whiten(pulses.reshape(-1, steps, targets))

    def derivatives(self, errors: np.ndarray) -> np.ndarray:
        signals, errors = np.zeros((*self.C.shape, *errors.shape)), errors @ self.scale.T
        for age, i in np.ndindex(self.C.shape[:2]):
            signals[age, i, :, age + 1 :, i] = errors[: -age - 1].T
        return self.whiten(signals.reshape(self.unknowns, *errors.shape))

    def moved(self, step: np.ndarray, covariance: np.ndarray) -> MatrixMovingAverage:
        """A root outside the unit circle is mirrored in it. Each root keeps its direction."""
        C = self.C + step.reshape(self.C.shape)
        order, targets, _ = C.shape
        companion = np.eye(order * targets, k=-targets)
        companion[:targets] = -np.hstack(list(C))
        roots, vectors = np.linalg.eig(companion)
        if np.abs(roots).max() > self.largest:
            roots, last = _within(roots, self.largest), vectors[-targets:]
            powers = np.vstack([last * roots**j for j in range(order, -1, -1)])
            row = -(powers[:targets] @ np.linalg.pinv(powers[targets:])).real
            C = np.array(np.split(row, order, axis=1))
        return replace(self, C=C, scale=np.linalg.cholesky(covariance))
