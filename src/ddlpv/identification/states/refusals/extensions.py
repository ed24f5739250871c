"""Why the plant's form does not fit a recording: what, if added to it, would explain the error."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from ddlpv.identification.estimation.least_squares import MATERIAL, is_significant, regress
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.matrices import reduce
from ddlpv.identification.states.fitting.noise import SMOOTH
from ddlpv.identification.states.fitting.richer import chain, without_start_up
from ddlpv.identification.states.fitting.samples import Samples, Stretch

OFFSET, NONLINEARITY, MISSING_STATE = "offset", "nonlinearity", "missing state"
CHANCE = 1e-4  # of naming a cause that is not there
LOW_PASSES = (1, 2, 3, 5, 9, 16, 32)  # samples: the past inputs that a missing state would hold
SETTLING = 10  # a low-pass is used only where the data lasts this many of its time constants
LONGER = 3  # an average this many times as long leaves a third of white noise's variance,
NOISE_LEFT = 0.5  # and with this much left the error is smooth
FORGOTTEN = 3  # steps after which a sensor's noise is out of the error, even if differenced
OLDER = 6  # samples before those, that the error is compared with
BEYOND_NOISE = 3.0  # noise that lasts those steps has at most this many times white noise's effect
MAX_PRODUCTS = 28  # of two signals. With more signals, only each one's own powers are tried.


class Extensions:
    """The averaged fit again, with a constant, with powers of the signals, and with past inputs."""

    def __init__(self, samples: Samples, fit: Fit) -> None:
        self._samples, self._fit = samples, fit
        structure, plant = fit.matrices.structure, samples.plant
        angles = plant.indices(plant.angles)
        stages = [t for t in LOW_PASSES if SETTLING * t <= samples.longest] or [1]
        every = np.hstack([np.delete(samples.x[: len(samples.u)], angles, axis=1), samples.u])
        middle, spread = every.mean(axis=0), every.std(axis=0) + 1e-300
        pairs = list(itertools.combinations(range(len(middle)), 2))
        pairs = pairs if len(pairs) <= MAX_PRODUCTS else []

        def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
            x, u = stretch.x[k], stretch.u[k - structure.shifts[0]]
            s = (np.hstack([np.delete(x, angles, axis=1), u]) - middle) / spread
            doubled = 2 * x[:, angles]
            powers = [s**2, s**3, np.abs(s), np.sin(doubled), np.cos(doubled)]
            powers += [s[:, [i]] * s[:, [j]] for i, j in pairs]
            past = chain(u, stages)
            columns = [np.ones((len(k), 1)), *past, *powers, structure.rows(stretch, k)]
            return without_start_up(np.hstack(columns), stages)

        factor, _ = reduce(samples, rows, structure.shifts, fit.matrices.window)
        own = factor.shape[1] - structure.unknowns - len(plant.states)
        edges = [1, 1 + len(stages) * len(plant.inputs), own, own + structure.unknowns]
        ones, past, powers, self._simple, self._after = np.split(factor, edges, axis=1)
        self._blocks = {OFFSET: ones, MISSING_STATE: past, NONLINEARITY: powers}

    @cached_property
    def causes(self) -> list[str]:
        """Each that takes a material part off a state's error. Powers can mimic an offset."""
        found = [OFFSET] if self._gain([], OFFSET) > MATERIAL or self.large_offset else []
        left = [MISSING_STATE] * self.has_memory + [NONLINEARITY]
        while left:
            best = max(left, key=lambda cause: self._gain([OFFSET, *found], cause))
            if self._gain([OFFSET, *found], best) <= MATERIAL:
                break
            found.append(best)
            left.remove(best)
        return found

    @cached_property
    def large_offset(self) -> bool:
        """Whether a state has a steady load that outweighs both its inputs and its error."""
        structure, matrices = self._fit.matrices.structure, self._fit.matrices
        known, regressors = np.split(self._regressors([OFFSET]), [structure.disturbances], axis=1)
        regressors, after = regress(known, regressors)[1], regress(known, self._after)[1]
        coefficients, residual = regress(regressors, after)
        inputs = np.flatnonzero(structure.columns_of(structure.shifts))
        driven = np.linalg.norm(regressors[:, inputs] @ coefficients[inputs], axis=0)
        load = np.linalg.norm(regressors[:, -1]) * np.abs(coefficients[-1])
        large = load > np.maximum(driven, np.linalg.norm(residual, axis=0))
        gains = self._misfit([]) / self._misfit([OFFSET])
        spare = matrices.independent - structure.unknowns - 1
        return any(is_significant(gain, 1, spare, CHANCE) for gain in gains[large])

    @cached_property
    def has_memory(self) -> bool:
        """Whether the error outlasts what white noise can cause.

        Past inputs also help to see through a noisy sensor, and that is no missing state. But
        with noise alone, the true plant's error is forgotten in a step or two: it is not smooth,
        and some plant's error is unrelated to all older data, which is Sargan's test.
        """
        samples, structure = self._samples, self._fit.matrices.structure
        windows = SMOOTH, LONGER * SMOOTH
        nx = len(samples.plant.states)

        def with_offset(stretch: Stretch, k: np.ndarray) -> np.ndarray:
            return np.hstack([np.ones((len(k), 1)), structure.rows(stretch, k)])

        factors = [reduce(samples, with_offset, structure.shifts, window) for window in windows]
        last = factors[-1][0]
        of_error = np.vstack([-regress(last[:, :-nx], last[:, -nx:])[0], np.eye(nx)])
        short, long = (np.sum((R @ of_error) ** 2, axis=0) / max(count, 1) for R, count in factors)
        if (long > NOISE_LEFT * short).any():
            return True
        ages = range(FORGOTTEN, FORGOTTEN + OLDER)

        def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
            older = [signal[k - age] for age in ages for signal in (stretch.x, stretch.u)]
            return np.hstack([*older, with_offset(stretch, k)])

        factor, count = reduce(samples, rows, [*structure.shifts, *ages])
        older, own, after = np.split(factor, [-structure.unknowns - nx - 1, -nx], axis=1)
        older = np.hstack([older, own[:, :1]])
        foreseen = [M - regress(older, M)[1] for M in (own, after)]
        coefficients, unexplained = regress(*foreseen)
        error = np.sum((after - own @ coefficients) ** 2, axis=0) + self._fit.matrices.floor**2
        statistic = count * np.max(np.sum(unexplained**2, axis=0) / error)
        return bool(statistic > BEYOND_NOISE * chdtri(older.shape[1], CHANCE))

    def _regressors(self, causes: list[str]) -> np.ndarray:
        return np.hstack([self._simple, *(self._blocks[cause] for cause in dict.fromkeys(causes))])

    def _misfit(self, causes: list[str]) -> np.ndarray:
        residual = regress(self._regressors(causes), self._after)[1]
        return np.hypot(np.linalg.norm(residual, axis=0), self._fit.matrices.floor)

    def _gain(self, given: list[str], cause: str) -> float:
        """The most by which a state's error falls, less what any such columns would take off."""
        extra = self._blocks[cause].shape[1]
        spare = self._fit.matrices.independent - self._regressors([*given, cause]).shape[1]
        gain = float(np.max(self._misfit(given) / self._misfit([*given, cause])))
        if not is_significant(gain, extra, spare, CHANCE):
            return 1.0
        return gain * math.sqrt(spare / (spare + extra))
