"""Flags generated from declared settings."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable
from typing import Any

from ddlpv.settings import Settings


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="+",
        metavar="recording",
        help="A bag, or a table: CSV, .xlsx, .mat or .npz. Several of one rig are used together.",
    )


def add_flags(
    parser: argparse.ArgumentParser, group: type[Settings], only: Iterable[str] | None = None
) -> None:
    """Give `parser` one flag for each setting of `group`, or for `only` those."""
    # argparse would take a value such as -5:5 or -1,2 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for item in map(group.declared().__getitem__, only or group.declared()):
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
