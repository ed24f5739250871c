"""A richer plant than the certified one: the same, with a model of its own error.

Averaging hides fast modes, and sensor noise under feedback biases a fit. A predictor that sees
enough of the past suffers from neither, since what it leaves is white. With e the error of the
simple fit in one step, and nothing averaged, it is

    xₖ₊₁ = Θ(p)·vₖ + H·hₖ + white noise,        hₖ₊₁ = F·hₖ + G·[eₖ; the oldest input in vₖ]

where h is a chain of delays and then of ever slower low-passes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ddlpv.control import polynomial
from ddlpv.identification.estimation.least_squares import low_pass, regress, triangle
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.matrices import Structure, reduce
from ddlpv.identification.states.fitting.samples import Samples, Stretch, rms

DELAYS = 4  # enough for one resonance, and for the noise of a differenced encoder beside it
TIME_CONSTANTS = (2, 4, 8, 16, 32)  # samples, for data that is sampled far faster than it moves
SETTLING = 20  # a low-pass is used only where the data lasts this many of its time constants
ROWS_PER_UNKNOWN = 3
EXACT = 1e-7  # an error below this share of the state is rounding, and has no model
DRAWS = 48  # of plants that the data makes about as likely as the best one
PRIOR = 0.5  # of an input's own effect: how large each past input's is taken to be, before any data
PRIOR_ROWS = 300  # beyond these it keeps its share, since more data does not average out a misfit
LASTING = 0.7  # a smaller pole is gone in a few samples, as those are that only model the noise
LIGHT_DAMPING = 0.25  # a mode with less of critical damping than this rings
# Of the input's effect. A resonance with 0.2 % of critical damping that could undo a loop leaves
# a larger error, so explaining a smaller one counts for nothing.
SLIGHT = 0.02
UNSEEN = 1e-9  # of the largest singular value; a direction below it repeats the others


def chain(signals: np.ndarray, time_constants: list[int]) -> list[np.ndarray]:
    """The signals after each stage. A stage is one sample late, and 1 makes it a plain delay."""
    stages = [signals]
    for tau in time_constants:
        stages.append(low_pass(stages[-1], tau))
    return stages[1:]


def without_start_up(rows: np.ndarray, time_constants: list[int]) -> np.ndarray:
    """Take out what a chain that started from rest may have got wrong."""
    delays = time_constants.count(1)
    rows[:delays] = 0
    poles = 1 - 1 / np.array(time_constants[delays:])
    if len(rows) > delays:
        decays = poles ** np.arange(len(rows) - delays)[:, None]
        rows[delays:] = regress(decays, rows[delays:])[1]
    return rows


@dataclass(frozen=True, eq=False)
class RicherPlant:
    """The best such plant, and others drawn from its own uncertainty."""

    sample_time: float
    structure: Structure  # of v
    simple: np.ndarray  # the simple fit on that v, affine in p
    sensed: list[int]  # the states that are not just differences of others
    time_constants: list[int]  # of the stages that the data calls for
    coefficients: np.ndarray  # [Θ, H]ᵀ of the best plant, and then of each draw
    gain: float  # how many times smaller its error is than without h, for the state that gains most

    @classmethod
    def of(cls, samples: Samples, fit: Fit, newest: int) -> RicherPlant | None:
        """uₖ₋ₙ is the `newest` input that can act. None if the data is exact, or too short."""
        own = fit.matrices.structure
        structure = replace(own, shifts=tuple(range(newest, max(newest, *own.shifts) + 1)))
        sensed, nx, nu = samples.sensed, len(samples.plant.states), len(samples.plant.inputs)
        room = (samples.transitions // ROWS_PER_UNKNOWN - structure.unknowns) // (len(sensed) + nu)
        if room < 0 or (fit.error < EXACT * rms(samples.x)).all():
            return None
        slow = [tau for tau in TIME_CONSTANTS if SETTLING * tau <= samples.longest]
        stages = ([1] * DELAYS + slow)[:room]
        count = max(samples.transitions - len(samples.stretches) * len(stages), 3)

        simple = _on_shifts(fit, structure)
        regressors, after = _equations(samples, fit, structure, stages)
        # What is fitted is the difference from the simple fit: none, where the data says nothing.
        unknown = simple.copy()
        unknown[0, :, :nx] -= structure.known
        start = unknown.swapaxes(1, 2)[structure.free]
        start = np.vstack([start, np.zeros((regressors.shape[1] - len(start), nx))])
        after = after - regressors @ start
        prior = _prior(
            samples, fit, structure, len(stages), regress(regressors, after)[1] / math.sqrt(count)
        )

        fits = [
            _Ridge(regressors[:, :width], after, prior[:width])
            for width in range(int(structure.free.sum()), len(start) + 1, len(sensed) + nu)
        ]
        order = int(np.argmin([each.criterion(count, sensed) for each in fits]))
        best = fits[order]
        drawn = start[: len(best.coefficients)] + best.with_draws(count - structure.disturbances)
        slight = SLIGHT * _input_effect(structure, regressors, start)
        gain = float(np.max(fits[0].misfit / np.maximum(best.misfit, slight)))
        return cls(samples.sample_time, structure, simple, sensed, stages[:order], drawn, gain)

    def systems(self, p: np.ndarray, spread: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """(A, B) of each plant at this p, for the state [x; the past inputs in v; h]."""
        structure, stages = self.structure, self.time_constants
        nx, nu = len(structure.plant.states), len(structure.plant.inputs)
        width, remembered = len(self.sensed) + nu, nu * (len(structure.shifts) - 1)
        edges = np.cumsum([nx, remembered, width * len(stages)])
        x, past, h, u = np.split(np.eye(edges[-1] + nu), edges)
        v = np.vstack([x, u, past])
        term, signal = np.nonzero(structure.free)
        regressors = np.vstack([np.r_[1.0, p][term, None] * v[signal], h])
        best = self.coefficients[0]
        after = (best + spread * (self.coefficients - best)).swapaxes(
            1, 2
        ) @ regressors + structure.known @ x
        error = (after - polynomial.at(self.simple, p) @ v)[:, self.sensed]

        def each(rows: np.ndarray) -> np.ndarray:
            return np.broadcast_to(rows, (len(after), *rows.shape))

        entering = np.concatenate([error, each(v[-nu:]), each(h)], axis=1)[:, : len(h)]
        rates = 1 / np.repeat(stages, width)[:, None]
        filtered = h + rates * (entering - h)
        AB = np.concatenate([after, each(v[nx : nx + remembered]), filtered], axis=1)
        return AB[:, :, :-nu], AB[:, :, -nu:]

    def hidden_poles(self, A: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The poles of one of `systems` that the simple fit lacks."""
        poles, simple = np.linalg.eigvals(A), polynomial.at(self.simple, p)
        for pole in np.linalg.eigvals(simple[:, : len(simple)]):
            poles = np.delete(poles, np.abs(poles - pole).argmin())
        return poles

    def resonance(self, p: np.ndarray) -> float | None:
        """In Hz, to two digits: a ringing mode that the input drives and the simple fit lacks."""
        A, B = (matrices[0] for matrices in self.systems(p))
        nx, simple = len(self.structure.plant.states), polynomial.at(self.simple, p)
        poles = self.hidden_poles(A, p)
        poles = poles[(np.angle(poles) > 0) & (np.abs(poles) > LASTING)]
        rings = poles[np.abs(np.log(np.abs(poles))) < LIGHT_DAMPING * np.angle(poles)]

        def peak(z: complex) -> float:
            """The response at this frequency, over what the simple fit makes of it."""
            taps = simple[:, nx:].reshape(nx, -1, B.shape[1])
            driven = np.tensordot(z ** -np.arange(taps.shape[1]), taps, (0, 1))
            plain = np.linalg.pinv(z * np.eye(nx) - simple[:, :nx]) @ driven
            rich = np.linalg.pinv(z * np.eye(len(A)) - A)[:nx] @ B
            sizes = np.linalg.norm([rich, plain], axis=2) + 1e-300
            return float(np.max(sizes[0] / sizes[1]))

        peaks = [peak(pole / abs(pole)) for pole in rings]
        if max(peaks, default=0.0) < 1 / (2 * LIGHT_DAMPING):
            return None
        hertz = np.angle(rings[np.argmax(peaks)]) / (math.tau * self.sample_time)
        return float(f"{hertz:.2g}")


