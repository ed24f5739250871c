"""The search for a plant's structure: its delays, its order and its nonlinear terms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ddlpv.control.outputs.term import Term
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.errors import DataError
from ddlpv.identification.estimation.selection import is_worthwhile, penalty
from ddlpv.identification.structures import output_terms
from ddlpv.identification.structures.output_equation import SLOWEST, Equation
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.traces import Channel, Friction, Traces

HIGHEST_ORDER = (5, 4, 3)  # for each output, with one, two, and more outputs
MAX_TERMS = 3
LONGEST_CHAIN = 3
RUNS_AWAY = 7.0  # the logarithm of a mode's growth in the recording's length
ROWS_PER_UNKNOWN = 4
LEAST_FALL_OF_TERM = 0.05  # the share of the error that a nonlinear term must explain


def is_better(rich: Model, simple: Model) -> bool:
    return is_worthwhile(
        simple.cost - rich.cost, max(rich.unknowns - simple.unknowns, 1), rich.steps
    )


def chains(traces: Traces) -> list[Model]:
    """A single output as one, two or three lags behind a delay, with and without drift.

    Such a plant has so few unknowns that even a poor log can fix them.
    """
    if len(traces.plant.states) > 1:
        return []
    orders = range(1, min(LONGEST_CHAIN, _highest_order(traces)) + 1)
    return [
        linear(traces, order, drifts=drifts, all_pole=True)
        for order in orders
        for drifts in (False, True)
    ]


def _highest_order(traces: Traces) -> int:
    """The most that the data's length allows."""
    return traces.steps // (ROWS_PER_UNKNOWN * (len(traces.names) + 1)) - 1


def models(
    traces: Traces, order: int | None, terms: tuple[Term, ...] | None, chains: Sequence[Model]
) -> list[Model]:
    """Every structure that fits clearly better than all simpler ones, the best fit first.

    `order` and `terms` are the user's, or None. A structure that has them is always among the
    models; the data's own are there too, since a loop must hold those that fit better.
    """
    ny, library = len(traces.plant.states), output_terms.library(traces)
    highest = HIGHEST_ORDER[min(ny, len(HIGHEST_ORDER)) - 1]
    allowed = _highest_order(traces)
    if allowed < (order or 1):
        raise DataError(
            f"the data is too short: {traces.steps} samples in a row for a plant of order "
            f"{order or 1} with {len(traces.names)} signals; record more"
        )
    found = list(chains)
    wanted: list[Model] = []
    for n in sorted({*range(1, min(highest, allowed) + 1), order or 1}):
        if n != order and n > 2 + max((model.order for model in _improving(found)), default=0):
            continue  # two more orders brought nothing
        steady = linear(traces, n, terms or ())
        drifting = with_drift(steady)
        for simple in [steady, drifting] if is_better(drifting, steady) else [steady]:
            plain = _extended(simple, [Friction(i) for i in range(ny)])
            fitted = list(dict.fromkeys([plain, _extended(plain, library)]))
            if n == order:
                wanted += fitted if terms is None else fitted[:1]
            found += (_pruned(model) for model in fitted if not _has_invented_mode(model))
    return in_order(dict.fromkeys(_improving(found) + wanted))


def _has_invented_mode(model: Model) -> bool:
    """Whether a single output has an unstable pole close to a zero, in a test with held inputs.

    A real one would have run away. A fit invents such a pair to mimic a drift or a curve.
    """
    equation, traces = model.equations[0], model.traces
    if len(model.equations) > 1 or equation.all_pole or not traces.stepped_inputs.all():
        return False
    unstable = model.poles[np.log(np.abs(model.poles) + 1e-300) * model.steps > RUNS_AWAY] - 1
    zeros = np.roots(equation.coefficients[equation.columns(1)][::-1])
    return bool((np.abs(unstable[:, None] - zeros) < np.abs(zeros) / 2).any())


def _improving(found: Iterable[Model]) -> list[Model]:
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
        equation = Equation.of(traces, i, channels, bank.delays, np.zeros(order))
        equations.append(_with_best_pole(equation, order).refined())
    steady = Model(tuple(equations))
    model = in_order([steady, with_drift(steady).delayed(bank.delays).refined()])[0]
    return _extended(model, [Friction(i) for i in range(len(orders))]).delayed(bank.delays)


def without_input(equation: Equation, i: int) -> Equation:
    """The best fit that does without input i. It may take whatever that input did for a drift."""
    traces = equation.traces
    channels = (w for w in equation.channels if traces.source(w) != traces.inputs.start + i)
    own = replace(equation, channels=tuple(channels))
    drifting = own.with_roots(np.zeros(2), drifts=True)
    starts = [own, *(_with_best_pole(drifting, order) for order in {1, equation.order})]
    return _best(start.refined() for start in starts)


