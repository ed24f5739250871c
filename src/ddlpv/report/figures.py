"""Plots as SVG for a page. Names from the user are drawn as text, never as formulas."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddlpv.report.markup import Markup, printable, tag

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
INK, SHADE = "#1c2733", "#e2e6eb"
MOST_POINTS = 4000  # in a line; more than a screen can show
LONGEST_LABEL = 22  # characters, beside a panel

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ddlpv",
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#b4bdc7",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eef1f4",
    "xtick.color": "#5d6b7a",
    "ytick.color": "#5d6b7a",
    "lines.linewidth": 1.2,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


@dataclass
class Stack:
    """Panels above one another, on one horizontal axis. `markup` is there once it is drawn."""

    panels: list[Axes]
    markup: Markup = field(default_factory=Markup)


@contextlib.contextmanager
def stacked(
    labels: Sequence[str], heights: Sequence[float], across: str = "time, s"
) -> Iterator[Stack]:
    """A panel for each label, to draw on. A height of one is about 110 pixels."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own font
        height = 0.5 + 1.15 * sum(heights)
        figure = Figure(figsize=(10, height))
        grid = figure.subplots(
            len(labels), sharex=True, squeeze=False, gridspec_kw={"height_ratios": heights}
        )
        yield (stack := Stack(list(grid[:, 0])))
        for axes, label in zip(stack.panels, labels, strict=True):
            short = label if len(label) <= LONGEST_LABEL else f"{label[:10]}…{label[-10:]}"
            axes.set_ylabel(printable(short).replace("$", r"\$"))
            axes.yaxis.set_label_coords(-0.074, 0.5)
        axes.set_xlabel(across)
        figure.subplots_adjust(0.09, 0.45 / height, 0.978, 1 - 0.14 / height, hspace=0.16)
        stack.markup = tag("div.scroll", Markup(_svg(figure)))


def draw(
    axes: Axes, time: np.ndarray, values: np.ndarray, held: bool = False, **style: Any
) -> None:
    """A signal over time. One that is `held` is drawn as steps."""
    axes.plot(*thinned(time, values), drawstyle="steps-post" if held else "default", **style)


def draw_set_point(axes: Axes, time: np.ndarray, values: np.ndarray) -> None:
    draw(axes, time, values, held=True, color=INK, lw=0.8, ls=(0, (4, 3)))


def shade(axes: Axes, start: float, end: float) -> None:
    axes.axvspan(start, end, color=SHADE, lw=0, zorder=0)


def thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest sample of each stretch, so that no spike is lost."""
    size = -(-2 * len(time) // MOST_POINTS)
    if size < 3:
        return time, values
    starts = np.arange(0, len(time), size)
    ranges = np.column_stack([extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)])
    return np.repeat(time[starts], 2), ranges.ravel()


def _svg(figure: Figure) -> str:
    """The figure as an element that takes the page's width and font."""
    text = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", transparent=True, metadata=blank)
    body = text.getvalue().partition("<svg")[2].partition(">")[2]
    body = re.sub(r'(?<=<g) id="[^"]*"|<style.*?</style>', "", body, flags=re.DOTALL)
    body = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0]), body)
    width, height = 72 * figure.get_size_inches()
    return f'<svg class="plot" role="img" viewBox="0 0 {width:g} {height:g}">{body}'
