"""Plots as SVG for a page. They hold no text from the user: the page writes the legends."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ddlpv.recordings.series import runs_of
from ddlpv.recordings.units import TURN
from ddlpv.report.metrics import BAND
from ddlpv.report.run import Run

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
INK, SHADE = "#1c2733", "#e2e6eb"
MOST_POINTS = 4000  # in a line; more than a screen can show
ERROR_FLOOR = 1e-3  # rad; a third of an encoder count, below which the log axis stops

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


def _angle(run: Run) -> np.ndarray:
    """The angle, less the whole turns that it had made when it was last at its set-point."""
    there = run.controlled & (np.abs(run.error) < BAND)
    if not there.any():
        return run.angle
    turns = np.round((run.angle - run.reference)[there] / TURN)
    return run.angle - TURN * turns[np.maximum(np.cumsum(there) - 1, 0)]


def _error(run: Run) -> np.ndarray:
    return np.where(run.controlled, np.maximum(np.abs(run.error), ERROR_FLOOR), np.nan)


def _intervals(run: Run) -> np.ndarray:
    return np.round(1e3 * np.append(np.nan, np.diff(run.time)), 6)


PANELS: dict[str, tuple[str, Callable[[Run], np.ndarray | None]]] = {
    "angle": ("angle θ, rad", _angle),
    "error": ("|error|, rad", _error),
    "speed": ("speed ω, rad/s", lambda run: run.speed),
    "scheduling": ("scheduling p", lambda run: run.scheduling),
    "volts": ("voltage u, V", lambda run: run.volts),
    "interval": ("interval, ms", _intervals),
    "latency": ("latency, ms", lambda run: None if run.latency is None else 1e3 * run.latency),
}


def plot(runs: dict[int, Run], panels: Sequence[str]) -> str:
    """Stacked panels over time, with each run in the colour of its key."""
    first = next(iter(runs.values()))
    panels = [name for name in panels if _has_values(PANELS[name][1](first))]
    heights = [1.7 if name == "angle" else 1.0 for name in panels]
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(10, 0.5 + 1.15 * sum(heights)))
        grid = figure.subplots(
            len(panels), sharex=True, squeeze=False, gridspec_kw={"height_ratios": heights}
        )
        for name, axes in zip(panels, grid[:, 0], strict=True):
            _draw_panel(axes, name, runs)
        axes.set_xlabel("time, s")
        axes.set_xlim(first.time[0], max(run.time[-1] for run in runs.values()))
        height = figure.get_figheight()
        figure.subplots_adjust(0.075, 0.45 / height, 0.985, 1 - 0.08 / height, hspace=0.16)
        return _svg(figure)


def _has_values(values: np.ndarray | None) -> bool:
    return values is not None and bool(np.isfinite(values).any())


def _draw_panel(axes: Axes, name: str, runs: dict[int, Run]) -> None:
    label, signal = PANELS[name]
    first = next(iter(runs.values()))
    for index, run in reversed(runs.items()):
        if (values := signal(run)) is not None:
            style: dict[str, Any] = {"drawstyle": "steps-post"} if name == "volts" else {}
            width = 1.4 if run is first else 0.9
            axes.plot(*_thinned(run.time, values), color=colour(index), lw=width, **style)
    for start, end in runs_of(first.pushed):
        axes.axvspan(first.time[start], first.time[end - 1], color=SHADE, lw=0, zorder=0)
    if name == "angle":
        reference = np.where(first.controlled, first.reference, np.nan)
        axes.plot(*_thinned(first.time, reference), color=INK, lw=0.8, ls=(0, (4, 3)))
        if 2 < np.ptp(axes.get_ylim()) < 2.5 * TURN:
            axes.yaxis.set_major_locator(MultipleLocator(TURN / 4))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda angle, _: angle_text(angle)))
    elif name == "error":
        axes.set(yscale="log", ylim=(0.8 * ERROR_FLOOR, 4), yticks=[0.001, 0.01, 0.1, 1])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.minorticks_off()
    elif name in ("interval", "latency"):
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.set_ylabel(label)
    axes.yaxis.set_label_coords(-0.056, 0.5)


def angle_text(angle: float) -> str:
    """An angle as a multiple of π/4, where it is one."""
    quarters = round(angle / (TURN / 8))
    if abs(angle - quarters * TURN / 8) > 1e-6 or not 0 < abs(quarters) < 100:
        return f"{angle + 0.0:.3g}"
    common = int(np.gcd(quarters, 4))
    top, bottom = abs(quarters) // common, 4 // common
    return f"{'−' * (quarters < 0)}{top if top > 1 else ''}π{f'/{bottom}' * (bottom > 1)}"


def _thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
