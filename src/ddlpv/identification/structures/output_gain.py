"""The search for a gain that varies: with the input itself, with an output, or with a disturbance.

An input map has only a few unknowns. They are fitted by nonlinear least squares on the
prediction error of the best structure, whose own coefficients are fitted anew for each try.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ddlpv.control.expression import Expression
from ddlpv.control.outputs.input_map import MAX_CURVATURE, MAX_SHARPNESS, Factor, InputMap
from ddlpv.control.outputs.term import ARGUMENT, Scheduled
from ddlpv.errors import DataError
from ddlpv.identification.estimation.selection import MATERIAL, is_worthwhile
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_search import LEAST_FALL_OF_TERM
from ddlpv.identification.structures.output_terms import LEVELS
from ddlpv.identification.structures.traces import Traces

# A loop's margins cover a gain that is off by this factor, so a map is needed only beyond it.
COVERED = 2.0
POWERS = 1.0, -1.0, -2.0  # a gain that goes with a signal, against it, or against its square
STEEPEST = 0.95  # slope of a factor: a gain that changes 39-fold
EVALUATIONS = 10

Part = Callable[[InputMap], Iterator[InputMap]]
"""Yields a map with one more part, in each form that the part may take, the plainest first."""


def input_map(model: Model) -> InputMap | None:
    """The map under which this structure fits clearly better, if the gain varies enough for one."""
    traces, ny = model.traces, len(model.equations)
    u = traces.values[:, ny]
    idle = np.clip(0.0, *traces.plant.bounds[:, 0])  # a supply makes no difference to no drive
    found, best, parts = (
        InputMap(float(u.min()), float(u.max()), pivot=float(idle)),
        model,
        _parts(traces),
    )
    while parts:
        tried = [(_fitted_part(best, part(found)), part) for part in parts]
        fits = [(fit, part) for fit, part in tried if fit and _beats(fit, best)]
        if not fits:
            if nearest := min((fit for fit, _ in tried if fit), key=lambda f: f.cost, default=None):
                _refuse_peak_of_unknown_shape(nearest, best, found)
            break
        best, part = min(fits, key=lambda entry: entry[0].cost)
        found = _map_of(best)
        parts.remove(part)
    return None if best is model else found


def refined(model: Model) -> InputMap:
    """This model's own map, fitted again now that the structure is known."""
    return _map_of(_fitted(model, _map_of(model)))


def _map_of(model: Model) -> InputMap:
    assert isinstance(model.traces.input_map, InputMap)
    return model.traces.input_map


def _matters(model: Model) -> bool:
    """No term can stand in for a disturbance's factor, and the user's own variables are wanted.

    A bell is only for a real peak. It can also fit a gain that falls, but is too flat at its top.
    """
    found, wanted = _map_of(model), [variable for variable, _ in model.traces.scheduling]
    if any(f.sharpness and f.extremes[1] < MATERIAL * max(f.ends) for f in found.factors):
        return False
    lowest, highest = found.gains
    spread = highest / lowest * math.exp(abs(found.curvature))
    return spread > COVERED or any(factor.variable in wanted for factor in found.factors)


def _parts(traces: Traces) -> list[Part]:
    plant, ny = traces.plant, len(traces.plant.states)
    variables = [v for v, multiplies in traces.scheduling if plant.inputs[0] in multiplies]
    if ny == 1 and all(variable.signal != plant.states[0] for variable, _ in traces.scheduling):
        y = traces.values[:, 0]
        variables.append(
            Scheduled(Expression(ARGUMENT), plant.states[0], float(y.min()), float(y.max()))
        )

    def curved(found: InputMap) -> Iterator[InputMap]:
        yield replace(found, curvature=0.1)

    def scheduled_on(variable: Scheduled, has_peak: bool = False) -> Part:
        def forms(found: InputMap) -> Iterator[InputMap]:
            if any(factor.variable == variable for factor in found.factors):
                return
            shift: list[float] = []
            if variable.signal in plant.states:  # start from the input that goes with each output
                p = variable.at(dict(zip(traces.names, traces.values.T, strict=True)))
                held = found.curve(traces.values[:, ny])
                pivot, *shift = np.polyfit(p, held, 2 + has_peak)[::-1].tolist()
                found = replace(found, pivot=pivot)
            for power in POWERS[: 1 if has_peak else None]:
                factor = Factor(variable, 0.0, power, tuple(shift), sharpness=float(has_peak))
                yield replace(found, factors=(*found.factors, factor))

        return forms

    can_curve = len(np.unique(traces.values[:, ny])) >= LEVELS
    with_peak = [scheduled_on(v, has_peak=True) for v in variables if v.signal in plant.states]
    return [curved] * can_curve + [scheduled_on(variable) for variable in variables] + with_peak