def _on_shifts(fit: Fit, structure: Structure) -> np.ndarray:
    """The simple fit's [A B], affine in p, for the inputs of another structure."""
    own, nx, nu = fit.matrices.structure, len(structure.plant.states), len(structure.plant.inputs)
    centre = fit.nominal().centre
    simple = np.zeros((len(centre), nx, structure.free.shape[1]))
    placed = np.isin(structure.shifts, own.shifts).repeat(nu)
    kept = np.isin(own.shifts, structure.shifts).repeat(nu)
    simple[:, :, np.r_[[True] * nx, placed]] = centre[:, :, np.r_[[True] * nx, kept]]
    return simple


def _equations(
    samples: Samples, fit: Fit, structure: Structure, stages: list[int]
) -> list[np.ndarray]:
    """([𝒢ᵀ, hᵀ], X⁺ᵀ), less a steady load and the known disturbances."""

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        x, after = stretch.x[k], stretch.x[k + 1]
        errors, oldest = (
            fit.errors(stretch, k)[:, samples.sensed],
            stretch.u[k - structure.shifts[-1]],
        )
        known = [np.ones((len(k), 1)), structure.disturbances_of(x, x)]  # blind to the next sample
        regressors = [
            *known,
            structure.products(stretch, k),
            *chain(np.hstack([errors, oldest]), stages),
        ]
        return without_start_up(np.hstack([*regressors, after - x @ structure.known]), stages)

    factor, _ = reduce(samples, rows, fit.matrices.structure.shifts + structure.shifts)
    rest = regress(*np.split(factor, [1 + structure.disturbances], axis=1))[1]
    return np.split(rest, [-len(samples.plant.states)], axis=1)


