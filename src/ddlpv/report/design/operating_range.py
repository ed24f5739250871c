"""The best fit's gain, and its loop's margins, along each signal that the law is scheduled on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddlpv.control import linear
from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.outputs.input_map import InputMap
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.report.design.frequency import resolved
from ddlpv.report.design.margins import InputSlopes, LoopGain, loop_gains
from ddlpv.report.design.members import Member

POINTS = 15  # along a range; the number is odd, so that one is in the middle
NUDGE = 1e-6  # of a signal's span, for a derivative
VARIES = 0.01  # a figure that changes by a smaller share over a range is constant


class OperatingPoint(NamedTuple):
    """Where a plant and a law are linearised."""

    p: np.ndarray
    slopes: InputSlopes | None = None  # of the input map, if there is one


@dataclass(frozen=True, eq=False)
class Sweep:
    """One signal goes over its range, while the others stay in the middle of theirs."""

    name: str
    values: np.ndarray
    points: Sequence[OperatingPoint]
    is_output: bool = False


class Gains(NamedTuple):
    """From each real input to its tracked signal, with the axes point and input."""

    steady: np.ndarray | None  # None unless the plant settles alone at every point
    quick: np.ndarray | None  # over that at the first point. None where it tells nothing more.


def sweeps(design: Design) -> list[Sweep]:
    """None for a law that is not scheduled."""
    if form := design.velocity_form:
        return list(_of_outputs(form))
    found = []
    for i, variable in enumerate(design.plant.scheduling):
        ps = np.tile(design.box.mean(0), (POINTS, 1))
        ps[:, i] = np.linspace(variable.low, variable.high, POINTS)
        found.append(Sweep(variable.expression.text, ps[:, i], [OperatingPoint(p) for p in ps]))
    return found


def _of_outputs(form: VelocityForm) -> Iterator[Sweep]:
    """A tracked output is swept through states of rest. An input is the real one."""
    plant, middle = form.bank.plant, form.ranges.mean(axis=0)
    tracked, ny = plant.indices(plant.tracked), len(plant.states)
    real = _with_real_inputs(form, middle)
    for i, name in enumerate(form.bank.names):
        ends = np.where(np.arange(len(middle)) == i, form.ranges, middle)
        low, high = (_with_real_inputs(form, end)[i] for end in ends)
        if name in plant.inputs:
            if isinstance(mapped := form.bank.input_map, InputMap):
                low, high = mapped.low, mapped.high  # as recorded
            low, high = np.clip([low, high], *plant.bounds[:, i - ny])
        rows = np.tile(real, (POINTS, 1))
        rows[:, i] = values = np.linspace(low, high, POINTS)
        points = [_point(form, row) for row in rows]
        if not _is_scheduled(points):
            continue
        if i in tracked:
            points = [_point(form, _with_real_inputs(form, form.rest(r))) for r in rows[:, tracked]]
        yield Sweep(name, values, points, is_output=i < ny)


def _with_real_inputs(form: VelocityForm, point: np.ndarray) -> np.ndarray:
    ny, u = len(form.centre), form.input_at(point)
    return np.concatenate([point[:ny], u, point[ny + len(u) :]])


def _point(form: VelocityForm, signals: np.ndarray) -> OperatingPoint:
    """`signals` is [y; u; d], with the real inputs."""
    bank, (low, high), ny = form.bank, form.ranges, len(form.centre)
    inputs, nudges = slice(ny, ny + len(bank.plant.inputs)), NUDGE * (high - low)

    def effective(at: np.ndarray) -> np.ndarray:
        named = dict(zip(bank.names, at, strict=True))
        return bank.input_map.effective(at[inputs], named) if bank.input_map else at[inputs]

    at = signals.copy()
    at[inputs] = effective(signals)
    at, named = at.clip(low, high), dict(zip(bank.names, signals, strict=True))
    terms = zip(bank.terms, bank.sources[len(at) :], strict=True)
    p = np.array([term.slope(at[i], at[i] + nudges[i]) * term.factor(named) for term, i in terms])
    if not bank.input_map:
        return OperatingPoint(p)
    # Towards the middle, since a map may have a corner at the end of a range.
    nudges = np.where(at > (low + high) / 2, -nudges, nudges)
    changes = np.array([effective(signals + step) - effective(signals) for step in np.diag(nudges)])
    slopes = changes.T / nudges
    return OperatingPoint(p, InputSlopes(slopes[:, inputs], slopes[:, :ny]))


def _is_scheduled(points: Sequence[OperatingPoint]) -> bool:
    """Whether p changes along these points, or the slope that the input map undoes."""
    ps = np.array([point.p for point in points])
    slopes = np.array([point.slopes.of_inputs if point.slopes else 1.0 for point in points])
    return bool(np.ptp(ps, axis=0).any()) or varies(slopes)


def varies(values: np.ndarray) -> bool:
    """Along the first axis."""
    return bool(np.ptp(values, axis=0).max() > VARIES * np.abs(values).max())


def gains(design: Design, sweep: Sweep) -> Gains:
    """The quick gain is that at a quarter of the law's rate, which the design's findings compare
    where a steady gain says nothing: for a plant that does not settle, and along an output."""
    tracked, settles, responses = design.plant.indices(design.plant.tracked), True, []
    slowest = 1 - 2 * design.evidence.window / max(design.evidence.transitions, 1)
    for p, slopes in sweep.points:
        A, B, C, *_ = linear.plant(design, p)
        if slopes:
            A, B = A + B @ slopes.of_outputs @ C, B @ slopes.of_inputs
        settles &= bool(np.abs(np.linalg.eigvals(A)).max() < slowest)
        response = C[tracked] @ resolved(A, B, np.array([1 + 1e-9, 1j]))
        responses.append(response[:, np.arange(B.shape[1]) % len(tracked), range(B.shape[1])])
    steady, quick = np.swapaxes(responses, 0, 1)
    quick = np.abs(quick) / (np.abs(quick[0]) + 1e-300)
    tells = (sweep.is_output or not settles) and varies(quick)
    return Gains(steady.real if settles else None, quick if tells else None)


def loops(controller: Controller, sweep: Sweep, best: Member, steps: int) -> list[list[LoopGain]]:
    """At each point, the loop gain at each real input."""
    return [
        loop_gains(controller, Member(best.upsilon, best.delay, p), steps, slopes)
        for p, slopes in sweep.points
    ]
