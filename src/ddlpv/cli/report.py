"""`ddlpv report`: a recorded run as one HTML page."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from ddlpv.cli.flags import given
from ddlpv.cli.output import print_paragraphs
from ddlpv.errors import FileError
from ddlpv.recordings.errors import PresetSignalError
from ddlpv.recordings.limits import quoted
from ddlpv.recordings.options import ReadingOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="A bag's folder, or one of its files.")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PAGE",
        help="The page to write. Default: BAG.html, in this folder.",
    )
    for name in ("state_topic", "input_topic", "joint"):
        item = ReadingOptions.declared()[name]
        parser.add_argument(item.flag, default=argparse.SUPPRESS, help=item.description)


def check_page_path(path: str) -> None:
    """Refuse to put a page in the place of a file that is not one, such as a recording."""
    target = Path(os.path.expanduser(path))
    if os.path.isfile(target) and target.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"{path} exists and is not a page; give a name that ends in .html")


def run(arguments: argparse.Namespace) -> None:
    from ddlpv.report.disc.run import may_hold_disc

    bag = Path(os.path.abspath(arguments.bag))
    name = bag.parent.name if bag.name == "metadata.yaml" else bag.name
    output = arguments.output or f"{name if bag.is_dir() else Path(name).stem}.html"
    check_page_path(output)
    request = arguments.bag, ReadingOptions(**given(arguments, ReadingOptions)), output, name
    try:
        (_report_disc if may_hold_disc(arguments.bag) else _report_robot)(*request)
    except PresetSignalError:  # no one joint stands out as the disc
        _report_robot(*request)
    print(f"Report: {output}")


def _report_disc(bag: str, options: ReadingOptions, output: str, name: str) -> None:
    from ddlpv.report.disc.metrics import assess
    from ddlpv.report.disc.run import read_run

    recorded = read_run(bag, options=options)
    print_paragraphs(recorded.notes)
    if (result := assess(recorded)).holds:
        print(f"Errors: {result.summary()}")

    from ddlpv.report.disc.page import write_run_report

    write_run_report(output, recorded, f"The run in {name}")


def _report_robot(bag: str, options: ReadingOptions, output: str, name: str) -> None:
    from ddlpv.report.joints.run import read_robot_run

    recorded = read_robot_run(bag, options)
    print_paragraphs(recorded.notes)
    if worst := max(recorded.holds(), key=lambda hold: hold.error, default=None):
        print(f"Errors: settled error at most {worst.error:.4f}, of {quoted(worst.joint)}")

    from ddlpv.report.joints.page import write_robot_report

    write_robot_report(output, recorded, f"The run in {name}")
