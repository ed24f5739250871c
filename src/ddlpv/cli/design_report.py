"""The page of `--report`, with the commands that make its designs."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.pid import paste
from ddlpv.report.design.dynamics import dynamics
from ddlpv.report.design.page import FromRecording, write_design_report
from ddlpv.report.design.slider import Position, Slider
from ddlpv.report.design.validation import validate
from ddlpv.synthesis.family import Family, Variant, family
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import Winner


def write(path: str, found: Winner, command_line: Sequence[str]) -> None:
    design, units = found.design, found.recording.units
    made = family(design, found.retune) if found.retune else Family([Variant(design)], 0)
    positions = [
        Position(Controller(one.design), command(command_line, one), _lines_to_paste(one.design))
        for one in made.variants
    ]
    data = FromRecording(units, dynamics(design, found.candidate, units), validate(found.candidate))
    title = f"A {'PID' if design.pid else 'controller'} for {', '.join(design.plant.tracked)}"
    write_design_report(path, title, Slider(positions, made.original, made.notes), data)


def _lines_to_paste(design: Design) -> Sequence[str]:
    return paste.lines(design.pid, design.plant, ()) if design.pid else ()


def command(words: Sequence[str], variant: Variant) -> str:
    """The user's own command for a POSIX shell, with the variant's changes and without --report."""
    end = words.index("--") if "--" in words else len(words)  # what follows is no option
    options = _without("--report", words[:end])
    for name, values in variant.changes.items():
        flag = Options.declared()[name].flag
        options = [*_without(flag, options), flag, ",".join(f"{value:.12g}" for value in values)]
    return " ".join(map(_quoted, [*options, *words[end:]]))


def _without(flag: str, words: Sequence[str]) -> list[str]:
    return [
        word
        for before, word in zip(["", *words], words, strict=False)
        if flag not in (before, word.partition("=")[0])
    ]


def _quoted(word: str) -> str:
    """A page cannot show every character that a name may hold, so such a name is given in bytes."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
