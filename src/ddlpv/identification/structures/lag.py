"""How late the states answer the inputs, and which past inputs the plant's equation needs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.file import MAX_MEMORY
from ddlpv.errors import DataError
from ddlpv.identification.diagnosis import unknown_lag
from ddlpv.identification.estimation.least_squares import regress
from ddlpv.identification.estimation.selection import CLEARLY_BETTER, is_worthwhile, penalty
from ddlpv.identification.options import MAX_LAG
from ddlpv.identification.structures.samples import EXCERPT, Samples
from ddlpv.identification.structures.state_equation import Products, StateEquation

MAX_LEAD = 3  # samples by which a logger may have made the input late
STEPS_PER_LAG = 16  # each shift that is searched takes a step off the data
MORE_TAPS = 3  # for inputs whose delays differ; one input gets one more, for a fractional delay
MAX_DELAYS = 8  # covered by one design; more take the solver minutes, and are seldom feasible


def least_taps(samples: Samples) -> int:
    """A backward difference spans two steps, and a fraction of a sample of delay adds a third."""
    return 3 if samples.differenced else 1


def fit_with_best_lag(samples: Samples, logger: int | None) -> StateEquation | None:
    """The equation on the run of successive inputs that fits best, for its number of unknowns.

    `logger` is the lag that the user ascribes to the logger. None if the data is too short.
    """
    expected, taps = logger or 0, least_taps(samples)
    shifts = range(expected, expected + taps)
    if not Products(samples, shifts).can_be_fitted:
        return None
    excerpt = samples.excerpt(min(EXCERPT, Products(samples, shifts).most_steps))
    reach = max(1, excerpt.longest // STEPS_PER_LAG)
    lead, last = min(reach, MAX_LEAD), max(min(reach, MAX_LAG + 1), expected)
    searched = Products(excerpt, range(min(-lead, expected), last + taps))
    fit = StateEquation.start(Products(excerpt, shifts), searched).converged()
    for _ in range(3):  # the noise model depends on the lag, so each is found in turn
        if (shifts := _best_shifts(fit, searched, logger)) == fit.products.shifts:
            break
        fit = StateEquation.start(Products(excerpt, shifts), searched).converged()
    if samples.differenced and len(shifts) == taps:
        # Neighbouring runs fit a smooth input about equally well, but the weights' centre tells.
        first = max(math.floor(lag_of(fit) + 1 / 4), min(shifts[0], expected))
        shifts = range(first, first + taps)
    products = Products(samples, shifts)
    if not products.can_be_fitted:
        return None
    # A constant that is not needed would compete with a slow pole of the plant.
    fall = replace(fit, has_constant=False).cost - fit.cost
    needed = is_worthwhile(fall, len(fit.floor), fit.steps, least=0.0)
    return replace(fit, has_constant=needed).on(products).converged()


def _best_shifts(fit: StateEquation, searched: Products, logger: int | None) -> range:
    """The present ones, unless others are worth the change."""
    samples, own, every = fit.samples, fit.products.shifts, searched.shifts
    taps, targets = least_taps(samples), len(fit.floor)
    most = taps + (MORE_TAPS if len(samples.plant.inputs) > 1 else 1)
    runs = [range(first, first + count) for first in every for count in range(taps, most + 1)]
    runs = [run for run in runs if run.stop <= every.stop]
    known = np.ones(fit.matrix.shape[1] - fit.products.count, dtype=bool)
    chosen = (np.r_[searched.of_inputs(run) | ~searched.of_inputs(every), known] for run in runs)
    choices = [np.flatnonzero(np.repeat(mask, targets)) for mask in chosen]
    costs = dict(zip(runs, fit.costs_with(replace(fit, products=searched), choices), strict=True))
    for run, choice in zip(runs, choices, strict=True):
        costs[run] += penalty(len(choice), fit.steps)

    best = min(runs, key=costs.__getitem__)
    earliest = min(logger or 0, 0)
    if best[0] < earliest and (logger is not None or may_be_feedback(samples, -best[0])):
        early, best = best, min((run for run in runs if run[0] >= earliest), key=costs.__getitem__)
        # Feedback from a differenced speed puts its noise into several later inputs.
        stands_alone = early[-1] < 0 and not samples.differenced
        if logger is None and stands_alone and costs[best] - costs[early] > CLEARLY_BETTER:
            raise DataError(
                "each state goes with a later input than the one that could have caused it, as "
                "under feedback with too little excitation; if the logger wrote the input late, "
                f"give --lag {early[0]}, and otherwise add a stronger random signal to the input"
            )
    return best if is_worthwhile(costs[own] - costs[best], 1, fit.steps) else own


def may_be_feedback(samples: Samples, lead: int) -> bool:
    """Whether feedback, and not a logger, may be why uₖ₊ₗ seems to explain xₖ₊₁.

    If the logger did it, uₖ₊ₗ is the input of step k. With the loop open the states up to xₖ then
    say nothing of it, and it takes xₖ beside xₖ₊₁ to tell what it was. Feedback needs only xₖ₊₁.
    """
    products = Products(samples, range(-lead, MAX_LAG // 2), older=1)
    steps = [(stretch, products.steps(stretch)) for stretch in samples.stretches]
    values = np.hstack([products.values(*each) for each in steps]).T
    after = np.vstack([stretch.x[k + 1] for stretch, k in steps])
    u = np.vstack([stretch.u[k + lead] for stretch, k in steps])
    states = values[:, ~products.of_inputs(products.shifts)]
    inputs = values[:, products.of_inputs(products.shifts[1:])]

    def fall(given: np.ndarray) -> float:
        """The most that the states take off the logarithm of an input's error."""
        given = np.column_stack([given, np.ones(len(u))])
        errors = [regress(regressors, u)[1] for regressors in (given, np.hstack([given, states]))]
        return float(np.max(-np.diff(np.log(np.linalg.norm(errors, axis=1) + 1e-300), axis=0)))

    foretold = is_worthwhile(2 * fall(inputs), states.shape[1], max(len(u), 2), least=0.0)
    return foretold or fall(after) < CLEARLY_BETTER


