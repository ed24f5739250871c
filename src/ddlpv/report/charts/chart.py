"""What a chart shows: panels above one another, on one horizontal axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Style:
    """How a line is drawn, and what the legend calls it."""

    name: str
    colour: str
    width: float = 1.8
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Line:
    """A value for each point of the horizontal axis. NaN leaves a gap."""

    style: Style
    values: np.ndarray
    held: bool = False  # each value lasts until the next point
    lower: np.ndarray | None = None  # makes it a band, from these values up to `values`

    @classmethod
    def band(cls, style: Style, rows: np.ndarray, held: bool = False) -> Line:
        """From the lowest of several lines to the highest."""
        return cls(style, np.fmax.reduce(rows), held, np.fmin.reduce(rows))


@dataclass(frozen=True, eq=False)
class Panel:
    """The first line is drawn on top. `levels` are drawn where they come near the lines."""

    label: str
    unit: str
    lines: Sequence[Line]
    levels: Sequence[tuple[Style, float]] = ()
    height: int = 150  # pixels
    within: tuple[float, float] | None = None  # the most that is shown until the reader zooms
    includes: float | None = None  # a value that is shown until then, however far the lines are


@dataclass(frozen=True, eq=False)
class Chart:
    """`across` is in `across_unit`, or in hertz on a logarithmic axis."""

    across: np.ndarray
    panels: Sequence[Panel]
    over_frequency: bool = False
    shaded_from: float | None = None
    across_unit: str = "s"
