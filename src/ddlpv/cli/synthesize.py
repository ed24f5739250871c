"""`ddlpv synthesize RECORDING -o FILE`."""

from __future__ import annotations

import argparse

from ddlpv.cli.flags import add_flags, given
from ddlpv.cli.output import print_json, print_paragraphs, summary
from ddlpv.control.file import require_replaceable
from ddlpv.synthesis.api import synthesize
from ddlpv.synthesis.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", help="A bag, or a table: CSV, .xlsx, .mat or .npz.")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="The controller file to write. Without it the result is only printed.",
    )
    parser.add_argument("--config", help="A ROS parameter file; its synthesis section is used.")
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    add_flags(parser, Options)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    if output:
        require_replaceable(output)
    controller = synthesize(
        arguments.recording, config=arguments.config, **given(arguments, Options)
    )
    if output:
        controller.save(output)
    if arguments.json:
        print_json({"file": output, **summary(controller)})
    else:
        print_paragraphs(controller.describe())
        print(f"Wrote {output}" if output else "No file was written; -o FILE writes one.")
