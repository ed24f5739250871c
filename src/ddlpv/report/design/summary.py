"""The responses and the margins as tables of text, for a terminal and a page alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ddlpv.report.design.margins import LoopGain
from ddlpv.report.design.responses import Responses

Rows = list[list[str]]  # the first is the header


def duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "never"
    return f"{seconds:.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def response_rows(responses: Responses, loads: bool) -> Rows:
    """The phases with a load, or those without."""
    excess = "Largest error" if loads else "Overshoot"
    rows = [["", "Settles, best fit", "Settles, slowest", f"{excess}, worst", ""]]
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
                    duration(max((m.settling for m in able), default=math.inf)),
                    f"{worst:.1%} of a step" if loads else f"{abs(worst):.0%}",
                    f"{weak} at an input's limit" * bool(weak),
                ]
            )
    return rows if any(row[-1] for row in rows) else [row[:-1] for row in rows]


def margin_rows(inputs: Sequence[str], loops: Sequence[Sequence[LoopGain]]) -> Rows:
    """`loops` has each member's gains, the centre's first."""
    rows = [
        ["", "Gain may fall to", "or rise to", "Phase margin", "Delay margin", "Input sensitivity"]
    ]
    for name, own in zip(inputs, zip(*loops, strict=True), strict=True):
        for label, chosen in (("best fit", own[:1]), ("worst plant", own))[: len(own)]:
            low = max(loop.gain_margins[0] for loop in chosen)
            high = min(loop.gain_margins[1] for loop in chosen)
            phase = min(loop.phase_margin for loop in chosen)
            delay = min(loop.delay_margin for loop in chosen)
            rows.append(
                [
                    f"At {name}, {label}",
                    f"× {low:.2f}",
                    f"× {high:.3g}" if high < 1e3 else "any",
                    f"{phase:.0f}°" if math.isfinite(phase) else "any",
                    duration(delay) if math.isfinite(delay) else "any",
                    f"{max(loop.sensitivity_peak for loop in chosen):.2f}",
                ]
            )
    return rows


def aligned(rows: Rows) -> list[str]:
    """A table as lines for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
