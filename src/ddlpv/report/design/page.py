"""The page of a design: the plant, the slider, the responses, the margins and the certificate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ddlpv.control.outputs.velocity_description import figures
from ddlpv.files import PathLike
from ddlpv.report.charts.embedding import Charts
from ddlpv.report.design import operating_range, plots, scheduled, summary
from ddlpv.report.design.disturbance_steps import SHARE, disturbance_steps
from ddlpv.report.design.margins import loop_gains
from ddlpv.report.design.preview import Preview
from ddlpv.report.design.responses import BAND, LOAD_BAND
from ddlpv.report.design.slider import Position, Slider
from ddlpv.report.design.small_steps import small_steps
from ddlpv.report.markup import Markup, table, tag
from ddlpv.report.page import description, resource, section, write_page

if TYPE_CHECKING:
    from ddlpv.report.design.dynamics import Dynamics
    from ddlpv.report.design.validation import Validation

PACKAGE = "ddlpv.report.design"
SMALL = 0.2  # of a large step
WATCHED = 1.2  # times as long as the gentlest design takes to come to rest


class FromRecording(NamedTuple):
    """What only the recording tells."""

    units: plots.Units
    dynamics: Dynamics
    validation: Validation | None


def write_design_report(path: PathLike, title: str, slider: Slider, data: FromRecording) -> None:
    """The page of `--report`."""
    previews = [Preview.of(one.controller, best_fit_only=True) for one in slider.positions]
    page = _Page(slider, previews, data.units)
    tuning = tag("div", slider.markup(data.units), *page.sections())
    page.write(path, title, [page.plant(data.dynamics), tuning, page.fit(data.validation)])


def write_preview(path: PathLike, title: str, preview: Preview) -> None:
    """The page of a controller file."""
    page = _Page(Slider([Position(preview.controller)]), [preview], {})
    page.write(path, title, list(page.sections()))


class _Page:
    """The sections, with a version of each chart and table for each position of the slider."""

    def __init__(self, slider: Slider, previews: Sequence[Preview], units: plots.Units) -> None:
        self._slider, self._previews, self._units = slider, previews, units
        self._made = previews[slider.as_made]
        self._plant, self._charts = self._made.controller.plant, Charts()
        self._tables = [preview.tables() for preview in previews]
        self._has_slider = len(previews) > 1

    def write(self, path: PathLike, title: str, sections: Sequence[Markup]) -> None:
        inputs, tracked = ", ".join(self._plant.inputs), ", ".join(self._plant.tracked)
        subtitle = [f"It sets {inputs} to hold {tracked}."]
        if failure := self._made.responses.failure:
            subtitle.append(f"It is not fit to run: {failure}.")
        if self._has_slider:
            subtitle.append(
                f"The slider chooses among {len(self._previews)} designs, each certified by the "
                "same check. To make one, run its command in the folder where you made this page."
            )
        style = tag("style", resource(PACKAGE, "design.css"))
        scripts = self._charts.markup(), tag("script", resource(PACKAGE, "slider.js"))
        subtitle += self._slider.notes
        write_page(path, title, " ".join(subtitle), [style, *sections, *scripts])

    def sections(self) -> Iterator[Markup]:
        yield self._small_steps()
        if self._slider.positions[0].paste:
            lines = ([tag("pre", x or " ") for x in one.paste] for one in self._slider.positions)
            yield section("Gains to paste", "", self._slider.one_for_each(lines))
        yield self._large_steps()
        yield from self._disturbances()
        yield self._margins()
        yield from self._across_the_range()
        described = ([description("Controller", one.controller, True)] for one in self._previews)
        yield section(
            "Certificate",
            "What the controller is, what is proved of it, and on what assumptions.",
            self._slider.one_for_each(described),
        )

    def plant(self, dynamics: Dynamics) -> Markup:
        header, *rows = dynamics.rows
        return section("The plant", dynamics.caption, tag("div.plant", table(header, rows)))

    def _small_steps(self) -> Markup:
        parts = self._small_steps_of(loads=False), self._small_steps_of(loads=True)
        caption = (
            "The linear loop, with no limit reached and no noise. A load adds to an input. The "
            "pale band spans the plants at the edge of the certified set that try the loop hardest."
        )
        if self._made.controller.design.box.size:
            caption += " They stand at the ends of the scheduling range."
        if self._made.controller.law == "plain":
            caption += " The plain law promises only the set-point zero, with no load."
        if (form := self._made.controller.design.velocity_form) and form.bank.input_map:
            caption += (
                " The input here is the effective one, in which the plant's gain is constant."
            )
        return section("Small steps", caption, tag("div.beside", *parts))

    def _small_steps_of(self, loads: bool) -> Markup:
        plant, phases = self._plant, self._made.responses.phases
        sizes = np.abs(phases[-1].load) if loads else SMALL * phases[0].step
        sizes = np.array([_round_number(size) for size in sizes])
        rests = [one.steps_to_rest for one in self._previews]
        steps = math.ceil(WATCHED * max(rest.load if loads else rest.set_point for rest in rests))
        runs = [small_steps(x.controller, x.members, loads, sizes, steps) for x in self._previews]
        as_made = runs[self._slider.as_made] if self._has_slider else None
        charts = [plots.small_step_chart(plant, self._units, run, as_made, loads) for run in runs]
        moves = ", then ".join(
            f"{name} + {size:g} {self._units.get(name, '')}".strip()
            for name, size in zip(plant.inputs if loads else plant.tracked, sizes, strict=True)
        )
        heading = tag("h3", f"{'Load' if loads else 'Set-point'}: {moves}")
        return tag("div", heading, self._charts.add(charts))

    def _large_steps(self) -> Markup:
        caption = (
            f"The controller itself, with its limits. {self._made.setting} An orange line is "
            f"an input's limit. A step has settled once the error stays within {BAND:.0%} of it, "
            f"and a load once the error stays within {LOAD_BAND:.0%} of its largest."
        )
        if self._made.controller.law == "plain":
            caption += " The plain law leaves a steady error, so a load's counts from its rest."
        if len({tuple(one.responses.phases[0].step) for one in self._previews}) > 1:
            caption += " Each design gets the steps that it can take within the inputs' limits."
        if len(self._made.responses.measured) < len(self._made.members):
            caption += " 'ddlpv simulate' runs these steps at the edge of the certified set too."
        versions = [plots.large_step_chart(one.responses, self._units) for one in self._previews]
        results = (
            [_table(steps), _table(loads), *_warning(preview)]
            for preview, (steps, loads, _) in zip(self._previews, self._tables, strict=True)
        )
        chart = self._charts.add(versions)
        return section("Large steps", caption, chart, self._slider.one_for_each(results))

    def _margins(self) -> Markup:
        slowest = max(max(one.steps_to_rest) for one in self._previews)
        loops = [
            [loop_gains(one.controller, member, slowest) for member in one.members]
            for one in self._previews
        ]
        charts = []
        for i, name in enumerate(self._plant.inputs):
            as_made = loops[self._slider.as_made][0][i] if self._has_slider else None
            versions = [plots.bode_chart(name, [own[i] for own in one], as_made) for one in loops]
            charts.append(self._charts.add(versions))
        several = " The loops at the other inputs stay closed." * (len(self._plant.inputs) > 1)
        caption = (
            f"The loop's gain, broken at an input, with no limit reached.{several} The table says "
            "by how much the rig may differ from the best fit before the loop is unstable."
        )
        if self._made.controller.design.box.size:
            caption += " It gives the least margins over the ends of the scheduling range."
        if (form := self._made.controller.design.velocity_form) and form.bank.input_map:
            caption += " The input here is the effective one."
        results = self._slider.one_for_each([_table(margins)] for *_, margins in self._tables)
        return section("Margins", caption, tag("div.beside", *charts), results)

    def _disturbances(self) -> Iterator[Markup]:
        plant, units, parts = self._plant, self._units, []
        steps = math.ceil(WATCHED * max(max(one.steps_to_rest) for one in self._previews))
        for versions in zip(*(disturbance_steps(x, steps) for x in self._previews), strict=True):
            name, ends = versions[0].name, versions[0].disturbance[[0, -1]]
            move = " to ".join(figures(ends, float(np.ptp(ends)) / SHARE))
            heading = tag("h3", f"{name}: from {move} {units.get(name, '')}")
            charts = [scheduled.disturbance_chart(plant, units, step) for step in versions]
            tables = ([_table(scheduled.disturbance_rows(plant, units, x))] for x in versions)
            results = self._slider.one_for_each(tables)
            parts.append(tag("div", heading, self._charts.add(charts), results))
        caption = (
            "The controller itself, with its limits, on the best fit, while a disturbance steps "
            "through the middle half of its recorded range. Without the feedforward the law is not "
            "told of the step, so it also keeps the gains that it had. An orange line is a limit."
        )
        if parts:
            yield section("Measured disturbances", caption, tag("div.beside", *parts))

    def _across_the_range(self) -> Iterator[Markup]:
        design, units, parts, quick = self._made.controller.design, self._units, [], False
        slowest = max(max(one.steps_to_rest) for one in self._previews)
        for sweep in operating_range.sweeps(design):
            gains = operating_range.gains(design, sweep)
            quick |= gains.quick is not None
            loops = [
                operating_range.loops(one.controller, sweep, one.members[0], slowest)
                for one in self._previews
            ]
            gain = scheduled.gain_chart(self._plant, units, sweep, gains)
            margins = [scheduled.margin_chart(units, sweep, one) for one in loops]
            charts = map(self._charts.add, [[gain], margins] if gain else [margins])
            tables = ([_table(scheduled.range_rows(units, sweep, one))] for one in loops)
            heading, beside = tag("h3", f"Along {sweep.name}"), tag("div.beside", *charts)
            parts.append(tag("div.sweep", heading, beside, self._slider.one_for_each(tables)))
        several = " The margins are the least at any input." * (len(self._plant.inputs) > 1)
        caption = (
            "The best fit's gain and its loop's margins, with the signal that the law is scheduled "
            "on held still at each value. Any others are in the middle of their ranges, and along "
            f"an output the input is the one that holds it.{several}"
        )
        if quick:
            caption += " A quick gain is how fast the input first acts, relative to the left end."
        if design.velocity_form and design.velocity_form.bank.input_map:
            caption += (
                " The law undoes the gain as it was fitted. Where the rig's gain differs from "
                "that, the margins must cover it."
            )
        if parts:
            yield section("Across the range", caption, *parts)

    def fit(self, validation: Validation | None) -> Markup:
        heading, plant = "Fit to data that was held out", self._plant
        if validation is None:
            return section(heading, "The recording is too short to hold a part of it out.")
        caption = (
            "The chosen structure was fitted again without the grey part, and then driven by that "
            "part's inputs alone. The controller itself is made from all of the data."
        )
        if validation.horizon < len(validation.predicted):
            seconds = validation.horizon * float(validation.time[1] - validation.time[0])
            caption += (
                " That fit does not settle alone in so short a time, so the prediction starts "
                f"afresh from the measurements every {summary.duration(seconds)}."
            )
        if plant.scheduling:
            caption += " The scheduling variables are the recorded ones."
        chart = self._charts.add([plots.fit_chart(plant, self._units, validation)])
        rows = summary.fit_rows(plant.states, self._units, validation)
        return section(heading, caption, chart, _table(rows))


def _table(rows: summary.Rows) -> Markup:
    return table(rows[0], rows[1:])


def _warning(preview: Preview) -> list[Markup]:
    failure = preview.responses.failure
    return [tag("p", tag("span.bad", "Not fit to run"), f" {failure}.")] if failure else []


def _round_number(size: float) -> float:
    """The nearest power of ten."""
    return 10.0 ** round(math.log10(size)) if size > 0 else 1.0
