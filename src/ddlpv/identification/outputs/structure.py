"""The search for a plant's structure: its delays, its order and its nonlinear terms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ddlpv.control.outputs.term import Term
from ddlpv.control.outputs.velocity_form import MAX_DELAY, MAX_STRIDE, VelocityForm
from ddlpv.errors import DataError
from ddlpv.identification.outputs import terms as term_library
from ddlpv.identification.outputs.equation import SLOWEST, Equation, solve_normal
from ddlpv.identification.outputs.model import Model
from ddlpv.identification.outputs.traces import Channel, Friction, Traces

HIGHEST_ORDER = (5, 4, 3)  # for each output, with one, two, and more outputs
MAX_TERMS = 3
DELAY_SHARE = 10  # a delay is at most a tenth of the longest stretch
STEPS_IN_DELAY = 10  # a longer delay is met by a longer step, which keeps z short
ROWS_PER_UNKNOWN = 4
# More unknowns must take this share off the error, and beat the Bayesian information criterion
# this many times over, since many are tried and a real residual is never quite white.
MATERIAL = 0.02
MATERIAL_TERM = 0.05
CAUTION = 2.0


def earns(fall: float, unknowns: int, rows: int, least: float = MATERIAL) -> bool:
    """Whether this fall in the logarithm of the error is worth so many more unknowns."""
    return fall > max(least, CAUTION * unknowns * math.log(rows) / (2 * rows))


def is_better(rich: Model, simple: Model) -> bool:
    rows = len(rich.equations[0].residual)
    return earns(simple.cost - rich.cost, max(rich.unknowns - simple.unknowns, 1), rows)


def in_steps(traces: Traces) -> Traces:
    """The data in steps that suit its delay, with room to fit that."""
    reach = min(traces.steps // DELAY_SHARE, STEPS_IN_DELAY * MAX_STRIDE)
    wide = traces.in_steps(1, reach)
    first, best = (_linear(wide, order, refine=False) for order in (1, 2))
    delay = max((best if is_better(best, first) else first).delays)
    stride = math.ceil(delay / STEPS_IN_DELAY) if delay > MAX_DELAY else 1
    longest = math.ceil(1.5 * max(*first.delays, *best.delays) / stride) + 3
    return traces.in_steps(stride, min(longest, MAX_DELAY, reach // stride))


def models(traces: Traces, order: int | None, terms: tuple[Term, ...] | None) -> list[Model]:
    """Every structure that fits clearly better than all simpler ones, the best fit first.

    `order` and `terms` are the user's, or None. A structure that has them is always among the
    models; the data's own are there too, since a loop must hold those that fit better.
    """
    ny, library = len(traces.plant.states), term_library.library(traces)
    highest = HIGHEST_ORDER[min(ny, len(HIGHEST_ORDER)) - 1]
    allowed = traces.steps // (ROWS_PER_UNKNOWN * (len(traces.names) + 1)) - 1
    if allowed < (order or 1):
        raise DataError(
            f"the data is too short: {traces.steps} samples in a row for a plant of order "
            f"{order or 1} with {len(traces.names)} signals; record more"
        )
    found: list[Model] = []
    wanted: list[Model] = []
    for n in sorted({*range(1, min(highest, allowed) + 1), order or 1}):
        if n != order and n > 2 + max((model.order for model in _worthwhile(found)), default=0):
            continue  # two more orders brought nothing
        plain = _extended(_linear(traces, n, terms or ()), [Friction(i) for i in range(ny)])
        fitted = list(dict.fromkeys([plain, _extended(plain, library)]))
        if n == order:
            wanted = fitted if terms is None else fitted[:1]
        found += map(_pruned, fitted)
    return in_order(dict.fromkeys(_worthwhile(found) + wanted))


def _worthwhile(found: Iterable[Model]) -> list[Model]:
    kept: list[Model] = []
    for model in sorted(found, key=lambda model: (model.unknowns, model.cost)):
        if all(is_better(model, other) for other in kept if _is_within(other, model)):
            kept.append(model)
    return kept


def refitted(traces: Traces, form: VelocityForm, orders: Sequence[int]) -> Model:
    """A controller's own structure, fitted to other data."""
    bank, signals, equations = form.bank, len(traces.names), []
    for i, order in enumerate(orders):
        rows = zip(bank.terms, bank.rows[signals:], strict=True)
        channels = (*range(signals), *(term for term, row in rows if form.centre[i, row].any()))
        equation = Equation(traces, i, channels, bank.delays, np.zeros(order))
        equations.append(_with_best_pole(equation, order).refined())
    model = _extended(Model(tuple(equations)), [Friction(i) for i in range(len(orders))])
    return Model(tuple(replace(equation, delays=bank.delays) for equation in model.equations))


def _is_within(simple: Model, rich: Model) -> bool:
    return simple.order <= rich.order and len(simple.terms) <= len(rich.terms)


def in_order(models: Iterable[Model]) -> list[Model]:
    """The best fit first, with a price on each unknown."""

    def criterion(model: Model) -> float:
        rows = len(model.equations[0].residual)
        return model.cost + model.unknowns * CAUTION * math.log(rows) / (2 * rows)

    return sorted(models, key=criterion)


