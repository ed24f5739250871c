"""A page's charts as markup: a place for each, and at the end their numbers and the scripts."""

from __future__ import annotations

import base64
import dataclasses
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddlpv.report.charts.chart import Chart, Line, Panel
from ddlpv.report.markup import Markup, printable, tag
from ddlpv.report.page import captioned, resource, swatch

MOST_NUMBERS = 380_000  # in a page; they take 2 MB
MOST_POINTS = 12_000  # in one line
PACKAGE = "ddlpv.report.charts"


class Charts:
    """Collects the charts of one page. They are thinned together, so that it stays small."""

    def __init__(self) -> None:
        self._versions: list[Sequence[Chart]] = []

    def add(self, versions: Sequence[Chart]) -> Markup:
        """A place that shows one of `versions`, which must have the same panels and lines."""
        panels = versions[0].panels
        styles = dict.fromkeys(line.style for panel in panels for line in panel.lines)
        place = tag("div.chart", **{"data-chart": str(len(self._versions))})
        self._versions.append(versions)
        return captioned(place, *(swatch(style.colour, style.name) for style in styles))

    def markup(self) -> Markup:
        """What the page needs, after the last place, to draw them."""
        arrays = _Arrays(self._most_points())
        charts = [[_chart(chart, arrays) for chart in versions] for versions in self._versions]
        text = json.dumps({"charts": charts, "arrays": list(arrays.numbers)}, separators=(",", ":"))
        licence = f"/*\n{resource(PACKAGE, 'uplot/LICENSE')}*/\n"
        return tag(
            "footer",
            "Drag across a plot to zoom in, and double-click to zoom out. The plots are drawn by "
            "uPlot, © Leon Sorokin, under the MIT licence.",
            tag("noscript", " They need JavaScript, and so does the slider."),
            tag("style", resource(PACKAGE, "uplot/uPlot.min.css"), resource(PACKAGE, "charts.css")),
            # With no "<" in it, no name can end the element.
            tag(
                "script", Markup(text.replace("<", "\\u003c")), type="application/json", id="charts"
            ),
            tag("script", Markup(licence), resource(PACKAGE, "uplot/uPlot.iife.min.js")),
            tag("script", resource(PACKAGE, "charts.js")),
        )

    def _most_points(self) -> int:
        """The length to which long lines are thinned."""
        lengths = [
            len(values)
            for versions in self._versions
            for chart in versions
            for values in _arrays_of(chart)
        ]
        most = MOST_POINTS
        while np.minimum(lengths, most).sum() > MOST_NUMBERS and most > 2:
            most = int(0.9 * most)
        return most


def _arrays_of(chart: Chart) -> list[np.ndarray]:
    lines = [line for panel in chart.panels for line in panel.lines]
    lower = [line.lower for line in lines if line.lower is not None]
    return [chart.across, *(line.values for line in lines), *lower]


class _Arrays:
    """Each array once, as single-precision numbers in base 64."""

    def __init__(self, most_points: int) -> None:
        self._most_points = most_points
        self.numbers: dict[str, int] = {}

    def number_of(self, values: np.ndarray) -> int:
        with np.errstate(over="ignore"):
            packed = _thinned(values, self._most_points).astype("<f4").tobytes()
        return self.numbers.setdefault(base64.b64encode(packed).decode(), len(self.numbers))


def _thinned(values: np.ndarray, most: int) -> np.ndarray:
    """The lowest and the highest value of each stretch, in their order, so that no spike is lost.

    For the horizontal axis those are the stretch's two ends.
    """
    if len(values) <= most:
        return values
    starts = np.linspace(0, len(values), most // 2, endpoint=False).astype(int)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    falls = values[starts] > values[np.append(starts[1:], len(values)) - 1]
    return np.where(falls, [high, low], [low, high]).T.ravel()


def _chart(chart: Chart, arrays: _Arrays) -> dict[str, Any]:
    return {
        "across": arrays.number_of(chart.across),
        "overFrequency": chart.over_frequency,
        "unit": "Hz" if chart.over_frequency else printable(chart.across_unit),
        "shadedFrom": chart.shaded_from,
        "panels": [_panel(panel, arrays) for panel in chart.panels],
    }


def _panel(panel: Panel, arrays: _Arrays) -> dict[str, Any]:
    return {
        "label": printable(panel.label),
        "unit": printable(panel.unit),
        "height": panel.height,
        "within": panel.within,
        "includes": panel.includes,
        "levels": [
            dataclasses.asdict(style) | {"value": value}
            for style, value in panel.levels
            if math.isfinite(value)
        ],
        "lines": [_line(line, arrays) for line in panel.lines],
    }


def _line(line: Line, arrays: _Arrays) -> dict[str, Any]:
    sides = [line.values] if line.lower is None else [line.lower, line.values]
    numbers = [arrays.number_of(values) for values in sides]
    return dataclasses.asdict(line.style) | {"held": line.held, "arrays": numbers}
