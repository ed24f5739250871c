"""The controller on the best fit after a step of each measured disturbance, told of it or not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.report.design.members import SimulatedOutputs
from ddlpv.report.design.preview import Preview
from ddlpv.report.design.responses import LONGEST, LOST, SHORTEST, central_set_points

SHARE = 0.5  # of its recorded range, by which a disturbance rises about the middle
BEFORE = 0.05  # of the run, which shows the rest before the step


@dataclass(frozen=True, eq=False)
class DisturbanceStep:
    """`signals` has the axes run, step and [y; u]. The run with the feedforward comes first."""

    name: str
    time: np.ndarray
    disturbance: np.ndarray
    set_point: np.ndarray
    signals: np.ndarray


def disturbance_steps(preview: Preview, steps: int) -> list[DisturbanceStep]:
    """One for each disturbance that the law uses."""
    design = preview.responses.controller.design  # which takes one call for each step
    if not (form := design.velocity_form):
        return []
    names = form.bank.disturbances
    ranges = form.ranges[:, len(form.bank.names) - len(names) :]
    steps = min(max(steps + 2 * max(form.bank.delays), SHORTEST), LONGEST)
    k = np.arange(-max(round(BEFORE * steps), 1), steps)
    found = []
    for i, name in enumerate(names):
        d = np.tile(ranges.mean(axis=0), (len(k), 1))
        d[:, i] += np.where(k < 0, -0.5, 0.5) * SHARE * np.ptp(ranges[:, i])
        set_point = _with_most_room(form, d[[0, -1]])
        start, runs = form.rest(set_point, d[0]), []
        for read in (d, np.broadcast_to(d[0], d.shape)):
            plant = SimulatedOutputs(form, preview.members[0], start)
            runs.append(_run(design, plant, set_point, d, read))
        time = k * design.sample_time
        found.append(DisturbanceStep(name, time, d[:, i], set_point, np.array(runs)))
    return found


def _with_most_room(form: VelocityForm, ends: np.ndarray) -> np.ndarray:
    """The set-point that keeps the inputs furthest from their limits, under both disturbances."""
    bounds = form.bank.plant.bounds

    def off_centre(set_point: np.ndarray) -> float:
        inputs = np.array([form.input_at(form.rest(set_point, d)) for d in ends])
        return float((np.abs(inputs - bounds.mean(axis=0)) / np.ptp(bounds, axis=0)).max())

    return min(central_set_points(form), key=off_centre)


def _run(
    design: Design, plant: SimulatedOutputs, set_point: np.ndarray, d: np.ndarray, read: np.ndarray
) -> np.ndarray:
    """[y; u] in each step, under the disturbances `d`, of which the law is given `read`."""
    controller = Controller(_believing(design))
    controller.reset(plant.resting)
    assert controller.disturbances
    given, tracked = np.zeros(len(design.plant.disturbances)), design.plant.tracked
    rows = np.full((len(d), len(plant.measured) + len(plant.resting)), np.nan)
    for k, reading in enumerate(read):
        error = plant.measured[design.plant.indices(tracked)] - set_point
        if not (np.abs(error) < LOST * (1 + np.abs(set_point))).all():
            break
        given[controller.disturbances.used] = reading
        u = controller.step(plant.measured, set_point, given)
        rows[k] = *plant.measured, *u
        plant.advance(u, d[k])
    return rows


def _believing(design: Design) -> Design:
    """A step is quicker than a recorded disturbance may ever be, and must not count as wild."""
    assert design.recorded
    spans = np.subtract(design.recorded.highest, design.recorded.lowest)
    tolerances = tuple((spans + design.recorded.reading_tolerances).tolist())
    return replace(design, recorded=replace(design.recorded, reading_tolerances=tolerances))
