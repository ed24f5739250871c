"""`ddlpv synthesize RECORDING... -o FILE`."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from ddlpv.cli.flags import add_flags, add_recordings, given
from ddlpv.cli.output import print_json, print_paragraphs, summary
from ddlpv.cli.report import check_page_path
from ddlpv.control.controller import Controller
from ddlpv.control.file import require_replaceable
from ddlpv.errors import SettingError
from ddlpv.synthesis.design import winner
from ddlpv.synthesis.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="The controller file to write. Without it the result is only printed.",
    )
    parser.add_argument(
        "--report",
        metavar="PAGE",
        help="Also write a page: the fit, set-point and load responses, margins, the certificate.",
    )
    parser.add_argument("--config", help="A ROS parameter file; its synthesis section is used.")
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    add_flags(parser, Options)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    if output:
        require_replaceable(output)
    if page := arguments.report:
        check_page_path(page)
        if output and os.path.realpath(page) == os.path.realpath(output):
            raise SettingError("--report and -o name the same file; give the page its own name")
    options = Options.with_config(arguments.config, given(arguments, Options))
    found = winner(arguments.recordings, options)
    controller = Controller(found.design)
    if output:
        controller.save(output)
    if arguments.json:
        print_json({"file": output, **summary(controller)})
    else:
        print_paragraphs(controller.describe())
        print(f"Wrote {output}" if output else "No file was written; -o FILE writes one.")
    if page:
        _report(page, controller, found.candidate)
        print(f"Report: {page}", file=sys.stderr if arguments.json else sys.stdout)


def _report(path: str, controller: Controller, candidate: Any) -> None:
    from ddlpv.report.design.page import fit_section, write_design_report
    from ddlpv.report.design.preview import Preview
    from ddlpv.report.design.validation import validate

    preview = Preview.of(controller)
    fit = fit_section(preview, validate(candidate))
    title = f"A controller for {', '.join(controller.plant.tracked)}"
    write_design_report(path, preview, title, [fit])
