"""What the page of any recorded run shows: the timing of its loop, and its controller."""

from __future__ import annotations

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import Error
from ddlpv.report.figures import colour, draw, stacked
from ddlpv.report.markup import Markup, table, tag
from ddlpv.report.page import captioned, description, fixed, section

MOST_HOLDS = 60  # rows of a table


def timing_section(time: np.ndarray, latency: np.ndarray | None) -> Markup:
    intervals = np.diff(time)
    measured = {"Interval": np.append(np.nan, intervals)}
    if latency is not None and np.isfinite(latency).any():
        measured["Latency"] = latency
    with stacked([f"{name.lower()}, ms" for name in measured], [1.0] * len(measured)) as stack:
        for axes, seconds in zip(stack.panels, measured.values(), strict=True):
            draw(axes, time, np.round(1e3 * seconds, 6), color=colour(0))
            axes.set(xlim=(time[0], time[-1]), ylim=(0, 1.15 * axes.get_ylim()[1]))
    rows = (
        [name, *(fixed(1e3 * v, 2, "ms") for v in np.nanquantile(seconds, [0, 0.5, 0.99, 1]))]
        for name, seconds in measured.items()
    )
    period = float(np.median(intervals))
    late = int((intervals > 1.5 * period).sum())
    rate = f"The loop ran at {1 / period:.4g} Hz"
    return section(
        "Loop timing",
        "The interval runs from one sample's stamp to the next. Latency, where the bag shows it, "
        "runs from a sample's stamp until the recorder received the input that answers it.",
        captioned(stack.markup),
        table(("", "Shortest", "Median", "99th percentile", "Longest"), rows),
        tag("p", f"{rate}; {late} of its intervals lasted over one and a half periods."),
    )


def gains_section(text: str) -> Markup:
    """The controller whose file is `text`."""
    try:
        content = description("Controller", Controller.loads(text, "it"), True)
    except Error as error:
        content = tag("p", f"It cannot be used: {error}")
    return section("Gains and certificate", "The last controller on the gains topic.", content)
