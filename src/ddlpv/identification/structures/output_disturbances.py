"""What each measured disturbance does to the plant, and the scheduling variables made of it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddlpv.control.expression import Expression
from ddlpv.control.outputs.input_map import InputMap
from ddlpv.control.outputs.pose_map import PoseMap
from ddlpv.control.outputs.term import ARGUMENT, Scheduled
from ddlpv.control.outputs.velocity_description import figures
from ddlpv.control.plant import Plant
from ddlpv.control.scheduling import Variable
from ddlpv.errors import DataError, SettingError
from ddlpv.identification.estimation.least_squares import regress
from ddlpv.identification.structures import output_terms
from ddlpv.identification.structures.output_effect import effect
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.traces import Scheduling, Traces
from ddlpv.settings import refuse_unknown

TOGETHER = 0.1  # of an input's spread; if a disturbance explains the rest, the two move as one
NOTICEABLE = 0.1  # of an input's span, which a load must be worth to be named beside a gain


def named(disturbances: Sequence[str], texts: Sequence[str], own: Sequence[str]) -> tuple[str, ...]:
    """The disturbances, with any other column that a scheduling variable reads."""
    read = (name for text in texts for name in Variable.parse(text).expression.names)
    return (*disturbances, *dict.fromkeys(n for n in read if n not in (*own, *disturbances)))


def given(texts: Sequence[str], plant: Plant) -> Scheduling:
    """The user's scheduling variables, each with the signals that it may multiply."""
    found, signals = [], plant.states + plant.inputs
    for variable in map(Variable.parse, texts):
        refuse_unknown(variable.multiplies, signals, "output or input")
        names = variable.expression.names
        if len(names) != 1 or names[0] in plant.inputs:
            raise SettingError(
                f"with --outputs, the scheduling variable {reprlib.repr(variable.expression.text)} "
                "must be a function of one output or one disturbance. For a function of several, "
                "log it as a column of its own; for one of an input, use --terms"
            )
        function, signal = output_terms.parse(variable.expression.text, names)
        scheduled = Scheduled(function, signal, variable.low, variable.high)
        found.append((scheduled, variable.multiplies or signals))
    return tuple(found)


def with_scheduling(traces: Traces, users: Scheduling) -> Traces:
    """Without the disturbances that never change. Each of the others is a scheduling variable over
    its recorded range, unless the user made one of it."""
    columns = dict(zip(traces.names, traces.values.T, strict=True))
    traces = traces.without([name for name in traces.disturbances if not np.ptp(columns[name])])
    users = tuple(entry for entry in users if entry[0].signal in traces.names)
    own = [
        Scheduled(
            Expression(ARGUMENT), name, float(columns[name].min()), float(columns[name].max())
        )
        for name in traces.disturbances
        if all(name != variable.signal for variable, _ in users)
    ]
    signals = traces.plant.states + traces.plant.inputs
    return replace(traces, scheduling=users + tuple((variable, signals) for variable in own))


def refuse_following(traces: Traces) -> None:
    """Refuse an input that only follows a disturbance, as under weather compensation."""
    centred = dict(zip(traces.names, (traces.values - traces.values.mean(axis=0)).T, strict=True))
    for name in traces.plant.inputs:
        for disturbance in traces.disturbances:
            left = regress(centred[disturbance][:, None], centred[name])[1]
            if np.linalg.norm(left) < TOGETHER * np.linalg.norm(centred[name]):
                raise DataError(
                    f"{name} follows {disturbance} in the recording, as it does under a "
                    "feedforward, so their effects cannot be told apart; add steps of its own to "
                    f"{name}, or record with the feedforward off"
                )


def changes_the_plant(model: Model, name: str) -> bool:
    factors = model.traces.input_map.factors if model.traces.input_map else ()
    variables = [factor.variable for factor in factors] + [term.times for term in model.terms]
    return any(variable and variable.signal == name for variable in variables)


def is_load(model: Model, name: str) -> bool:
    traces = model.traces
    return effect(model, traces.names.index(name) - len(traces.plant.states)) > 1


