"""The winning structure, fitted again without the end of the data, and run against that end."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.design import Design
from ddlpv.errors import DataError
from ddlpv.identification.outputs.candidate import OutputCandidate
from ddlpv.identification.outputs.model import Model
from ddlpv.identification.states.fit import Fit
from ddlpv.identification.states.matrices import Matrices
from ddlpv.identification.states.samples import Stretch

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import Identified as StateCandidate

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


def validate(design: Design, candidate: OutputCandidate | StateCandidate) -> Validation | None:
    """None where the data is too short to spare a part."""
    try:
        with np.errstate(all="ignore"):
            if isinstance(candidate, OutputCandidate):
                assert design.velocity_form
                result = _of_outputs(candidate.model, design.velocity_form.bank.pole)
            else:
                result = _of_states(candidate)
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


def _of_outputs(model: Model, pole: float) -> Validation:
    traces, ny = model.traces, len(model.equations)
    index = int(np.argmax([len(stretch) for stretch in traces.stretches]))
    signals = np.column_stack([traces.channel(i)[index] for i in range(len(traces.names))])
    first = len(signals) - _held_out(len(signals))
    kept = list(traces.stretches)
    kept[index] = kept[index][: first * traces.stride]
    before = replace(traces, stretches=tuple(kept))
    refitted = Model(tuple(replace(own, traces=before).refined() for own in model.equations))
    bank = refitted.bank(pole)
    (F, G), centre = bank.F_and_G, refitted.centre(bank)
    low, high = signals.min(axis=0), signals.max(axis=0)
    late = [
        signals[np.maximum(np.arange(len(signals)) - d, 0), ny + i]
        for i, d in enumerate(bank.delays)
    ]
    late_inputs = np.column_stack(late)

    def w(y: np.ndarray, k: int) -> np.ndarray:
        linear = np.concatenate([y, late_inputs[k]])
        inside = np.clip(linear, low, high).tolist()
        terms = zip(bank.terms, bank.sources[len(linear) :], strict=True)
        return np.array([*linear, *(term.at(inside[i]) for term, i in terms)])

    # Row k is ξ as it predicts the outputs of row k.
    xi = np.tile(np.linalg.solve(np.eye(len(F)) - F, G @ w(signals[0, :ny], 0)), (len(signals), 1))
    for k in range(len(signals) - 1):
        xi[k + 1] = F @ xi[k] + G @ w(signals[k, :ny], k)
    offset = np.mean((signals[:, :ny] - xi @ centre.T)[first // 10 : first], axis=0)

    ends = np.array([refitted.state_space(point)[0] for point in (low, (low + high) / 2, high)])
    horizon, predicted = _horizon(ends, len(signals) - first), []
    for k in range(first, len(signals)):
        if (k - first) % horizon == 0:
            state = xi[k]
        predicted.append(y := centre @ state + offset)
        state = F @ state + G @ w(y, k)
    time = np.arange(len(signals)) * traces.sample_time * traces.stride
    return Validation(time, signals[:, :ny], signals[:, ny:], np.array(predicted), horizon)


def _of_states(candidate: StateCandidate) -> Validation:
    samples, matrices = candidate.samples, candidate.fit.matrices
    whole = max(samples.stretches, key=lambda stretch: len(stretch.u))
    end = len(whole.u) + min(0, *matrices.structure.shifts)
    first = end - _held_out(end)
    fitted = Stretch(whole.start, whole.x[: first + 1], whole.u[:first], whole.p[:first])
    kept = (fitted if stretch is whole else stretch for stretch in samples.stretches)
    before = Matrices.of(
        replace(samples, stretches=tuple(kept)), matrices.structure, matrices.window
    )
    if before.count < 2 * matrices.structure.unknowns:
        raise DataError("the rest of the data is too short to fit")
    fit, nx = Fit.of(before), whole.x.shape[1]
    known = before.absorbed[:, -nx:] - before.absorbed[:, :-nx] @ fit.coefficients
    coefficients = np.vstack([known, fit.coefficients])

    centre = fit.nominal().centre[:, :, :nx]
    ends = [polynomial.at(centre, p) for p in np.quantile(whole.p, [0.05, 0.95], axis=0)]
    horizon, predicted = _horizon(np.array(ends), end - first), []
    running = Stretch(whole.start, whole.x.copy(), whole.u, whole.p)
    for k in range(first, end):
        if (k - first) % horizon == 0:
            running.x[k] = whole.x[k]
        running.x[k + 1] = running.x[k]
        for _ in range(2):  # friction depends on where the step ends
            row = before.structure.rows(running, np.array([k]))[0]
            running.x[k + 1] -= row[-nx:] - row[:-nx] @ coefficients
        predicted.append(running.x[k + 1].copy())
    time = whole.start + np.arange(end + 1) * samples.sample_time
    inputs = np.vstack([whole.u[:end], whole.u[end - 1]])
    return Validation(time, whole.x[: end + 1], inputs, np.array(predicted), horizon)
