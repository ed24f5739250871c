"""`ddlpv learn`: a controller for the rig behind the running nodes."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

from ddlpv.bringup.arguments import Reach
from ddlpv.cli import flags, folder
from ddlpv.client.connect import connect
from ddlpv.control import file
from ddlpv.control.exploration.sweep import LEAST_REACH, MOST_REACH, widening
from ddlpv.control.pid.paste import YAML_HEADING, lines
from ddlpv.errors import FileError, SettingError
from ddlpv.files import read_text, write_text
from ddlpv.ros import signals
from ddlpv.ros.joints import Joints
from ddlpv.settings import setting

BAG, FILE = "excitation", "controller.yaml"


@dataclass(frozen=True)
class LearnOptions(Reach):
    out: str = setting("ddlpv-learn", f"The folder for the bag {BAG} and for {FILE}.")
    limit: float | None = setting(
        None,
        "The most seconds of excitation. Default: 16 for the disc, 120 for each stage of a robot.",
        low=0.01,
        high=600.0,
    )
    reach: float | None = setting(
        None,
        "The share of each joint's range to learn a robot over. Beyond 0.4 it is widened in "
        "stages, each under the last controller, so that needs --enable.",
        low=LEAST_REACH,
        high=MOST_REACH,
    )
    pid: str = setting(
        "", "Learn a PID for each joint, and write its gains for ros2_control to this YAML file."
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--enable", action="store_true", help="Close the loop at the end.")
    flags.add_flags(parser, LearnOptions)


def run(arguments: argparse.Namespace) -> None:
    options = LearnOptions.parse(flags.given(arguments, LearnOptions))
    if options.pid:
        _require_replaceable(options.pid, options.out)
    reaches = widening(options.reach) if options.reach else [None]
    if len(reaches) > 1 and not arguments.enable:
        raise SettingError(
            f"--reach {options.reach:g} sweeps under the controllers that it learns; add --enable"
        )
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
        is_disc = rig.joints.open_loop_excitation
        if is_disc and (options.pid or options.reach):
            flag = "--pid" if options.pid else "--reach"
            raise SettingError(f"{flag} is for a robot's joints, and these nodes run the disc")
        for reach in reaches:
            routine = (DiscRoutine if is_disc else RobotRoutine)(client, rig, print, reach)
            out = folder.prepare(options.out, [BAG, FILE])
            with routine.safely():
                text = Learning(routine, out / BAG, options.limit).run(pid=bool(options.pid))
                write_text(out / FILE, text)
                if options.pid:
                    write_text(options.pid, _gains(text, rig.joints))
                outcome = routine.close_loop() if arguments.enable else routine.leave()
            if routine.reach != reach and reach:
                print(f"warning: a controller was found for only {routine.reach:.0%} of the ranges")
                break
    print_paragraphs(Controller.loads(text).describe())
    print(f"saved {out / BAG} and {out / FILE}")
    if options.pid:
        print(f"saved the gains for ros2_control in {options.pid}")
    print(outcome)


def _require_replaceable(path: str, out: str) -> None:
    """Only gains that ddlpv wrote are replaced, for the file may be the robot's own config."""
    target = Path(path).expanduser()
    if target.resolve() in (Path(out).expanduser().resolve() / name for name in (BAG, FILE)):
        raise SettingError(f"--pid names {path}, which learn writes itself; choose another name")
    if target.exists() and not (target.is_file() and read_text(path).startswith(YAML_HEADING)):
        raise FileError(f"{path} exists and does not hold ddlpv's gains; choose another name")


def _gains(controller_file: str, joints: Joints) -> str:
    """The YAML for ros2_control, under the robot's own names of its joints."""
    design = file.loads(controller_file, "the staged controller")
    assert design.pid
    names = dict(zip(joints.positions, joints.names, strict=True))
    own = [names.get(output, output) for output in design.plant.tracked]
    return "\n".join(lines(design.pid, design.plant, own)) + "\n"