def lag_of(fit: StateEquation) -> float:
    """The centre of the inputs' weights, in samples, less the half that a difference adds."""
    samples, shifts = fit.samples, fit.products.shifts
    B = polynomial.at(fit.centre(), samples.p.mean(axis=0))[samples.fitted, samples.x.shape[1] :]
    weights = B.reshape(len(B), len(shifts), -1) * samples.u.std(axis=0) / fit.errors[:, None, None]
    total = weights.sum(axis=1, keepdims=True)
    shares = np.sum(weights * total, axis=(0, 2)) / (np.sum(total**2) + 1e-300)
    return float(np.clip(shares @ shifts, shifts[0], shifts[-1])) - samples.differenced / 2


@dataclass(frozen=True)
class Lag:
    """The inputs that act on the next state, and who may have made them late."""

    shifts: range
    samples: float | None  # with its fraction; None where the data is too short to tell
    logger: int | None  # the logger's share, if the user gave it

    @property
    def is_beyond_search(self) -> bool:
        return (self.samples or 0.0) > MAX_LAG + 1 / 2

    @property
    def delays(self) -> tuple[int, ...]:
        """The whole samples of delay that the running loop may have."""
        whole = self.shifts[0]
        if self.is_beyond_search:
            raise DataError(
                f"the states lag the input by {MAX_LAG + 1} samples or more, which is as far as "
                "ddlpv searches; line the columns up, or sample more slowly"
            )
        if self.logger is None:
            if whole >= MAX_DELAYS:
                raise DataError(unknown_lag(whole))
            return tuple(range(max(whole, 0) + 1))
        if whole < self.logger:
            raise DataError(
                f"--lag {self.logger} was given, but the states lag the input by only "
                f"{self.samples or whole:.1f} samples; leave --lag out"
            )
        if self.shifts[-1] - self.logger > MAX_MEMORY:
            raise DataError(f"the input is {whole - self.logger} samples late; sample more slowly")
        return (whole - self.logger,)

    def in_words(self, samples: Samples, covers_both: bool) -> str:
        if self.samples is None:
            return "No lag was measured: the data is too short for that, or fits without one."
        if len(self.shifts) > max(least_taps(samples), 2):
            return f"The inputs act after {self.shifts[0]} to {self.shifts[-1]} samples."
        if abs(self.samples) < 0.05:
            return "The states do not lag the input."
        milliseconds = 1e3 * self.samples * samples.sample_time
        text = f"The states lag the input by {self.samples:.2f} samples ({milliseconds:.3g} ms)."
        both = " That may be the logger's or the rig's, so the design covers both."
        return text + both if covers_both else text
