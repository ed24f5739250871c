"""The winning structure, fitted again without the end of the data, and run against that end."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ddlpv.control import polynomial
from ddlpv.errors import DataError
from ddlpv.identification.paper import LeastSquares
from ddlpv.identification.structures.output_candidate import OutputCandidate
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.state_candidate import StateCandidate
from ddlpv.identification.structures.traces import Friction

HELD_OUT = 0.3  # of the longest stretch
MOST_STEPS = 6000  # held out; more would only take time to draw
LEAST_STEPS = 10
PIECES = 8  # the least into which the run of a plant that does not settle alone is cut
GROWTH = 1.5  # the logarithm of the factor by which an error may grow within one piece


@dataclass(frozen=True, eq=False)
class Validation:
    """One stretch, a row for each step. `predicted` is for the rows from `first` on.

    The prediction follows the inputs alone. It starts afresh from the measured past once in
    `horizon` steps, which for a plant that settles alone is never.
    """

    time: np.ndarray
    measured: np.ndarray
    inputs: np.ndarray
    predicted: np.ndarray
    horizon: int

    @property
    def first(self) -> int:
        return len(self.time) - len(self.predicted)

    @property
    def error(self) -> np.ndarray:
        """Each signal's RMS error."""
        return np.sqrt(np.mean((self.predicted - self.measured[self.first :]) ** 2, axis=0))

    @property
    def error_of_standing_still(self) -> np.ndarray:
        """The same, for a prediction that stays where each piece starts."""
        starts = self.first - 1 + np.arange(len(self.predicted)) // self.horizon * self.horizon
        return np.sqrt(np.mean((self.measured[starts] - self.measured[self.first :]) ** 2, axis=0))


def validate(candidate: OutputCandidate | StateCandidate) -> Validation | None:
    """None where the data is too short to spare a part."""
    try:
        with np.errstate(all="ignore"):
            result = (
                _of_outputs(candidate.model)
                if isinstance(candidate, OutputCandidate)
                else _of_states(candidate)
            )
    except (DataError, np.linalg.LinAlgError):
        return None
    return result if np.isfinite(result.error).all() else None


def _held_out(steps: int) -> int:
    if (count := min(round(HELD_OUT * steps), MOST_STEPS)) < LEAST_STEPS:
        raise DataError("the data is too short to hold a part out")
    return count


def _horizon(transitions: np.ndarray, steps: int) -> int:
    """The steps for which a plant with these matrices A can run free, of so many."""
    rate = math.log(max(np.abs(np.linalg.eigvals(transitions)).max(), 1e-9))
    if rate * steps < -0.5:
        return steps
    return max(1, round(min(steps / PIECES, GROWTH / rate if rate > 0 else steps)))


