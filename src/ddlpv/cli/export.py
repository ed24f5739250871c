"""`ddlpv export FILE -o DIR`."""

from __future__ import annotations

import argparse

from ddlpv.control.controller import Controller
from ddlpv.export.folder import export
from ddlpv.export.source import DEFAULT_NAME


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="A controller file.")
    parser.add_argument(
        "-o", "--output", metavar="DIR", required=True, help="The folder for NAME.h and NAME.c."
    )
    parser.add_argument(
        "--name",
        default=DEFAULT_NAME,
        help=f"Names the two files, and begins every name in them. Default: {DEFAULT_NAME}.",
    )
    parser.add_argument(
        "--float",
        action="store_true",
        help="Single precision, for small chips. The certificate is checked with rounded gains.",
    )


def run(arguments: argparse.Namespace) -> None:
    controller, name = Controller.load(arguments.file), arguments.name
    header, source = export(controller, arguments.output, name, arguments.float)
    if arguments.float:
        print("The certificate holds with the gains rounded to single precision.")
    print(f"Wrote {header} and {source}")
    print(f"Call {name}_reset once, and then {name}_step every {controller.sample_time:g} s.")