def _is_within(simple: Model, rich: Model) -> bool:
    return simple.order <= rich.order and len(simple.terms) <= len(rich.terms)


def in_order(models: Iterable[Model]) -> list[Model]:
    """The best fit first, with a price on each unknown."""

    def criterion(model: Model) -> float:
        return model.cost + penalty(model.unknowns, model.steps)

    return sorted(models, key=criterion)


def _best(equations: Iterable[Equation]) -> Equation:
    return min(equations, key=lambda equation: equation.error)


def _real_roots(traces: Traces) -> np.ndarray:
    """Roots for a noise model, from the quickest to the slowest that the data allows."""
    slowest = min(SLOWEST / traces.steps, 0.5)
    return 1 - np.geomspace(1.0, slowest, 1 + math.ceil(math.log(1 / slowest, 3)))


def _with_best_pole(equation: Equation, order: int) -> Equation:
    """The best noise model with one repeated real root."""
    count = order + equation.noise.drifts
    return _best(equation.with_roots(np.full(count, root)) for root in _real_roots(equation.traces))


def with_drift(model: Model) -> Model:
    """The same structure, under a load that drifts."""
    equations = (
        _best(e.with_roots(np.r_[e.roots, root], drifts=True) for root in _real_roots(e.traces))
        for e in model.equations
    )
    return _settled(Model(tuple(equations)))


def linear(
    traces: Traces,
    order: int,
    terms: tuple[Term, ...] = (),
    drifts: bool = False,
    all_pole: bool = False,
) -> Model:
    """The best delays and noise model, each found in turn."""
    channels = (*range(len(traces.names)), *terms)
    delays = (traces.shortest_delay,) * len(traces.plant.inputs + traces.disturbances)
    equations = (
        replace(Equation.of(traces, i, channels, delays, np.zeros(1), drifts), all_pole=all_pole)
        for i in range(len(traces.plant.states))
    )
    model = Model(tuple(_with_best_pole(equation, order) for equation in equations))
    model = _with_best_delays(model, everywhere=True)
    if model.delays != delays:
        model = Model(tuple(_with_best_pole(equation, order) for equation in model.equations))
    return _settled(model)


def _settled(model: Model) -> Model:
    """Refine the noise model and the delays until the delays stay."""
    for _ in range(3):
        model = model.refined()
        before, model = model, _with_best_delays(model, everywhere=False)
        if model is before:
            break
    return model


def _with_best_delays(model: Model, everywhere: bool) -> Model:
    """Each input's delay in turn: over a coarse grid if `everywhere`, and then downhill.

    A quick plant fits only close to its delay, which the grid may miss, so echoes are tried too.
    """
    reach, tried = model.traces.reach, {model.delays: model}
    grid = {round(1.5**k) - 1 for k in range(math.ceil(math.log(reach + 2, 1.5)))}

    def best_of(model: Model, i: int, options: Iterable[int]) -> Model:
        for delay in options:
            delays = (*model.delays[:i], delay, *model.delays[i + 1 :])
            if model.traces.shortest_delay <= delay <= reach and delays not in tried:
                tried[delays] = model.delayed(delays)
        return min(tried.values(), key=lambda model: model.cost)

    for i in range(len(model.delays)):
        model = best_of(model, i, sorted(grid | model.traces.echoes[i]) if everywhere else ())
        step = max(model.delays[i] // 4, 1)
        while step:
            before, model = (
                model,
                best_of(model, i, [model.delays[i] - step, model.delays[i] + step]),
            )
            step = step // 2 if model is before else step
    return model


def _extended(model: Model, library: Sequence[Channel]) -> Model:
    """With the channels of `library` that are worth adding, the most telling first."""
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
    """The channels that are worth adding, each with the fall in the cost that it would bring."""
    unused = [w for w in library if w not in equation.channels]
    wide = replace(equation, channels=(*equation.channels, *unused))
    own = np.arange(equation.unknowns)
    costs = equation.costs_with(wide, [own, *(np.r_[own, wide.columns(w)] for w in unused)])
    return {
        w: float(fall)
        for w, fall in zip(unused, costs[0] - costs[1:], strict=True)
        if is_worthwhile(fall, wide.width(w), equation.steps, LEAST_FALL_OF_TERM)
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
            if is_worthwhile(fall, equation.unknowns - lower.unknowns, len(equation.residual)):
                break
            lowest = lower
        equations.append(lowest)
    return Model(tuple(equations))


def less_pruned(model: Model) -> Model:
    """With one more order in each equation that was pruned. A lag may be too faint to be worth
    its unknowns, and yet cost a loop its margins."""
    if all(equation.order == model.order for equation in model.equations):
        return model
    return Model(
        tuple(
            e if e.order == model.order else _with_best_pole(e, e.order + 1).refined()
            for e in model.equations
        )
    )
