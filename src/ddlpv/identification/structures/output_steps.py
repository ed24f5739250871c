"""The steps in which a recording is fitted, and the longer ones in which a law may run."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ddlpv.control.outputs.velocity_form import MAX_DELAY, MAX_STRIDE
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_search import in_order, linear
from ddlpv.identification.structures.traces import Traces

MOST_STEPS = 50_000  # that are fitted. More would cost time and memory, and tell little more.
STEPS_IN_RISE = 10  # at least, if a long recording of a slow plant is to be fitted in longer steps
LONGEST_FITTED = 100  # steps of delay; a plant with more is fitted in longer steps
STEPS_IN_DELAY = 10  # a delay that is too long for a law is met by a longer step, to keep z short


def shortened(traces: Traces) -> Traces:
    """At most MOST_STEPS steps: longer ones if the plant is slow, and then the liveliest part."""
    stride = min(math.ceil(sum(map(len, traces.stretches)) / MOST_STEPS), MAX_STRIDE)
    if stride == 1:
        return traces
    while stride > 1 and not _is_slow(traces, stride):
        stride //= 2
    ny, rows = len(traces.plant.states), MOST_STEPS * stride
    parts = [_liveliest(stretch, ny, rows) for stretch in traces.stretches]
    kept = []
    for _, part in sorted(parts, key=lambda part: -part[0]):
        if len(part) <= rows:
            kept.append(part)
            rows -= len(part)
    left_out = sum(map(len, traces.stretches)) - sum(map(len, kept))
    return replace(traces, stretches=tuple(kept), stride=stride, left_out=left_out)


def _is_slow(traces: Traces, stride: int) -> bool:
    """Whether every output takes STEPS_IN_RISE such steps or more for its largest move."""
    stretch, span = max(traces.stretches, key=len), 3 * STEPS_IN_RISE
    y = stretch[: len(stretch) // stride * stride, : len(traces.plant.states)]
    y = y.reshape(-1, stride, y.shape[1]).mean(axis=1)
    if len(y) <= span:
        return False
    quick, slow = (np.abs(y[steps:] - y[:-steps]).max(axis=0) for steps in (1, span))
    return bool((STEPS_IN_RISE * quick < slow).all())


def _liveliest(stretch: np.ndarray, outputs: int, rows: int) -> tuple[float, np.ndarray]:
    """(how much the inputs change in it, the part of at most `rows` in which they change most)."""
    changes = np.diff(stretch[:, outputs:], axis=0, prepend=stretch[:1, outputs:]) ** 2
    total = np.r_[0.0, np.cumsum(changes @ (1 / (changes.sum(axis=0) + 1e-300)))]
    rows = min(rows, len(stretch))
    within = total[rows:] - total[:-rows]
    equal = np.flatnonzero(within >= 0.999 * within.max())
    start = equal[len(equal) // 2]  # so that there is room before the changes and after them
    return float(changes[start : start + rows].sum()), stretch[start : start + rows]


def for_fitting(traces: Traces, may_rest: bool) -> Traces:
    """The data in steps that suit its delay, which is sought over half of the recording."""
    wide = traces.in_steps(traces.stride, traces.steps // 2, may_rest)
    first, second = (linear(wide, order, drifts=True) for order in (1, 2))
    ratio = max(1, math.ceil(max(in_order([first, second])[0].input_delays) / LONGEST_FITTED))
    ratio = min(ratio, MAX_STRIDE // traces.stride)
    longest = max(*first.input_delays, *second.input_delays, MAX_DELAY * bool(traces.disturbances))
    reach = math.ceil(1.5 * longest / ratio) + 3
    return traces.in_steps(traces.stride * ratio, min(reach, wide.reach // ratio), may_rest)


def law_ratio(model: Model, longest_delay: int) -> int:
    """How many of the model's steps make one of a law that can remember `longest_delay` steps."""
    delay = max(model.delays)
    return math.ceil(delay / STEPS_IN_DELAY) if delay > longest_delay else 1


def in_longer_steps(model: Model, ratio: int, traces: Traces) -> Model:
    """The same structure, fitted to `traces`, whose steps are `ratio` times as long.

    The delay is then no whole number of steps, so a chain of lags may need a zero.
    """

    def fitted(shift: int, all_pole: bool) -> Model:
        delays = tuple(max(delay // ratio + shift, 1) for delay in model.delays)
        equations = (
            replace(e, traces=traces, delays=delays, all_pole=all_pole).with_roots(
                e.roots**ratio, e.noise_is_fixed
            )
            for e in model.equations
        )
        return Model(tuple(e if e.noise_is_fixed else e.refined() for e in equations))

    numerators = {False, model.equations[0].all_pole}
    return in_order(fitted(shift, all_pole) for shift in (0, 1) for all_pole in numerators)[0]