def _worth(model: Model, name: str) -> float:
    """The steady input that a disturbance's whole range takes, as a share of that input's span."""
    traces = model.traces
    spans, rows = np.ptp(traces.values, axis=0), model.rows(np.ones(1), traces.middle)[0].real
    needed = np.linalg.pinv(rows[:, traces.inputs]) @ rows[:, traces.names.index(name)]
    return float(np.abs(needed * spans[traces.names.index(name)] / spans[traces.inputs]).max())


def idle(model: Model) -> list[str]:
    """The disturbances that have no effect."""
    names = model.traces.disturbances
    return [name for name in names if not (changes_the_plant(model, name) or is_load(model, name))]


def findings(model: Model) -> list[str]:
    """What each disturbance does, and how the gain varies, in the user's terms."""
    traces, found = model.traces, []
    for name in traces.plant.disturbances:
        if name not in traces.disturbances:
            found.append(f"The data shows no effect of {name}, so the law ignores it.")
        elif not changes_the_plant(model, name):
            found.append(f"{name} is a load, which the law meets with a feedforward.")
        else:
            both = " is a load, and" * (is_load(model, name) and _worth(model, name) > NOTICEABLE)
            found.append(
                f"{name}{both} changes the plant: {_gain_along(model, name)}. The law is scheduled "
                "on it, and has a feedforward."
            )
    if isinstance(mapped := traces.input_map, PoseMap):
        least, most = mapped.relative_inertias
        found.append(
            f"The inertia changes with the pose, from {least:.2g} to {most:.2g} times its mean. "
            "The law is scheduled on the pose, to undo that and to carry the weight."
        )
    elif mapped:
        own = [factor.variable.signal for factor in mapped.factors]
        own += traces.plant.inputs * bool(mapped.curvature)
        found += [
            f"The gain varies: {_gain_along(model, name)}. The law is scheduled to undo that."
            for name in dict.fromkeys(own)
            if name not in traces.disturbances
        ]
    return found


def _gain_along(model: Model, name: str) -> str:
    """The gain from the first input to its output, at both ends of one signal's range."""
    traces, ny = model.traces, len(model.equations)
    mapped = traces.input_map if isinstance(traces.input_map, InputMap) else None
    i, tracked = traces.names.index(name), traces.plant.indices(traces.plant.tracked)[0]
    gain_of = f"the gain from {traces.plant.inputs[0]} to {traces.plant.tracked[0]}"
    for part in mapped.factors if mapped else ():
        if part.sharpness and part.variable.signal == name:
            (lowest, highest), span = part.extremes, (part.variable.low, part.variable.high)
            (peak,) = figures([np.interp(part.peak, [-1, 1], span)], 10 * np.ptp(span))
            return (
                f"{gain_of} is highest where {part.variable.text} is {peak}, and up to "
                f"{highest / lowest:.2g} times lower elsewhere"
            )
    ends = np.array([mapped.low, mapped.high]) if mapped and i == ny else model.ranges[:, i]
    # The steady gain says nothing of a plant that is unstable or integrates, nor of a factor of
    # its own output, which only changes how fast the input acts.
    settles = np.abs(model.poles).max() < 1 - 2 / model.steps and i >= ny
    z, gains = np.array([1 + 1e-9 if settles else 1j]), []
    for end in ends:
        point = traces.middle.copy()
        point[i] = end
        signals = dict(zip(traces.names, point, strict=True))
        u = end if i == ny else mapped and mapped.inverse(point[ny], signals)
        gain = model.response(z, point)[0, tracked, 0] * (mapped.slope(u, signals) if mapped else 1)
        gains.append(float(gain.real if settles else abs(gain)))
    first, last = gains
    verb = "rises" if abs(last) > abs(first) else "falls"
    factor = math.exp(abs(math.log(abs(last / first))))
    change = f"from {first:.2g} to {last:.2g}" if settles else f"by a factor of {factor:.2g}"
    return (
        f"{gain_of} {verb} {change} as "
        f"{name} goes from {' to '.join(figures(ends, 10 * np.ptp(ends)))}"
    )
