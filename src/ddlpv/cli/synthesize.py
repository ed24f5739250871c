"""`ddlpv synthesize RECORDING... -o FILE`."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from ddlpv.cli.flags import add_design_flags, add_recordings, given
from ddlpv.cli.output import print_json, print_paragraphs, summary
from ddlpv.cli.report import check_page_path
from ddlpv.control.controller import Controller
from ddlpv.control.file import require_replaceable
from ddlpv.errors import SettingError
from ddlpv.synthesis.design import winner
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import Winner


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    add_result_flags(parser)
    add_design_flags(parser, Options)


def add_result_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="The controller file to write. Without it the result is only printed.",
    )
    parser.add_argument(
        "--report",
        metavar="PAGE",
        help="Also write a page to tune by: the plant, and a slider from gentle to quick designs.",
    )
    parser.add_argument("--config", help="A ROS parameter file; its synthesis section is used.")
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")


def run(arguments: argparse.Namespace) -> None:
    check_paths(arguments)
    options = Options.with_config(arguments.config, given(arguments, Options))
    found = winner(arguments.recordings, options)
    deliver(arguments, found, {})


def check_paths(arguments: argparse.Namespace) -> None:
    """Refuse, before the work is done, what -o and --report could not write."""
    output = arguments.output
    if output:
        require_replaceable(output)
    if page := arguments.report:
        check_page_path(page)
        if output and os.path.realpath(page) == os.path.realpath(output):
            raise SettingError("--report and -o name the same file; give the page its own name")


def deliver(arguments: argparse.Namespace, found: Winner, first: dict[str, Any]) -> None:
    """Save, print and draw a design. The JSON begins with the entries of `first`."""
    controller = Controller(found.design)
    if output := arguments.output:
        controller.save(output)
    if arguments.json:
        print_json({**first, "file": output, **summary(controller)})
    else:
        print_paragraphs(controller.describe())
        print(f"Wrote {output}" if output else "No file was written; -o FILE writes one.")
    write_report(arguments, found)


def write_report(arguments: argparse.Namespace, found: Winner) -> None:
    """Write the page, if --report asks for one."""
    if path := arguments.report:
        from ddlpv.cli import design_report

        design_report.write(path, found, arguments.command_line)
        print(f"Report: {path}", file=sys.stderr if arguments.json else sys.stdout)
