"""The slider over a family of designs, with each one's figures and the command that makes it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ddlpv.control.controller import Controller
from ddlpv.report.design.plots import Units
from ddlpv.report.markup import Markup, tag


class Position(NamedTuple):
    """One design on the slider."""

    controller: Controller
    command: str = ""  # for a shell
    paste: Sequence[str] = ()  # a PID's gains, as its library takes them


@dataclass(frozen=True)
class Slider:
    """The positions run from gentle to quick."""

    positions: Sequence[Position]
    as_made: int = 0  # the position of the design that the user's own command made
    notes: Sequence[str] = ()  # why it ends where it does

    def one_for_each(self, contents: Iterable[Sequence[str]]) -> Markup:
        """Content for each position, of which the page shows the chosen one's."""
        parts = (
            tag("div.position", *content, **({} if k == self.as_made else {"hidden": ""}))
            for k, content in enumerate(contents)
        )
        return tag("div", *parts)

    def markup(self, units: Units) -> Markup:
        """The bar that stays in view while the reader scrolls."""
        contents = ([_figures(one.controller, units), _command(one)] for one in self.positions)
        return tag("section.tuner", *self._track(), self.one_for_each(contents))

    def _track(self) -> list[Markup]:
        if (count := len(self.positions)) == 1:
            return []
        handle = Markup(
            f'<input id="slider" type="range" min="0" max="{count - 1}" value="{self.as_made}" '
            'autocomplete="off" aria-label="design, from gentle to quick">'
        )
        marks = (tag("i", tag("small", "as made" * (k == self.as_made))) for k in range(count))
        track = tag("div", handle, tag("div.marks", *marks))
        return [tag("div.track", tag("b", "Gentle"), track, tag("b", "Quick"))]


def _figures(controller: Controller, units: Units) -> Markup:
    """The very figures that the design's findings state."""
    if (performance := controller.design.performance) is None:
        return Markup()
    settles = "Settles in" if controller.design.velocity_form else "Slowest motion dies down in"
    figures = [
        (settles, performance.settling_text),
        ("Sensitivity peak", performance.peak_text),
    ]
    for name, noise in zip(controller.plant.inputs, performance.noise_texts, strict=False):
        figures.append((f"Noise in {name}", f"{noise} {units.get(name, '')} RMS"))
    return tag("div.figures", *(tag("span", f"{name} ", tag("b", text)) for name, text in figures))


def _command(position: Position) -> Markup:
    if not position.command:
        return Markup()
    # A browser would break the line after the dashes of a flag.
    words = (tag("span", word) for word in re.findall(r"\S+ *| +", position.command))
    return tag("div.command", tag("pre", *words), tag("button", "Copy", type="button"))
