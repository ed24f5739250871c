"""`ddlpv simulate`: the paper's two experiments on a simulated disc, without ROS."""

from __future__ import annotations

import argparse
import os

from ddlpv.cli.flags import add_flags, given
from ddlpv.cli.report import check_page_path
from ddlpv.control.controller import Controller
from ddlpv.control.design import LAWS
from ddlpv.errors import Error, SettingError
from ddlpv.rigs.options import DiscOptions, DriveOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("controller", metavar="FILE", help="A controller file.")
    parser.add_argument("-o", "--output", metavar="PAGE", help="Also write the runs as a page.")
    parser.add_argument("--law", choices=LAWS, help="The set-point law. Default: the file's.")
    add_flags(parser, DiscOptions)


def run(arguments: argparse.Namespace) -> None:
    from ddlpv.report.disc.evaluation import evaluate

    controller = Controller.load(arguments.controller)
    _check_plant(controller, arguments.controller)
    if arguments.law:
        controller.law = arguments.law
    if arguments.output:
        check_page_path(arguments.output)
    disc = given(arguments, DiscOptions)
    timeout = max(DriveOptions.command_timeout, 2 * controller.sample_time)
    options = DriveOptions(sample_time=controller.sample_time, command_timeout=timeout, **disc)
    changes = "".join(f", {name} {value}" for name, value in disc.items() if name != "disc")
    setting = (
        f"The simulated {options.disc} disc{changes}, at {1 / options.sample_time:.4g} Hz, "
        f"under the {controller.law} law."
    )
    print(setting)
    evaluation = evaluate(os.path.basename(arguments.controller), controller, options)
    print(*evaluation.lines(), sep="\n")
    if arguments.output:
        from ddlpv.report.disc.page import write_report

        write_report(arguments.output, [evaluation], subtitle=setting)
        print(f"Report: {arguments.output}")
    if evaluation.failure:
        raise Error(
            f"{arguments.controller} does not hold this disc: {evaluation.failure}. If it was "
            "made for another rig, describe that one with --disc-a, --disc-b and the like; else "
            "design again"
        )
    print("The controller swings the disc up and holds it, without chatter.")


def _check_plant(controller: Controller, path: str) -> None:
    plant = controller.plant
    if (len(plant.states), len(plant.inputs)) != (2, 1) or plant.outside_signals:
        raise SettingError(
            f"{path} is for a plant with the signals "
            f"{', '.join(plant.states + plant.inputs + plant.outside_signals)}, and only the disc "
            "is simulated; close the loop on your own model with Controller.step in Python"
        )
