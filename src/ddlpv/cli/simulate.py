"""`ddlpv simulate`: try a controller without ROS, on plants of its certified set or on a disc."""

from __future__ import annotations

import argparse
import os
from typing import Any

from ddlpv.cli.flags import add_flags, given
from ddlpv.cli.report import check_page_path
from ddlpv.control.controller import Controller
from ddlpv.control.design import LAWS
from ddlpv.control.disc import DISC
from ddlpv.errors import Error, SettingError
from ddlpv.rigs.options import DiscOptions, DriveOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("controller", metavar="FILE", help="A controller file.")
    parser.add_argument("-o", "--output", metavar="PAGE", help="Also write the runs as a page.")
    parser.add_argument("--law", choices=LAWS, help="The set-point law. Default: the file's.")
    parser.add_argument(
        "--certified",
        action="store_true",
        help="Try a disc's controller on plants of its certified set, as any other is tried, "
        "and not in the paper's experiments.",
    )
    add_flags(parser, DiscOptions)


def run(arguments: argparse.Namespace) -> None:
    controller = Controller.load(arguments.controller)
    if arguments.law:
        controller.law = arguments.law
    if arguments.output:
        check_page_path(arguments.output)
    disc = given(arguments, DiscOptions)
    if arguments.certified and disc:
        raise SettingError(f"{_flag(disc)} describes a disc; leave it out, or --certified")
    if disc or (_is_for_disc(controller) and not arguments.certified):
        _on_disc(controller, arguments, disc)
    else:
        _on_certified_plants(controller, arguments)


def _flag(disc: dict[str, Any]) -> str:
    return DiscOptions.declared()[next(iter(disc))].flag


def _is_for_disc(controller: Controller) -> bool:
    plant = controller.plant
    return _fits_disc(controller) and (bool(plant.angles) or plant.states == DISC.states)


def _fits_disc(controller: Controller) -> bool:
    """Whether it takes an angle and a speed, and gives one input."""
    plant = controller.plant
    sizes = len(plant.states), len(plant.inputs)
    return sizes == (2, 1) and not (plant.outside_signals or controller.design.velocity_form)


def _on_certified_plants(controller: Controller, arguments: argparse.Namespace) -> None:
    from ddlpv.report.design.preview import Preview

    preview = Preview.of(controller)
    print(preview.setting, *preview.lines(), sep="\n")
    if arguments.output:
        from ddlpv.report.design.page import write_preview

        title = f"The controller in {os.path.basename(arguments.controller)}"
        write_preview(arguments.output, title, preview)
        print(f"Report: {arguments.output}")
    if failure := preview.responses.failure:
        raise Error(
            f"{arguments.controller} does not hold its plants within their limits: {failure}; "
            "design again, with wider limits or from more data"
        )
    print("The controller holds every one of these plants.")


def _on_disc(controller: Controller, arguments: argparse.Namespace, disc: dict[str, Any]) -> None:
    from ddlpv.report.disc.evaluation import evaluate

    if not _fits_disc(controller):
        plant = controller.plant
        signals = ", ".join(plant.states + plant.inputs + plant.outside_signals)
        raise SettingError(
            f"{_flag(disc)} describes a disc, and {arguments.controller} is for a plant with the "
            f"signals {signals}; leave it out"
        )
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
