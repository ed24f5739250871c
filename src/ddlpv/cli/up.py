"""`ddlpv up`: the nodes, without `ros2 launch`."""

from __future__ import annotations

import argparse
import textwrap
import time

from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.errors import SettingError
from ddlpv.ros import signals
from ddlpv.ros.process import require_rclpy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assignments", nargs="*", metavar="name:=value", help="as for ros2 launch")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    rows = (
        textwrap.fill(
            item.description, 79, initial_indent=f"  {name:<17}", subsequent_indent=" " * 19
        )
        for name, item in Arguments.declared().items()
    )
    parser.epilog = "\n".join(["names:", *rows])


def parse(assignments: list[str]) -> Arguments:
    given = {}
    for assignment in assignments:
        name, mark, value = assignment.partition(":=")
        if not mark:
            raise SettingError(f"'{assignment}' is not name:=value, as in rig:=sim")
        given[name] = value
    return Arguments.parse(given)


def run(arguments: argparse.Namespace) -> None:
    planned = programs(parse(arguments.assignments))
    require_rclpy()
    with signals.caught() as signalled, Supervisor(planned) as supervisor:
        while not signalled() and supervisor.poll():
            time.sleep(0.05)
