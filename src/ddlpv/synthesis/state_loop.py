"""A law for measured states round its plants, with p held still: its margins and its speed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddlpv.control import linear, polynomial
from ddlpv.control.states.setpoint import Observer
from ddlpv.identification.structures.state_candidate import StateCandidate, StateLinearisation
from ddlpv.synthesis.margins import scaled_norm

FREQUENCIES = np.exp(1j * np.concatenate([[0.0], np.geomspace(1e-4, np.pi, 120)]))
SETTLED = 0.02  # of the offset that a motion starts from


@dataclass(frozen=True, eq=False)
class StateLoop:
    """The tracking law with this observer, or the plain law with none."""

    candidate: StateCandidate
    gains: np.ndarray
    observer: Observer | None = None

    def _best_fits(self) -> Iterator[StateLinearisation]:
        """At each corner of the range, under the shortest and the longest delay."""
        plants = self.candidate.plants
        for p in polynomial.corners(self.candidate.samples.plant.box):
            for delay in {min(plants.delays), max(plants.delays)}:
                A, B = np.split(polynomial.at(plants.lifted(delay)[0], p), [plants.size], axis=1)
                yield StateLinearisation((A, B, np.eye(plants.states, plants.size)), p)

    def _closed(self, plant: StateLinearisation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, B, C) of the closed loop, from a load on the inputs to what the law commands."""
        (A, B, C), K = plant.system, polynomial.at(self.gains, plant.p)
        own = self.candidate
        after, u = linear.state_law(own.samples.plant, own.plants, K, self.observer, plant.p)
        n = len(after)
        after, u = (np.hstack([M[:, n : n + len(C)] @ C, M[:, :n]]) for M in (after, u))
        B = np.pad(B, ((0, n), (0, 0)))
        return np.vstack([np.pad(A, ((0, 0), (0, n))), after]) + B @ u, B, u

    def _peak(self, plant: StateLinearisation) -> float:
        A, B, C = self._closed(plant)
        angles = np.angle(np.linalg.eigvals(A))
        z = np.r_[FREQUENCIES[1:], np.exp(1j * angles[angles > 0])]
        T = C @ np.linalg.solve(z[:, None, None] * np.eye(len(A)) - A, B[None])
        return float(max(scaled_norm(T).max(), scaled_norm(T + np.eye(len(C))).max()))

    @cached_property
    def peak(self) -> float:
        """The peak of the sensitivity or of its complement at the inputs, round the best fit."""
        return max(map(self._peak, self._best_fits()))

    @cached_property
    def higher_order_peak(self) -> float:
        """The same round the higher-order model, where that fits clearly better."""
        return max(map(self._peak, self.candidate.alternatives), default=1.0)

    @property
    def settling(self) -> float:
        """The seconds in which the slowest motion dies down."""
        loops = (self._closed(plant)[0] for plant in self._best_fits())
        radius = max(np.abs(np.linalg.eigvals(A)).max() for A in loops)
        steps = math.log(SETTLED) / math.log(max(radius, SETTLED)) if radius < 1 else math.inf
        return steps * self.candidate.samples.sample_time
