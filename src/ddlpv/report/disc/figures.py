"""The disc's signals over time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ddlpv.recordings.series import runs_of
from ddlpv.recordings.units import TURN
from ddlpv.report.disc.metrics import BAND
from ddlpv.report.disc.run import Run
from ddlpv.report.figures import colour, draw, draw_set_point, shade, stacked
from ddlpv.report.markup import Markup

ERROR_FLOOR = 1e-3  # rad; a third of an encoder count, below which the log axis stops


def _angle(run: Run) -> np.ndarray:
    """The angle, less the whole turns that it had made when it was last at its set-point."""
    there = run.controlled & (np.abs(run.error) < BAND)
    if not there.any():
        return run.angle
    turns = np.round((run.angle - run.reference)[there] / TURN)
    return run.angle - TURN * turns[np.maximum(np.cumsum(there) - 1, 0)]


def _error(run: Run) -> np.ndarray:
    return np.where(run.controlled, np.maximum(np.abs(run.error), ERROR_FLOOR), np.nan)


PANELS: dict[str, tuple[str, Callable[[Run], np.ndarray | None]]] = {
    "angle": ("angle θ, rad", _angle),
    "error": ("|error|, rad", _error),
    "speed": ("speed ω, rad/s", lambda run: run.speed),
    "scheduling": ("scheduling p", lambda run: run.scheduling),
    "volts": ("voltage u, V", lambda run: run.volts),
}


def plot(runs: dict[int, Run], panels: Sequence[str]) -> Markup:
    """Stacked panels over time, with each run in the colour of its key."""
    first = next(iter(runs.values()))
    panels = [name for name in panels if _has_values(PANELS[name][1](first))]
    heights = [1.7 if name == "angle" else 1.0 for name in panels]
    with stacked([PANELS[name][0] for name in panels], heights) as stack:
        for name, axes in zip(panels, stack.panels, strict=True):
            _draw_panel(axes, name, runs)
        axes.set_xlim(first.time[0], max(run.time[-1] for run in runs.values()))
    return stack.markup


def _has_values(values: np.ndarray | None) -> bool:
    return values is not None and bool(np.isfinite(values).any())


def _draw_panel(axes: Axes, name: str, runs: dict[int, Run]) -> None:
    _, signal = PANELS[name]
    first = next(iter(runs.values()))
    for index, run in reversed(runs.items()):
        if (values := signal(run)) is not None:
            width = 1.4 if run is first else 0.9
            draw(axes, run.time, values, held=name == "volts", color=colour(index), lw=width)
    for start, end in runs_of(first.pushed):
        shade(axes, first.time[start], first.time[end - 1])
    if name == "angle":
        reference = np.where(first.controlled, first.reference, np.nan)
        draw_set_point(axes, first.time, reference)
        if 2 < np.ptp(axes.get_ylim()) < 2.5 * TURN:
            axes.yaxis.set_major_locator(MultipleLocator(TURN / 4))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda angle, _: angle_text(angle)))
    elif name == "error":
        axes.set(yscale="log", ylim=(0.8 * ERROR_FLOOR, 4), yticks=[0.001, 0.01, 0.1, 1])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.minorticks_off()


def angle_text(angle: float) -> str:
    """An angle as a multiple of π/4, where it is one."""
    quarters = round(angle / (TURN / 8))
    if abs(angle - quarters * TURN / 8) > 1e-6 or not 0 < abs(quarters) < 100:
        return f"{angle + 0.0:.3g}"
    common = int(np.gcd(quarters, 4))
    top, bottom = abs(quarters) // common, 4 // common
    return f"{'−' * (quarters < 0)}{top if top > 1 else ''}π{f'/{bottom}' * (bottom > 1)}"