def _input_effect(structure: Structure, regressors: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """For each state, the size of what the inputs explain and the states could not."""
    inputs = structure.columns_of(structure.shifts)
    G, weights = regressors[:, : len(inputs)], fitted[: len(inputs)]
    return np.linalg.norm(regress(G[:, ~inputs], G[:, inputs] @ weights[inputs])[1], axis=0)


def _prior(
    samples: Samples, fit: Fit, structure: Structure, stages: int, noise: np.ndarray
) -> np.ndarray:
    """For each regressor, the weight of an equation that holds its coefficient near the start.

    A smooth input says nothing of fast motion, and its successive samples would get huge weights
    of opposite sign. An input that does move fast outweighs this at once.
    """
    nx, nu = len(samples.plant.states), len(samples.plant.inputs)
    B = polynomial.at(fit.nominal().centre, samples.p.mean(axis=0))[:, nx:]
    effect = np.abs(B.reshape(nx, -1, nu).sum(axis=1)) + 1e-300
    weights = np.min(np.linalg.norm(noise, axis=0)[:, None] / (PRIOR * effect), axis=0)
    weights *= math.sqrt(max(samples.transitions / PRIOR_ROWS, 1))
    shift, number = structure.column_inputs
    pi = rms(np.column_stack([np.ones(samples.transitions), samples.p]))
    in_G = np.where(np.isnan(shift), 0.0, weights[number] * pi[np.nonzero(structure.free)[0]])
    return np.r_[in_G, np.tile(np.r_[np.zeros(len(samples.sensed)), weights], stages)]


class _Ridge:
    """Least squares, with one more equation for each coefficient that has a prior."""

    def __init__(self, regressors: np.ndarray, targets: np.ndarray, prior: np.ndarray) -> None:
        stacked = np.vstack([regressors, np.diag(prior)])
        scale = np.linalg.norm(stacked, axis=0) + 1e-300
        self._estimator = (
            np.linalg.pinv(stacked / scale, UNSEEN)[:, : len(targets)] / scale[:, None]
        )
        self.coefficients = self._estimator @ targets
        self._residual = targets - regressors @ self.coefficients
        self.misfit = np.linalg.norm(self._residual, axis=0) + 1e-300

    def criterion(self, count: int, states: list[int]) -> float:
        """Hannan and Quinn's, which finds the true order in the long run, and errs high."""
        volume = np.log(np.abs(np.diag(triangle(self._residual[:, states]))) + 1e-300).sum()
        return float(
            count * volume + math.log(math.log(count)) * len(self.coefficients) * len(states)
        )

    def with_draws(self, count: int) -> np.ndarray:
        """The coefficients, and then what other noise would have made them, in opposite pairs."""
        noise = triangle(self._residual) / math.sqrt(max(count - len(self.coefficients), 1))
        normal = np.random.default_rng(0).normal(size=(DRAWS // 2, len(self._residual), len(noise)))
        errors = self._estimator @ normal @ noise
        return self.coefficients + np.concatenate([np.zeros_like(errors[:1]), errors, -errors])
