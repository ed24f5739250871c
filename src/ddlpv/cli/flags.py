"""Flags generated from declared settings."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable
from typing import Any

from ddlpv.recordings.options import ReadingOptions
from ddlpv.settings import Settings

# The headings of a design's options in --help, with those for the main job first.
DESIGN_HEADINGS = {
    "your plant (the disc needs none of these)": ("inputs", "outputs", "limits", "settling"),
    "what the rig allows": ("tracked", "rate_limits", "speed_limits", "ranges"),
    "reading the recording": (*ReadingOptions.declared(), "lag", "zero", "unscreened"),
    "the plant and the law, with --outputs": ("disturbances", "order", "terms", "pid"),
    "a plant whose whole state is measured": ("states", "scheduling", "speeds", "angles", "law"),
    "weights, for measured states": (
        *("objective", "q", "r", "ws", "wr", "initial_state", "gamma_slack", "trace_weight"),
    ),
    "the paper's method, and the solver": (
        *("method", "samples", "noise_bound", "averaging", "relaxation", "time_limit"),
    ),
}


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="+",
        metavar="recording",
        help="A bag, or a table: CSV, .xlsx, .mat or .npz. Several of one rig are used together.",
    )


def add_design_flags(
    parser: argparse.ArgumentParser, group: type[Settings], only: Iterable[str] | None = None
) -> None:
    """As `add_flags`, under DESIGN_HEADINGS. Any other setting comes with the general options."""
    left = list(only or group.declared())
    for heading, names in DESIGN_HEADINGS.items():
        if own := [name for name in names if name in left]:
            _add(parser.add_argument_group(heading), group, own)
            left = [name for name in left if name not in own]
    _add(parser, group, left)
    parser.usage = "%(prog)s RECORDING... [options]"


def add_flags(
    parser: argparse.ArgumentParser, group: type[Settings], only: Iterable[str] | None = None
) -> None:
    """Give `parser` one flag for each setting of `group`, or for `only` those."""
    _add(parser, group, only or group.declared())


def _add(parser: argparse._ActionsContainer, group: type[Settings], names: Iterable[str]) -> None:
    # argparse would take a value such as -5:5 or -1,2 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for item in map(group.declared().__getitem__, names):
        text = item.description
        if item.default not in (None, "", ()):
            text += f" Default: {item.default}."
        parser.add_argument(
            item.flag,
            action="append" if item.many else "store",
            default=argparse.SUPPRESS,
            metavar="|".join(item.choices) or None,
            help=text.replace("%", "%%"),
        )


def given(arguments: argparse.Namespace, group: type[Settings]) -> dict[str, Any]:
    """The settings of `group` that the command line named."""
    return {name: value for name, value in vars(arguments).items() if name in group.declared()}
