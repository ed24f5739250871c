"""`ddlpv inspect RECORDING...`."""

from __future__ import annotations

import argparse
import dataclasses

from ddlpv.cli.flags import add_design_flags, add_recordings, given
from ddlpv.cli.output import print_json, print_paragraphs
from ddlpv.synthesis.api import inspect
from ddlpv.synthesis.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument("--config", help="A ROS parameter file; its synthesis section is used.")
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    add_design_flags(parser, Options)


def run(arguments: argparse.Namespace) -> None:
    options = given(arguments, Options)
    result = inspect(arguments.recordings, certify=True, config=arguments.config, **options)
    if arguments.json:
        print_json({"good": result.good, **dataclasses.asdict(result)})
    else:
        print_paragraphs(result.lines())