def _best(equations: Iterable[Equation]) -> Equation:
    return min(equations, key=lambda equation: equation.error)


def _with_best_pole(equation: Equation, order: int) -> Equation:
    """Λ with one repeated real root, from the quickest to the slowest that the data allows."""
    slowest = min(SLOWEST / equation.traces.steps, 0.5)
    speeds = np.geomspace(1.0, slowest, 1 + math.ceil(math.log(1 / slowest, 3)))
    return _best(replace(equation, roots=np.full(order, 1 - speed)) for speed in speeds)


def _linear(traces: Traces, order: int, terms: tuple[Term, ...] = (), refine: bool = True) -> Model:
    """The best delays and Λ, each found in turn."""
    channels, delays = (*range(len(traces.names)), *terms), (0,) * len(traces.plant.inputs)
    equations = (
        _with_best_pole(Equation(traces, i, channels, delays, np.zeros(order)), order)
        for i in range(len(traces.plant.states))
    )
    model = _with_best_delays(Model(tuple(equations)), everywhere=True)
    if any(model.delays):
        model = Model(tuple(_with_best_pole(equation, order) for equation in model.equations))
    return _settled(model) if refine else _with_best_delays(model, everywhere=any(model.delays))


def _settled(model: Model) -> Model:
    """Refine Λ and the delays until the delays stay."""
    for _ in range(3):
        model = Model(tuple(equation.refined() for equation in model.equations))
        before, model = model, _with_best_delays(model, everywhere=False)
        if model is before:
            break
    return model


def _with_best_delays(model: Model, everywhere: bool) -> Model:
    """Each input's delay in turn: over a coarse grid if `everywhere`, and then downhill."""
    reach, tried = model.traces.reach, {model.delays: model}
    grid = {round(1.5**k) - 1 for k in range(math.ceil(math.log(reach + 2, 1.5)))}

    def best_of(model: Model, i: int, options: Iterable[int]) -> Model:
        for delay in options:
            delays = (*model.delays[:i], delay, *model.delays[i + 1 :])
            if 0 <= delay <= reach and delays not in tried:
                tried[delays] = Model(tuple(replace(e, delays=delays) for e in model.equations))
        return min(tried.values(), key=lambda model: model.cost)

    for i in range(len(model.delays)):
        model = best_of(model, i, sorted(grid) if everywhere else ())
        step = max(model.delays[i] // 4, 1)
        while step:
            before, model = (
                model,
                best_of(model, i, [model.delays[i] - step, model.delays[i] + step]),
            )
            step = step // 2 if model is before else step
    return model


def _extended(model: Model, library: Sequence[Channel]) -> Model:
    """With the channels of `library` that earn their place, the most telling first."""
    equations, added = list(model.equations), 0
    falls = [_falls(equation, library) for equation in equations]
    while any(falls) and added < MAX_TERMS:
        i, channel = max(
            ((i, w) for i, options in enumerate(falls) for w in options),
            key=lambda choice: falls[choice[0]][choice[1]],
        )
        added += all(channel not in equation.channels for equation in equations)
        equations[i] = replace(equations[i], channels=(*equations[i].channels, channel)).refined()
        falls[i] = _falls(equations[i], library)
    return _settled(Model(tuple(equations))) if added else model


def _falls(equation: Equation, library: Sequence[Channel]) -> dict[Channel, float]:
    """The channels that would earn their place, each with its fall in the error's logarithm."""
    unused = [w for w in library if w not in equation.channels]
    wide = replace(equation, channels=(*equation.channels, *unused))
    rows = np.vstack(
        [equation.jacobian()[equation.unknowns :], wide.regressors(wide.channels)[:-1]]
    )
    gram, pulls = rows @ rows.T, rows @ equation.residual
    index = np.arange(wide.unknowns) + equation.order
    count, floor = len(equation.residual), len(equation.residual) * equation.floor**2

    def left(extra: np.ndarray) -> float:
        used = np.r_[: equation.order + equation.unknowns, extra]
        explained = pulls[used] @ solve_normal(gram[np.ix_(used, used)], pulls[used])
        return max(equation.residual @ equation.residual - explained, 0.0) + floor

    falls = {w: math.log(left(index[:0]) / left(index[wide.columns(w)])) / 2 for w in unused}
    return {
        w: fall for w, fall in falls.items() if earns(fall, wide.width(w), count, MATERIAL_TERM)
    }


def _pruned(model: Model) -> Model:
    """Each equation at its own lowest order. One too many brings a pole and a zero that cancel."""
    if len(model.equations) == 1:
        return model
    equations = []
    for equation in model.equations:
        lowest = equation
        while lowest.order > 1:
            lower = _with_best_pole(lowest, lowest.order - 1).refined()
            fall = math.log(lower.error / equation.error)
            if earns(fall, equation.unknowns - lower.unknowns, len(equation.residual)):
                break
            lowest = lower
        equations.append(lowest)
    return Model(tuple(equations))
