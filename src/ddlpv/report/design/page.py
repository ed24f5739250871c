"""The page of a design: the fit, the responses, the margins and the certificate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ddlpv.files import PathLike
from ddlpv.report.design import summary
from ddlpv.report.design.preview import Preview
from ddlpv.report.design.responses import BAND, LOAD_BAND, Responses
from ddlpv.report.figures import INK, colour, draw, draw_set_point, shade, stacked
from ddlpv.report.markup import Markup, table
from ddlpv.report.page import captioned, description, section, swatch, write_page

if TYPE_CHECKING:
    from ddlpv.report.design.validation import Validation

BEST, OTHERS, PREDICTED, LIMIT = colour(0), "#a9cde6", colour(1), colour(4)
SHOWN = 0.6  # an input's limit is drawn if it is within this share of the input's own travel


def write_design_report(
    path: PathLike, preview: Preview, title: str, fit: Sequence[Markup] = ()
) -> None:
    """`fit` is the section from `fit_section`, where the recording is at hand."""
    plant, failure = preview.controller.plant, preview.responses.failure
    verdict = f"It is not fit to run: {failure}." if failure else "Every one of them is held."
    subtitle = (
        f"It sets {', '.join(plant.inputs)} to hold {', '.join(plant.tracked)}. "
        f"{preview.setting} {verdict}"
    )
    write_page(path, title, subtitle, [*fit, *_sections(preview)])


def fit_section(preview: Preview, validation: Validation | None) -> Markup:
    heading, plant = "Fit to data that was held out", preview.controller.plant
    if validation is None:
        return section(heading, "The recording is too short to hold a part of it out.")
    time, first, horizon = validation.time, validation.first, validation.horizon
    step = float(time[1] - time[0])
    caption = (
        "The chosen structure was fitted again without the grey part, and then driven by that "
        "part's inputs alone. The controller itself is made from all of the data."
    )
    if horizon < len(validation.predicted):
        caption += (
            " That fit does not settle alone in so short a time, so the prediction starts afresh "
            f"from the measurements every {summary.duration(horizon * step)}."
        )
    if plant.scheduling:
        caption += " The scheduling variables are the recorded ones."
    heights = [1.5] * len(plant.states) + [0.9] * len(plant.inputs)
    with stacked(plant.states + plant.inputs, heights) as stack:
        signals = [*validation.measured.T, *validation.inputs.T]
        for i, (axes, values) in enumerate(zip(stack.panels, signals, strict=True)):
            draw(axes, time, values, held=i >= len(plant.states), color=BEST, lw=1)
            shade(axes, time[first], time[-1])
            axes.set(xlim=(time[0], time[-1]))
        for axes, values in zip(stack.panels, validation.predicted.T, strict=False):
            low, high = axes.get_ylim()
            draw(axes, time[first:], values, color=PREDICTED, lw=1.3, ls=(0, (3, 1.5)))
            seen = np.clip(axes.get_ylim(), 2 * low - high, 2 * high - low)
            axes.set_ylim(*seen)
    spreads = validation.measured.std(axis=0)
    columns = plant.states, validation.error, spreads, validation.error_of_standing_still
    rows = (
        [name, f"{error:.3g}", f"{error / spread:.1%}" if spread else "–", f"{still:.3g}"]
        for name, error, spread, still in zip(*columns, strict=True)
    )
    header = "", "RMS error", "Share of the signal's deviation", "RMS error of predicting no change"
    legend = swatch(BEST, "recorded"), swatch(PREDICTED, "predicted")
    return section(heading, caption, captioned(stack.markup, *legend), table(header, rows))


def _sections(preview: Preview) -> Iterator[Markup]:
    controller, responses = preview.controller, preview.responses
    legend = [swatch(BEST, "best fit")]
    legend += [swatch(OTHERS, "other plants of the set")] * (len(preview.loops) > 1)
    captions = {
        "Set-points": (
            "The dashed line is the set-point, and an orange one an input's limit. A step has "
            f"settled once the error stays within {BAND:.0%} of it."
        ),
        "Loads": (
            "A constant load is added to each input in turn. It has settled once the error stays "
            f"within {LOAD_BAND:.0%} of its largest."
        ),
    }
    if controller.law == "plain":
        captions["Set-points"] = f"The plain law promises only zero. {captions['Set-points']}"
        captions["Loads"] += (
            " The plain law leaves a steady error, so here that counts from its rest."
        )
    for loads, (heading, caption) in zip((False, True), captions.items(), strict=True):
        header, *rows = summary.response_rows(responses, loads)
        plot = captioned(_response_plot(responses, loads), *legend)
        yield section(heading, caption, plot, table(header, rows))

    header, *rows = summary.margin_rows(controller.plant.inputs, preview.loops)
    several = " The loops at the other inputs stay closed." * (len(controller.plant.inputs) > 1)
    ranged = " The other plants stand at the ends of the scheduling range." * bool(
        controller.design.box.size
    )
    yield section(
        "Margins",
        f"The loop's gain, broken at an input, with no limit reached.{several}{ranged} The margins "
        "say what a rig that is outside the certified set may still differ by. The input "
        "sensitivity is the peak of 1 / |1 + gain|.",
        *(captioned(_bode_plot(preview, i), *legend) for i in range(len(preview.loops[0]))),
        table(header, rows),
    )
    yield section(
        "Certificate",
        "What the controller is, what is proved of it, and on what assumptions.",
        description("Controller", controller, True),
    )


def _draw_members(
    axes: Axes, across: np.ndarray, members: Sequence[np.ndarray], held: bool
) -> None:
    for values in members[1:]:
        draw(axes, across, values, held, color=OTHERS, lw=0.9)
    draw(axes, across, members[0], held, color=BEST, lw=1.5)


def _response_plot(responses: Responses, loads: bool) -> Markup:
    plant, length = responses.controller.plant, responses.length
    chosen = [k for k, phase in enumerate(responses.phases) if phase.load.any() == loads]
    # Each phase is drawn for as long as it takes the slowest plant, and a little more.
    slowest = max(m.settling for k in chosen for m in responses.measures(k))
    shown = round(min(length, max(1.4 * slowest / responses.step_time, 10)))
    rows = np.concatenate([k * length + np.arange(shown) for k in chosen])
    time = np.arange(len(rows)) * responses.step_time
    set_points = np.repeat([responses.phases[k].set_point for k in chosen], shown, axis=0)
    heights = [1.5 if name in plant.tracked else 0.9 for name in plant.states + plant.inputs]
    with stacked(plant.states + plant.inputs, heights) as stack:
        panels = dict(zip(plant.states + plant.inputs, stack.panels, strict=True))
        for i, name in enumerate(plant.states):
            _draw_members(panels[name], time, list(responses.measured[:, rows, i]), held=False)
        for name, values in zip(plant.tracked, set_points.T, strict=True):
            draw_set_point(panels[name], time, values)
        for i, name in enumerate(plant.inputs):
            _draw_members(axes := panels[name], time, list(responses.inputs[:, rows, i]), held=True)
            low, high = axes.get_ylim()
            for limit in plant.bounds[:, i]:
                if low - SHOWN * (high - low) < limit < high + SHOWN * (high - low):
                    axes.plot(time[[0, -1]], [limit, limit], color=LIMIT, lw=0.7)
        axes.set_xlim(-0.01 * time[-1], time[-1])
    return stack.markup


def _bode_plot(preview: Preview, index: int) -> Markup:
    loops = [own[index] for own in preview.loops]
    hertz = loops[0].hertz
    decibels = [20 * np.log10(np.abs(loop.values) + 1e-12) for loop in loops]
    # Whole turns are chosen so that the phase is within one of −180° where the gain is nearest one.
    at = int(np.abs(decibels[0]).argmin())
    phases = [np.degrees(np.unwrap(np.angle(loop.values))) for loop in loops]
    phases = [phase - 360 * np.round((phase[at] + 180) / 360) for phase in phases]
    labels = f"gain at {preview.controller.plant.inputs[index]}, dB", "phase, °"
    with stacked(labels, [1.6, 1.4], "frequency, Hz") as stack:
        for axes, values, line in zip(stack.panels, (decibels, phases), (0, -180), strict=True):
            _draw_members(axes, hertz, values, held=False)
            axes.axhline(line, color=INK, lw=0.8, ls=(0, (4, 3)))
            axes.set(xscale="log", xlim=(hertz[0], hertz[-1]))
        gain, phase = stack.panels
        gain.set_ylim(max(gain.get_ylim()[0], -60), min(gain.get_ylim()[1], 80))
        phase.set_ylim(max(phase.get_ylim()[0], -450), min(phase.get_ylim()[1], 180))
        phase.yaxis.set_major_locator(MultipleLocator(90 if np.ptp(phase.get_ylim()) > 200 else 45))
        phase.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        phase.xaxis.set_minor_formatter(FuncFormatter(lambda *_: ""))
    return stack.markup
