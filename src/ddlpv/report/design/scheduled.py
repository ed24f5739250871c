"""The charts and tables that only a scheduled law has, or one with a feedforward."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddlpv.control.outputs.velocity_description import figures
from ddlpv.control.plant import Plant
from ddlpv.report.charts.chart import Chart, Line, Panel, Style
from ddlpv.report.design import plots, summary
from ddlpv.report.design.disturbance_steps import DisturbanceStep
from ddlpv.report.design.margins import LoopGain
from ddlpv.report.design.operating_range import Gains, Sweep
from ddlpv.report.design.plots import BEST, LIMIT, LOW, SET_POINT, Units

WITH = Style("with feedforward", "#0072b2")
WITHOUT = Style("without", "#cc79a7")
CAUSE = Style("disturbance", "#5d6b7a")
TALL = 350  # pixels, for the gains beside the three margins

Loops = Sequence[Sequence[LoopGain]]  # at each point of a sweep, for each input


def _from_zero(panel: Panel) -> Panel:
    """So that a figure that hardly changes looks so."""
    return replace(panel, includes=0.0)


def gain_chart(plant: Plant, units: Units, sweep: Sweep, gains: Gains) -> Chart | None:
    panels = []
    for j, u in enumerate(plant.inputs):
        y = plant.tracked[j % len(plant.tracked)]
        if gains.steady is not None:
            unit = summary.unit_of_gain(units, y, u)
            panels.append(Panel(f"gain from {u} to {y}", unit, [Line(BEST, gains.steady[:, j])]))
        if gains.quick is not None:
            label = f"quick gain from {u} to {y}"
            panels.append(Panel(label, "", [Line(BEST, gains.quick[:, j])]))
    height = max(LOW, TALL // max(len(panels), 1))
    panels = [replace(_from_zero(panel), height=height) for panel in panels]
    return Chart(sweep.values, panels, across_unit=units.get(sweep.name, "")) if panels else None


def margin_chart(units: Units, sweep: Sweep, loops: Loops) -> Chart:
    """With several inputs, the least margin of any."""
    _, rise, phase, delay = np.array([summary.least_margins(own) for own in loops]).T
    rows = (
        ("gain may rise to", "×", rise),
        ("phase margin", "°", phase),
        ("delay margin", "s", delay),
    )
    panels = [Panel(label, unit, [Line(BEST, values)], height=LOW) for label, unit, values in rows]
    return Chart(sweep.values, [*map(_from_zero, panels)], across_unit=units.get(sweep.name, ""))


def range_rows(units: Units, sweep: Sweep, loops: Loops) -> summary.Rows:
    """The margins at both ends and in the middle."""
    shown, span = [0, len(loops) // 2, len(loops) - 1], float(np.ptp(sweep.values))
    places = zip(shown, figures(sweep.values[shown], span), strict=True)
    return [["Best fit", *summary.MARGINS]] + [
        [f"{sweep.name} = {at} {units.get(sweep.name, '')}", *summary.margin_cells(loops[k])]
        for k, at in places
    ]


def disturbance_chart(plant: Plant, units: Units, step: DisturbanceStep) -> Chart:
    panels = []
    for i, name in enumerate(plant.states + plant.inputs):
        held = name in plant.inputs
        told, untold = step.signals[:, :, i]
        lines = [Line(WITH, told, held), Line(WITHOUT, untold, held)]
        if name in plant.tracked:
            goal = step.set_point[plant.tracked.index(name)]
            lines.append(Line(SET_POINT, np.full(len(step.time), goal)))
        ends = plant.bounds[:, i - len(plant.states)].tolist() if held else []
        panel = plots.signal_panel(plant, units, name, lines)
        panels.append(replace(panel, levels=[(LIMIT, end) for end in ends]))
    cause = plots.signal_panel(plant, units, step.name, [Line(CAUSE, step.disturbance, held=True)])
    return Chart(step.time, [*panels, replace(cause, height=LOW * 2 // 3)])


def disturbance_rows(plant: Plant, units: Units, step: DisturbanceStep) -> summary.Rows:
    rows = [["", "With feedforward", "Without"]]
    errors = np.abs(step.signals[:, :, plant.indices(plant.tracked)] - step.set_point)
    for name, own in zip(plant.tracked, np.moveaxis(errors, 2, 0), strict=True):
        unit, seconds = units.get(name, ""), step.time[1] - step.time[0]
        for label, values, of in (
            (f"Largest error of {name}", own.max(axis=1), unit),
            ("Its integral", own.sum(axis=1) * seconds, f"{unit or 'units'} × s"),
        ):
            rows.append([label, *(f"{summary.number(value)} {of}" for value in values)])
    return rows
