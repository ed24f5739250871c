"""`ddlpv verify FILE [RECORDING...]`."""

from __future__ import annotations

import argparse

from ddlpv.cli.flags import add_flags, given
from ddlpv.cli.output import print_json, print_paragraphs, summary
from ddlpv.control.description import printable
from ddlpv.identification.verification import SCATTER
from ddlpv.synthesis.api import RECORDING_OPTIONS, verify
from ddlpv.synthesis.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="A controller file.")
    parser.add_argument(
        "recordings",
        nargs="*",
        metavar="recording",
        help="New data of the same rig, under excitation.",
    )
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    add_flags(parser, Options, RECORDING_OPTIONS)


def run(arguments: argparse.Namespace) -> None:
    result = verify(arguments.file, arguments.recordings or None, **given(arguments, Options))
    if arguments.json:
        print_json(
            {
                "holds": True,
                "misfit": result.misfit,
                "notes": result.notes,
                **summary(result.controller),
            }
        )
        return
    print_paragraphs([*result.controller.describe(), "The certificate holds."])
    print_paragraphs(printable(f"In the recording: {note}" for note in result.notes))
    if result.misfit is not None:
        nominal = result.controller.certificate.kind == "nominal"
        yardstick = "the error in the design's own data" if nominal else "what the set allows"
        print(f"The recording fits it: its misfit is {result.misfit:.2f} times {yardstick}.")
        if round(result.misfit, 2) > 1:
            print(f"That was estimated from one recording, so up to {SCATTER:g} times is allowed.")
