"""The responses and the margins as tables of text, for a terminal and a page alike."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ddlpv.report.design.margins import LoopGain
from ddlpv.report.design.responses import Responses

if TYPE_CHECKING:
    from ddlpv.report.design.validation import Validation

Rows = list[list[str]]  # the first is the header
MARGINS = "Gain may fall to", "or rise to", "Phase margin", "Delay margin"


def number(value: float, digits: int = 3) -> str:
    """With no exponent below a million."""
    return f"{float(f'{value:.{digits}g}') + 0.0:g}".replace("inf", "∞")


def unit_of_gain(units: Mapping[str, str], y: str, u: str, integrators: int = 0) -> str:
    above, below = units.get(y), units.get(u)
    if not (above or below or integrators):
        return ""
    return f"{above or 'units'}{('', '/s', '/s²')[integrators]} per {below or 'unit'}"


def duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "never"
    return f"{seconds:.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def response_rows(responses: Responses, loads: bool) -> Rows:
    """The phases with a load, or those without."""
    excess = "Largest error" if loads else "Overshoot"
    several = len(responses.measured) > 1
    headings = ["Settles, best fit", "Settles, slowest", f"{excess}, worst"]
    rows = [["", *(headings if several else ["Settles in", excess]), ""]]
    for index, phase in enumerate(responses.phases):
        if phase.load.any() == loads:
            measures = responses.measures(index)
            able = [m for m in measures if not m.saturated]
            weak = len(measures) - len(able)
            worst = max(m.excess for m in measures)
            rows.append(
                [
                    phase.name[0].upper() + phase.name[1:],
                    duration(measures[0].settling),
                    *[duration(max((m.settling for m in able), default=math.inf))] * several,
                    f"{worst:.1%} of a step" if loads else f"{abs(worst):.0%}",
                    f"{weak if several else 'rests'} at an input's limit" * bool(weak),
                ]
            )
    return rows if any(row[-1] for row in rows) else [row[:-1] for row in rows]


def margin_rows(inputs: Sequence[str], loops: Sequence[Sequence[LoopGain]]) -> Rows:
    """The least margins of `loops`, each of which has a gain for each input.

    The sensitivity's peak is not among them, since the design's findings state it.
    """
    pairs = zip(inputs, zip(*loops, strict=True), strict=True)
    return [["Best fit", *MARGINS], *([f"At {name}", *margin_cells(own)] for name, own in pairs)]


def least_margins(loops: Sequence[LoopGain]) -> tuple[float, float, float, float]:
    """In the order of MARGINS."""
    return (
        max(loop.gain_margins[0] for loop in loops),
        min(loop.gain_margins[1] for loop in loops),
        min(loop.phase_margin for loop in loops),
        min(loop.delay_margin for loop in loops),
    )


def margin_cells(loops: Sequence[LoopGain]) -> list[str]:
    low, high, phase, delay = least_margins(loops)
    return [
        f"× {low:.2f}" if low >= 0.005 else "any",
        f"× {high:.3g}" if high < 1e3 else "any",
        f"{phase:.0f}°" if math.isfinite(phase) else "any",
        duration(delay) if math.isfinite(delay) else "any",
    ]


def fit_rows(names: Sequence[str], units: Mapping[str, str], validation: Validation) -> Rows:
    rows = [
        ["", "RMS error", "Share of the signal's deviation", "RMS error of predicting no change"]
    ]
    spreads = validation.measured.std(axis=0)
    columns = names, validation.error, spreads, validation.error_of_standing_still
    for name, error, spread, still in zip(*columns, strict=True):
        share, unit = f"{error / spread:.1%}" if spread else "–", units.get(name, "")
        rows.append([name, f"{error:.3g} {unit}", share, f"{still:.3g} {unit}"])
    return rows


def aligned(rows: Rows) -> list[str]:
    """A table as lines for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
