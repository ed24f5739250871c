"""A column of the log that the user did not name, and that may be a measured disturbance."""

from __future__ import annotations

import contextlib
import functools
import math
import shlex
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import fdtrc

from ddlpv.control.evidence import CONFIDENCE
from ddlpv.control.plant import Plant
from ddlpv.deadline import OutOfTime, time_limit
from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import regress
from ddlpv.identification.estimation.selection import is_worthwhile
from ddlpv.identification.structures import output_search, output_steps
from ddlpv.identification.structures.output_disturbances import TOGETHER
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.traces import Traces
from ddlpv.recordings.recording import Recording

LONGEST = 10.0  # seconds; the rest of a wide table's columns are not tried
LAGS = 40  # low-passes, from none to the recording's length, through which an input may follow


class Suspect(NamedTuple):
    """A column, and how likely one with no effect is to take as much off the error."""

    name: str
    chance: float
    follower: str | None  # the input that follows it, if one does

    def in_words(self, plant: Plant, remedy: str) -> str:
        names = ",".join([*plant.disturbances, self.name])
        advice = f"{remedy} --disturbances {shlex.quote(names)}"
        if self.follower:
            return (
                f"{self.follower} follows the column {self.name} in the recording. If that acts on "
                "the plant too, as the weather does, their effects were not told apart, and even "
                f"the sign of the gain may be wrong; then {advice}."
            )
        return (
            f"The column {self.name} explains a part of {', '.join(plant.states)} that the named "
            f"signals do not, at {CONFIDENCE:.1%} confidence. If it is a disturbance, which the "
            f"plant itself does not move, {advice}."
        )


def suspect(
    model: Model, recording: Recording, others: Iterable[tuple[str, Recording]]
) -> Suspect | None:
    """The column that an input follows, or else the one that best explains the model's error.

    That is an F test, at a level that is shared among all the columns and delays tried.
    """
    found, base = [], functools.cache(lambda: _with_room_for_drift(model))
    with contextlib.suppress(OutOfTime), time_limit(LONGEST):
        for name, wider in others:
            with contextlib.suppress(DataError, np.linalg.LinAlgError):
                if traces := _with_column(model.traces, recording, name, wider):
                    if follower := _follower(traces):
                        return Suspect(name, 0.0, follower)
                    found.append(Suspect(name, _chance(base(), traces), None))
    best = min(found, key=lambda one: one.chance, default=None)
    return best if best and best.chance * len(found) < 1 - CONFIDENCE else None


def _with_room_for_drift(model: Model) -> Model:
    """With a drifting load if that fits better at all, or any slow column would pass for one."""
    drifting = model if model.drifts else output_search.with_drift(model)
    return min(model, drifting, key=lambda one: one.cost).refined()


def _with_column(
    fitted: Traces, recording: Recording, name: str, wider: Recording
) -> Traces | None:
    """The traces that were fitted, with the column as their last disturbance. None if it only
    rises or falls, as a clock or a counter does."""
    segments = []
    for segment in recording.segments:
        if not (parts := [part for part in wider.segments if part.source == segment.source]):
            return None
        time = np.concatenate([part.time for part in parts])
        values = np.interp(segment.time, time, np.concatenate([s.columns[name] for s in parts]))
        segments.append(replace(segment, columns=segment.columns | {name: values}))
    steps = np.concatenate([np.diff(segment.columns[name]) for segment in segments])
    if not steps.any() or abs(np.sign(steps).mean()) > 0.9:
        return None
    plant = replace(fitted.plant, disturbances=(*fitted.disturbances, name))
    whole = Traces.of(replace(recording, segments=tuple(segments)), plant, fitted.lag)
    whole = replace(whole, scheduling=fitted.scheduling, input_map=fitted.input_map)
    used = output_steps.shortened(whole).with_noise_floor()
    return used.in_steps(fitted.stride, fitted.reach, fitted.from_rest)


def _follower(traces: Traces) -> str | None:
    """The input that is all but a straight line in the column, or in a low-pass of it.

    A column that moves with a test's steps is only an echo of them.
    """
    logged = max(traces.stretches, key=len)
    for pole in 1 - np.geomspace(1, 1 / len(logged), LAGS):
        lagged = lfilter([1 - pole], [1, -pole], logged[:, -1] - logged[0, -1])
        line = np.column_stack([lagged, np.ones(len(logged))])
        u = logged[:, traces.inputs]
        follows = regress(line, u)[1].std(axis=0) < TOGETHER * u.std(axis=0)
        for i in np.flatnonzero(follows & ~traces.stepped_inputs):
            return traces.plant.inputs[i]
    return None


def _chance(model: Model, traces: Traces) -> float:
    """The F test's p-value for the column at its best delay, times the number of delays tried.

    It is one where a fit would not keep the column, by the rule for any further unknowns.
    """
    column, chances = len(traces.names) - 1, []
    delays = {traces.shortest_delay, *model.input_delays, *traces.echoes[-1]}
    delays = {min(max(delay, traces.shortest_delay), traces.reach) for delay in delays}
    for simple in model.fitted_to(traces).equations:
        for delay in delays:
            channels = (*simple.channels, column)
            rich = replace(simple, channels=channels, delays=(*model.delays, delay)).refined()
            # The noise model may have moved for its own sake, which is no merit of the column.
            without = min(simple.cost, replace(simple, noise=rich.noise).refined().cost)
            fall, extra = without - rich.cost, rich.width(column)
            spare = rich.steps - rich.unknowns - rich.noise.unknowns
            matters = spare > 0 and is_worthwhile(fall, extra + 1, rich.steps)
            ratio = math.expm1(2 * fall) * spare / extra
            chances.append(fdtrc(extra, spare, ratio) if matters else 1.0)
    return float(min(chances)) * len(chances)
