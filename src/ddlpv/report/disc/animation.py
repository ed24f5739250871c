"""The page's moving discs: their drawing, and the samples that `animation.js` plays."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from ddlpv.report.disc.run import Run
from ddlpv.report.figures import colour
from ddlpv.report.markup import Markup, tag
from ddlpv.report.page import resource

FRAME = 0.02  # s
MOST_FRAMES = 30_000  # ten minutes at full detail; a longer run gets fewer frames a second

_DISC = """<svg viewBox="-110 -112 220 246" role="img" aria-label="the disc">
<path d="M-14 0 -34 108H34L14 0Z" fill="#d5dbe2"/>
<circle r="84" fill="#f4f6f9" fill-opacity=".93" stroke="#b4bdc7" stroke-width="2"/>
<path class="goal" d="M0-89 -7-104H7Z" fill="#1c2733"/>
<g class="arm"><path d="M0 0V-58" stroke="{colour}" stroke-width="4"/>
<circle class="hand" cy="-58" r="26" fill="#1c2733" opacity="0"/>
<circle cy="-58" r="17" fill="{colour}"/></g>
<circle r="7" fill="#1c2733"/>
<rect x="-84" y="118" width="168" height="8" rx="4" fill="#e2e6eb"/>
<rect class="volts" y="118" height="8" fill="{colour}"/>
<path d="M0 114V130" stroke="#5d6b7a"/></svg>"""


def animation(names: Sequence[str], scenes: dict[str, dict[int, Run]]) -> Markup:
    """A disc for each name. A scene holds runs that are played together, by the name's index."""
    discs = (
        tag("div.disc", Markup(_DISC.format(colour=colour(k))), tag("b", name), tag("output"))
        for k, name in enumerate(names)
    )
    buttons = (tag("button.scene", name, type="button") for name in scenes if len(scenes) > 1)
    slider = Markup('<input type="range" min="0" step="any" value="0" aria-label="time">')
    controls = tag("button.play", "Pause", type="button"), slider, tag("output.clock"), *buttons
    samples = [{k: _frames(run) for k, run in runs.items()} for runs in scenes.values()]
    return tag(
        "div",
        tag("div.discs", *discs),
        tag("div.controls", *controls),
        tag("script", Markup(json.dumps(samples, separators=(",", ":"))), type="application/json"),
        tag("script", resource("ddlpv.report.disc", "animation.js")),
        id="animation",
    )


def _frames(run: Run) -> dict[str, object]:
    """Angles in mrad and voltages in hundredths, on an even grid."""
    step = max(FRAME, float(run.time[-1]) / MOST_FRAMES)
    rows = np.searchsorted(run.time, np.arange(0, run.time[-1], step) - 1e-9)

    def whole(values: np.ndarray, scale: float) -> list[int]:
        scaled = np.clip(np.nan_to_num(values[rows].astype(float)), -1e9, 1e9) * scale
        return np.round(scaled).astype(int).tolist()

    return {
        "step": step,
        "angle": whole(run.angle, 1000),
        "goal": whole(run.reference, 1000),
        "volts": whole(run.volts, 100),
        "hand": whole(run.pushed, 1),
    }
