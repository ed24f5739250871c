"""`ddlpv move`: new set-points for the running controller, and where the rig then comes to rest."""

from __future__ import annotations

import argparse

from ddlpv.bringup.arguments import Reach
from ddlpv.cli import flags
from ddlpv.client.connect import connect
from ddlpv.ros import signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "set_points", nargs="+", type=float, metavar="SET_POINT", help="one for each tracked joint"
    )
    flags.add_flags(parser, Reach)


def run(arguments: argparse.Namespace) -> None:
    reach = Reach.parse(flags.given(arguments, Reach))
    with signals.interrupting() as check, connect(reach) as client:
        from ddlpv.client.motion import move

        client.check = check
        client.find("driver", "controller")
        print(move(client, arguments.set_points))
