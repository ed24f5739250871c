"""`ddlpv export FILE -o DIR`."""

from __future__ import annotations

import argparse

from ddlpv.control.controller import Controller
from ddlpv.export.folder import export
from ddlpv.export.footprint import footprint
from ddlpv.export.source import DEFAULT_NAME
from ddlpv.files import read_text
from ddlpv.recordings.waypoints import read_waypoints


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
    parser.add_argument(
        "--path",
        metavar="TABLE",
        help="A path to build in: a table with the time and a column for each tracked signal.",
    )


def run(arguments: argparse.Namespace) -> None:
    controller, name = Controller.load(arguments.file), arguments.name
    path = read_waypoints(arguments.path, controller.plant.tracked) if arguments.path else None
    header, source = export(controller, arguments.output, name, arguments.float, path)
    if arguments.float:
        print("The certificate holds with the gains rounded to single precision.")
    print(f"Wrote {header} and {source}")
    print(f"Call {name}_reset once, and then {name}_step every {controller.sample_time:g} s.")
    if path:
        print(f"For the path, call {name}_follow once, and then {name}_step_keeping in its place.")
    flash, ram = footprint(controller, read_text(source))
    print(
        f"{'On' if arguments.float else 'With --float, on'} an 8-bit Arduino it takes about "
        f"{flash / 1000:.0f} kB of flash and {round(ram, -1)} bytes of RAM. An Uno has 32 kB and "
        "2048 bytes."
    )