class _Predictor:
    """y = Θ·ξ + c and ξ⁺ = F·ξ + G·w, for a model that was fitted to the first rows of `signals`.

    Beside the plant's own signals, w holds the direction of each output that shows dry friction.
    """

    def __init__(self, model: Model, signals: np.ndarray, fitted: int) -> None:
        # The filter that predicts best, since a quicker one would start each run from the noise.
        speed = np.mean([abs(1 - root) for own in model.equations for root in own.roots])
        self._bank = bank = model.bank(1 - min(float(speed), 1.0))
        channels = (w for own in model.equations for w in own.channels)
        self._rubbing = sorted({w.output for w in channels if isinstance(w, Friction)})
        (F, G), self._signals = bank.F_and_G, signals
        self._range = signals.min(axis=0), signals.max(axis=0)
        rows = [list(bank.rows[i]) for i in self._rubbing]
        self._F = block_diag(F, *(F[np.ix_(row, row)] for row in rows))
        self._G = block_diag(
            G, *(G[row, i, None] for row, i in zip(rows, self._rubbing, strict=True))
        )

        # Row k is ξ as it predicts the outputs of row k, from those that were measured before.
        y = signals[:, : len(model.equations)]
        start = np.linalg.solve(np.eye(len(self._F)) - self._F, self._G @ self._w(y[0], y[0], 0))
        self.measured_states = xi = np.tile(start, (len(y), 1))
        for k in range(len(y) - 1):
            xi[k + 1] = self.after(xi[k], y[k], y[max(k - 1, 0)], k)
        centre, known = model.centre(bank), slice(fitted // 10, fitted)
        loads = np.column_stack([xi[known, bank.filters :], np.ones(len(y))[known]])
        rest = np.linalg.lstsq(loads, (y - xi[:, : bank.filters] @ centre.T)[known], rcond=None)[0]
        self.centre, self.offset = np.hstack([centre, rest[:-1].T]), rest[-1]

    def _w(self, y: np.ndarray, before: np.ndarray, k: int) -> np.ndarray:
        bank = self._bank
        late = (self._signals[max(k - d, 0), len(y) + i] for i, d in enumerate(bank.delays))
        linear = np.array([*y, *late])
        inside = np.clip(linear, *self._range).tolist()
        terms = zip(bank.terms, bank.sources[len(linear) :], strict=True)
        directions = np.sign(y - before)[self._rubbing]
        earlier = dict(zip(bank.names, self._signals[max(k - 1, 0)], strict=True))
        values = (term.at(inside[i]) * term.factor(earlier) for term, i in terms)
        return np.array([*linear, *values, *directions])

    def after(self, xi: np.ndarray, y: np.ndarray, before: np.ndarray, k: int) -> np.ndarray:
        """ξ⁺, from row k's outputs and those `before` them."""
        return self._F @ xi + self._G @ self._w(y, before, k)


def _of_outputs(model: Model) -> Validation:
    traces, ny = model.traces, len(model.equations)
    index = int(np.argmax([len(stretch) for stretch in traces.stretches]))
    signals = np.column_stack([traces.channel(i)[index] for i in range(len(traces.names))])
    first = len(signals) - _held_out(len(signals))
    kept = list(traces.stretches)
    kept[index] = kept[index][: first * traces.stride]
    fitted = replace(traces, stretches=tuple(kept))
    refitted = Model(tuple(replace(own, traces=fitted).refined() for own in model.equations))
    predictor = _Predictor(refitted, signals, first)

    points = np.quantile(signals[:first], [0, 0.5, 1], axis=0)
    ends = np.array([refitted.state_space(point)[0] for point in points])
    horizon, predicted = _horizon(ends, len(signals) - first), []
    for k in range(first, len(signals)):
        if (k - first) % horizon == 0:
            xi, before = predictor.measured_states[k], signals[k - 1, :ny]
        predicted.append(y := predictor.centre @ xi + predictor.offset)
        xi, before = predictor.after(xi, y, before, k), y
    time = np.arange(len(signals)) * traces.sample_time * traces.stride
    return Validation(
        time, signals[:, :ny], signals[:, traces.inputs], np.array(predicted), horizon
    )


def _of_states(candidate: StateCandidate) -> Validation:
    samples, products = candidate.samples, candidate.fit.products
    whole = max(samples.stretches, key=lambda stretch: len(stretch.u))
    end = len(whole.u) + min(0, products.shifts[0])
    first = end - _held_out(end)
    kept = (whole.part(0, first) if stretch is whole else stretch for stretch in samples.stretches)
    before = replace(products, samples=replace(samples, stretches=tuple(kept)))
    if not before.can_be_fitted:
        raise DataError("the rest of the data is too short to fit")
    if isinstance(candidate.fit, LeastSquares):
        fit, centre = None, LeastSquares.of(before, candidate.window).centre
    else:
        fit = candidate.fit.on(before).converged()
        centre = fit.centre()

    nx = whole.x.shape[1]
    ends = [polynomial.at(centre, p)[:, :nx] for p in np.quantile(whole.p, [0.05, 0.95], axis=0)]
    horizon, predicted = _horizon(np.array(ends), end - first), []
    running = replace(whole, x=whole.x.copy())
    for k in range(first, end):
        if (k - first) % horizon == 0:
            running.x[k - 1 : k + 1] = whole.x[k - 1 : k + 1]
        v = np.concatenate([running.x[k], *(whole.u[k - shift] for shift in products.shifts)])
        running.x[k + 1] = polynomial.at(centre, whole.p[k]) @ v
        if fit:  # its known disturbances, such as dry friction
            known = fit.rows_at(running, np.array([k])).regressors[products.count :, 0]
            running.x[k + 1] += samples.completion @ fit.matrix[:, products.count :] @ known
        predicted.append(running.x[k + 1].copy())
    time = (whole.first + np.arange(end + 1)) * samples.sample_time
    inputs = np.vstack([whole.u[:end], whole.u[end - 1]])
    return Validation(time, whole.x[: end + 1], inputs, np.array(predicted), horizon)
