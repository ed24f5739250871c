"""The nonlinear terms that are tried, and the range in which the data vouches for them."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterator, Sequence

import numpy as np

from ddlpv.control.expression import Expression
from ddlpv.control.outputs.pose_map import PoseMap
from ddlpv.control.outputs.term import ARGUMENT, Term
from ddlpv.errors import DataError, SettingError
from ddlpv.identification.structures.traces import Traces

OUTLYING = 0.01  # of the samples, at each end, are too few to show a term's shape there
LEVELS = 4  # a signal with fewer distinct values cannot show a curve
ANGLE_SPAN = 0.5, 400.0  # rad: over less a sine is straight, and more is too much for the grid
GRID = 4000
GRID_MARGIN = 0.005  # of a slope's range, for its extremes between the points of the grid


def middle(traces: Traces, signal: str) -> tuple[float, float]:
    """The range that most of a signal's samples lie in."""
    values = traces.values[:, traces.names.index(signal)]
    low, high = np.quantile(values, [OUTLYING, 1 - OUTLYING]).tolist()
    return (low, high) if low < high else (float(values.min()), float(values.max()))


def _term(traces: Traces, function: Expression, signal: str) -> Term | None:
    """None unless the function has a value at every sample, and is a curve with no jump."""
    x = np.linspace(*middle(traces, signal), GRID)
    recorded = function({ARGUMENT: traces.values[:, traces.names.index(signal)]})
    with np.errstate(all="ignore"):
        values = function({ARGUMENT: x})
        slopes, coarse = np.diff(values) / np.diff(x), np.diff(values[::4]) / np.diff(x[::4])
        margin, steepest = GRID_MARGIN * np.ptp(slopes), np.abs(slopes).max()
    smooth = steepest < 1.5 * np.abs(coarse).max()  # a jump gets steeper on a finer grid
    if not (np.abs(recorded).max() < 1e100 and smooth and 1e-9 * steepest < margin < np.inf):
        return None
    return Term(function, signal, float(slopes.min() - margin), float(slopes.max() + margin))


def _centred(low: float, high: float) -> str:
    digits = 1 - math.floor(math.log10(high - low))
    centre = round((low + high) / 2, digits) if abs(low + high) > (high - low) / 2 else 0.0
    return f"(x {'-+'[centre < 0]} {abs(centre):.12g})" if centre else "x"


def may_be_angle(low: float, high: float) -> bool:
    """Whether a signal with this range could be in rad, and goes far enough for a sine to bend."""
    return ANGLE_SPAN[0] < high - low < ANGLE_SPAN[1] and low < math.pi and high > -math.pi


def _functions(low: float, high: float, output: bool) -> Iterator[str]:
    centred = _centred(low, high)
    if output and may_be_angle(low, high):
        yield from ("sin(x)", "cos(x)")
    if low > (high - low) / 50:
        yield "sqrt(x)"
    yield from (f"{centred}^2", f"{centred}^3")


def library(traces: Traces) -> list[Term]:
    """Sines, roots, squares and cubes of each output and input, where its values allow them, and
    the products of the scheduling variables with the outputs."""
    plant = traces.plant
    curved = plant.states + (() if traces.input_map else plant.inputs)
    if isinstance(traces.input_map, PoseMap):  # which has the outputs' sines already
        curved = ()
    terms = [
        _term(traces, Expression(text), signal)
        for signal, values in zip(curved, traces.values.T, strict=False)
        if len(np.unique(values)) >= LEVELS
        for text in _functions(*middle(traces, signal), signal in plant.states)
    ]
    for variable, multiplies in traces.scheduling:
        for output in (name for name in plant.states if name in multiplies):
            if variable.signal in traces.disturbances:
                centred = Expression(_centred(*middle(traces, output)))
                terms.append(Term(centred, output, -1.0, 1.0, times=variable))
            elif variable.signal == output:
                terms.append(_term(traces, Expression(f"x*({variable.function.text})"), output))
    return [term for term in terms if term]


def parse(text: str, names: Sequence[str]) -> tuple[Expression, str]:
    """A user's term, such as `sin(angle)`, as a function of x and the signal that x stands for."""
    for name in sorted(names, key=len, reverse=True):
        function, uses = re.subn(rf"(?<![\w.]){re.escape(name)}(?![\w(])", ARGUMENT, text)
        stray = name != ARGUMENT and len(re.findall(rf"\b{ARGUMENT}\b", function)) > uses
        if uses and not stray and Expression(function).names == [ARGUMENT]:
            return Expression(function), name
    raise SettingError(
        f"the term {reprlib.repr(text)} must be a function of exactly one of {', '.join(names)}, "
        f"such as sin({names[0]}); or give --terms none"
    )


def given(traces: Traces, texts: Sequence[str]) -> tuple[Term, ...]:
    terms = []
    for text in texts:
        if (term := _term(traces, *parse(text, traces.plant.states + traces.plant.inputs))) is None:
            raise DataError(
                f"the term {reprlib.repr(text)} is a straight line over the recorded range, or has "
                "a jump or no finite value in it; rewrite it, or leave --terms out"
            )
        terms.append(term)
    return tuple(dict.fromkeys(terms))
