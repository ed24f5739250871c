"""The charts of a design's page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.report.charts.chart import Chart, Line, Panel, Style
from ddlpv.report.design.margins import LoopGain
from ddlpv.report.design.responses import Responses
from ddlpv.report.design.small_steps import SmallSteps

if TYPE_CHECKING:
    from ddlpv.report.design.validation import Validation

Units = Mapping[str, str]

BEST = Style("best fit", "#0072b2")
EDGE = Style("certified set", "#c3ddee", width=1)
AS_MADE = Style("as made", "#98a3af", width=1.2)
SET_POINT = Style("set-point", "#1c2733", width=1, dashed=True)
LIMIT = Style("limit", "#d55e00", width=1)
RECORDED = Style("recorded", "#0072b2", width=1)
PREDICTED = Style("predicted", "#e69f00")
LOW = 105  # pixels, for a signal that is not tracked
SHOWN_DECIBELS, SHOWN_DEGREES = (-50, 60), (-360, 90)


def _lines(members: np.ndarray, as_made: np.ndarray | None, held: bool = False) -> list[Line]:
    """`members` has a row for each plant, the best fit first."""
    lines = [Line(BEST, members[0], held)]
    if as_made is not None:
        lines.append(Line(AS_MADE, as_made, held))
    return lines + [Line.band(EDGE, members, held)] * (len(members) > 1)


def signal_panel(plant: Plant, units: Units, name: str, lines: Sequence[Line]) -> Panel:
    unit = units.get(name, "")
    if name.endswith((f"({unit})", f"[{unit}]")):
        unit = ""
    return Panel(name, unit, lines, height=Panel.height if name in plant.tracked else LOW)


def small_step_chart(
    plant: Plant, units: Units, steps: SmallSteps, as_made: SmallSteps | None, loads: bool
) -> Chart:
    panels = []
    for i, name in enumerate(plant.states + plant.inputs):
        other = as_made.signals[0, :, i] if as_made else None
        lines = _lines(steps.signals[:, :, i], other, held=name in plant.inputs)
        if not loads and name in plant.tracked:
            lines.insert(1, Line(SET_POINT, steps.causes[:, plant.tracked.index(name)], held=True))
        panel = signal_panel(plant, units, name, lines)
        panels.append(replace(panel, label=f"change of {name}"))
    return Chart(steps.time, panels)


def large_step_chart(responses: Responses, units: Units) -> Chart:
    plant, lengths = responses.controller.plant, responses.lengths
    time = np.arange(responses.measured.shape[1]) * responses.step_time
    set_points = np.repeat([phase.set_point for phase in responses.phases], lengths, axis=0)
    panels = []
    for i, name in enumerate(plant.states):
        lines = _lines(responses.measured[:, :, i], None)
        if name in plant.tracked:
            lines.insert(1, Line(SET_POINT, set_points[:, plant.tracked.index(name)], held=True))
        panels.append(signal_panel(plant, units, name, lines))
    for i, name in enumerate(plant.inputs):
        panel = signal_panel(plant, units, name, _lines(responses.inputs[:, :, i], None, held=True))
        panels.append(replace(panel, levels=[(LIMIT, end) for end in plant.bounds[:, i].tolist()]))
    return Chart(time, panels)


def bode_chart(name: str, loops: Sequence[LoopGain], as_made: LoopGain | None) -> Chart:
    """`loops` are the members' at the input `name`."""
    decibels, degrees = _gain_and_phase(loops)
    other = [rows[0] for rows in _gain_and_phase([as_made])] if as_made else [None, None]
    gain = Panel(f"loop gain at {name}", "dB", _lines(decibels, other[0]), [(SET_POINT, 0)])
    phase = Panel("phase", "°", _lines(degrees, other[1]), [(SET_POINT, -180)])
    panels = replace(gain, within=SHOWN_DECIBELS), replace(phase, within=SHOWN_DEGREES)
    return Chart(loops[0].hertz, panels, over_frequency=True)


def _gain_and_phase(loops: Sequence[LoopGain]) -> tuple[np.ndarray, np.ndarray]:
    """Whole turns are chosen so that the phase is nearest −180° where the gain is nearest one."""
    values = np.array([loop.values for loop in loops])
    decibels, degrees = 20 * np.log10(np.abs(values) + 1e-12), np.unwrap(np.angle(values))
    degrees, crossover = np.degrees(degrees), np.abs(decibels[0]).argmin()
    return decibels, degrees - 360 * np.round((degrees[:, crossover, None] + 180) / 360)


def fit_chart(plant: Plant, units: Units, validation: Validation) -> Chart:
    panels = []
    for name, recorded, predicted in zip(
        plant.states, validation.measured.T, validation.predicted.T, strict=True
    ):
        padded = np.concatenate([np.full(validation.first, np.nan), predicted])
        panel = signal_panel(
            plant, units, name, [Line(PREDICTED, padded), Line(RECORDED, recorded)]
        )
        span = np.ptp(recorded)  # a prediction that runs away must not flatten the recording
        panels.append(replace(panel, within=(recorded.min() - span, recorded.max() + span)))
    for name, applied in zip(plant.inputs, validation.inputs.T, strict=True):
        panels.append(signal_panel(plant, units, name, [Line(RECORDED, applied, held=True)]))
    return Chart(validation.time, panels, shaded_from=float(validation.time[validation.first]))
