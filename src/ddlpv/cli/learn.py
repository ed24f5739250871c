"""`ddlpv learn`: a controller for the rig behind the running nodes."""

from __future__ import annotations

import argparse
from dataclasses import dataclass

from ddlpv.bringup.arguments import Reach
from ddlpv.cli import flags, folder
from ddlpv.client.connect import connect
from ddlpv.files import write_text
from ddlpv.ros import signals
from ddlpv.settings import setting

BAG, FILE = "excitation", "controller.yaml"


@dataclass(frozen=True)
class LearnOptions(Reach):
    out: str = setting("ddlpv-learn", f"The folder for the bag {BAG} and for {FILE}.")
    limit: float | None = setting(
        None,
        "The most seconds of excitation in all. Default: 16 for the disc, 120 for a robot.",
        low=0.01,
        high=600.0,
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--enable", action="store_true", help="Close the loop at the end.")
    flags.add_flags(parser, LearnOptions)


def run(arguments: argparse.Namespace) -> None:
    options = LearnOptions.parse(flags.given(arguments, LearnOptions))
    with signals.interrupting() as check, connect(options) as client:
        # Imported here, while discovery is under way.
        from ddlpv.cli.output import print_paragraphs
        from ddlpv.client.disc import DiscRoutine
        from ddlpv.client.learn import Learning
        from ddlpv.client.robot import RobotRoutine
        from ddlpv.control.controller import Controller

        client.check = check
        client.find("driver", "controller", "synthesis")
        rig = client.describe_rig()
        kind = DiscRoutine if rig.joints.open_loop_excitation else RobotRoutine
        routine = kind(client, rig, print)
        out = folder.prepare(options.out, [BAG, FILE])
        with routine.safely():
            text = Learning(routine, out / BAG, options.limit).run()
            write_text(out / FILE, text)
            outcome = routine.close_loop() if arguments.enable else routine.leave()
    print_paragraphs(Controller.loads(text).describe())
    print(f"saved {out / BAG} and {out / FILE}")
    print(outcome)