def _fitted_part(to_beat: Model, forms: Iterator[InputMap]) -> Model | None:
    """The best of a part's forms, if it is worth its unknowns in place of the terms. The others are
    tried only if the plainest helps, and makes the gain vary enough to matter."""
    if (plainest := next(forms, None)) is None:
        return None
    linear = _without_terms(to_beat, plainest)
    fits = [_fitted(linear, plainest)]
    if not (_matters(fits[0]) and is_worthwhile(linear.cost - fits[0].cost, 1, linear.steps)):
        return None
    fits += [_fitted(linear, form) for form in forms]
    best = min(fits, key=lambda fit: (_is_strained(fit), fit.cost))
    more = best.unknowns - linear.unknowns
    helps = is_worthwhile(linear.cost - best.cost, more, best.steps, LEAST_FALL_OF_TERM)
    return best if helps else None


def _is_strained(model: Model) -> bool:
    """Whether a factor is as steep as it may be, as when its form is wrong for the plant."""
    return any(abs(factor.slope) > 0.99 * STEEPEST for factor in _map_of(model).factors)


def _beats(mapped: Model, other: Model) -> bool:
    more = max(mapped.unknowns - other.unknowns, 0)
    least = LEAST_FALL_OF_TERM if more else 0.0  # in place of terms, it need only fit as well
    return is_worthwhile(other.cost - mapped.cost, more, mapped.steps, least)


def _refuse_peak_of_unknown_shape(mapped: Model, best: Model, known: InputMap) -> None:
    """If a map with a peak fits nearly as well as terms do. Terms can mimic a peak of the gain in a
    fit, though not in a loop, and the fits at the ends of the range do not show it."""
    new = _map_of(mapped).factors[len(known.factors) :]
    if new and new[0].sharpness and mapped.cost < best.cost + math.log(MATERIAL):
        name, (u,) = new[0].variable.signal, best.traces.plant.inputs
        raise DataError(
            f"the gain from {u} is much higher in the middle of the range of {name} than at its "
            f"ends, and the data does not fix that curve; record smaller steps that let {name} "
            "rest all across its range, or keep to a narrower one"
        )


def _without_terms(model: Model, found: InputMap) -> Model:
    """The map takes over from the terms of the input, and of each output that it shifts with."""
    taken = [factor.variable.signal for factor in found.factors if factor.shift]
    taken += model.traces.plant.inputs
    return model.without([w for w in model.terms if w.signal in taken and not w.times])


def _unknowns(found: InputMap) -> tuple[np.ndarray, np.ndarray]:
    """A map's unknowns, and the largest size of each. Those in the input's units are scaled.

    The pivot is no unknown, since the structure's own coefficients make up for a change of it.
    """
    span, pairs = found.high - found.low, [(found.curvature, MAX_CURVATURE)] * bool(found.curvature)
    for factor in found.factors:
        of_peak = [(factor.sharpness, MAX_SHARPNESS), (factor.peak, 1.0)]
        pairs += of_peak if factor.sharpness else [(factor.slope, STEEPEST)]
        pairs += [(size / span, math.inf) for size in factor.shift]
    values, most = np.transpose(pairs)
    return np.clip(values, -0.999 * most, 0.999 * most), most


def _with_unknowns(found: InputMap, x: np.ndarray) -> InputMap:
    values, span = iter(x.tolist()), found.high - found.low
    curvature, factors = found.curvature and next(values), []
    for factor in found.factors:
        if factor.sharpness:
            factor = replace(factor, sharpness=next(values), peak=next(values))
        else:
            factor = replace(factor, slope=next(values))
        factors.append(replace(factor, shift=tuple(span * next(values) for _ in factor.shift)))
    return replace(found, curvature=curvature, factors=tuple(factors))


def _fitted(model: Model, start: InputMap) -> Model:
    """The structure under the best map of this form. The noise model is refined in between."""

    def with_map(structure: Model, x: np.ndarray) -> Model:
        return structure.fitted_to(replace(structure.traces, input_map=_with_unknowns(start, x)))

    def errors(x: np.ndarray, structure: Model) -> np.ndarray:
        pairs = zip(with_map(structure, x).equations, structure.equations, strict=True)
        return np.concatenate([tried.residual / before.error for tried, before in pairs])

    x, bounds = _unknowns(start)
    for _ in range(3):
        options = {"max_nfev": EVALUATIONS, "ftol": 1e-3, "method": "dogbox", "args": (model,)}
        x = least_squares(errors, x, bounds=(-bounds, bounds), **options).x
        before, model = model, with_map(model, x).refined()
        if not is_worthwhile(before.cost - model.cost, 1, model.steps):
            break
    return model
