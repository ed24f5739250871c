"""What every report shares: one HTML page that needs no other file and no network."""

from __future__ import annotations

import math
from collections.abc import Iterable
from importlib import resources

from ddlpv.control.controller import Controller
from ddlpv.files import PathLike, write_text
from ddlpv.report.markup import Markup, tag

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
"""


def write_page(path: PathLike, title: str, subtitle: str, sections: Iterable[Markup]) -> None:
    style = tag("style", resource("ddlpv.report", "page.css"))
    body = tag("body", tag("header", tag("h1", title), tag("p", subtitle)), *sections)
    write_text(path, f"{_HEAD}{tag('title', title)}{style}</head>{body}</html>\n")


def resource(package: str, name: str) -> Markup:
    """A style sheet or a script that comes with the package."""
    return Markup(resources.files(package).joinpath(name).read_text(encoding="utf-8"))


def section(heading: str, caption: str, *content: str) -> Markup:
    return tag("section", tag("h2", heading), tag("p", caption), *content)


def swatch(colour: str, name: str) -> Markup:
    """A name beside the colour that it is drawn in."""
    return tag("span", tag("i.swatch", style=f"background:{colour}"), name)


def captioned(plot: Markup, *legend: Markup) -> Markup:
    return tag("figure", tag("div.legend", *legend), plot)


def fixed(value: float, digits: int, unit: str = "") -> str:
    """A measure with so many decimals. NaN was not measured, and inf is a time that never came."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "never"
    return f"{value:.{digits}f} {unit}".strip()


def description(label: str, controller: Controller, unfolded: bool) -> Markup:
    """The gains, the findings and the certificate, as the command line prints them."""

    def paragraph(line: str) -> Markup:
        lead, colon, rest = line.partition(": ")
        if line.startswith(" "):
            return tag("pre", line.strip())
        return tag("p", tag("b", lead + colon), rest) if colon else tag("p", line)

    attributes = {"open": ""} if unfolded else {}
    return tag(
        "details", tag("summary", label), *map(paragraph, controller.describe()), **attributes
    )
