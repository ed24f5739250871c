"""`ddlpv demo`: the paper's whole experiment on the simulated lab disc."""

from __future__ import annotations

import argparse
import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ddlpv.cli import folder
from ddlpv.cli.output import print_paragraphs
from ddlpv.errors import CertificateError
from ddlpv.report.disc.evaluation import Evaluation
from ddlpv.report.disc.run import Run, read_run
from ddlpv.rigs.disc import experiments
from ddlpv.ros.process import has_rclpy
from ddlpv.synthesis.options import Options

if TYPE_CHECKING:
    from ddlpv.client.demo import DemoOnNodes
    from ddlpv.client.demo_offline import DemoOffline

    Stage = DemoOnNodes | DemoOffline

LEFT = ("controller.yaml", "report.html", "excitation", "disturbance", "tracking")
PAPERS = {
    "paper, quadratic": Options(method="paper"),
    "paper, l2": Options(method="paper", objective="l2", gamma_slack=0.3),
}
BEFORE, EXCITATION, RING_DOWN = 0.1, 1.0, 4.0  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        default="ddlpv-demo",
        metavar="DIR",
        help="The folder to fill. Default: ddlpv-demo.",
    )
    parser.add_argument(
        "--real-time", action="store_true", help="Run the nodes on the clock, not in lockstep."
    )


def _stage(real_time: bool) -> AbstractContextManager[Stage]:
    if not has_rclpy():
        from ddlpv.client.demo_offline import DemoOffline

        print("rclpy is not installed, so the same steps run without nodes, in simulated time")
        return nullcontext(DemoOffline())
    from ddlpv.client.demo import demo_on_nodes

    print(f"starting the four ROS 2 nodes, {'on the clock' if real_time else 'in lockstep'}")
    return demo_on_nodes(lockstep=not real_time)


def _track(stage: Stage, bag: Path) -> Run:
    stage.control(experiments.DURATION, experiments.set_point, experiments.always_zero, bag)
    return read_run(bag)


def _trials(stage: Stage, out: Path, scratch: Path) -> list[Evaluation]:
    print(f"exciting the hanging disc for {EXCITATION:g} s, and recording it")
    stage.rest(BEFORE)
    stage.excite(EXCITATION, out / "excitation")
    print("synthesizing a controller from that bag")
    controller = stage.synthesize(out / "excitation", Options())
    controller.save(out / "controller.yaml")
    stage.rest(RING_DOWN)
    print(f"swinging up, then five pushes in {experiments.DURATION:g} s")
    stage.control(
        experiments.DURATION, experiments.always_zero, experiments.push, out / "disturbance"
    )
    pushes = read_run(out / "disturbance", push=experiments.push)
    print(f"following nine set-points in {experiments.DURATION:g} s")
    trials = [Evaluation("robust", controller, pushes, _track(stage, out / "tracking"))]
    for number, (name, options) in enumerate(PAPERS.items()):
        print(f"the same set-points with another controller from the same bag: {name}")
        controller = stage.synthesize(out / "excitation", options)
        trials.append(Evaluation(name, controller, None, _track(stage, scratch / str(number))))
    return trials


def run(arguments: argparse.Namespace) -> None:
    out = folder.prepare(arguments.out, LEFT)
    with tempfile.TemporaryDirectory() as scratch, _stage(arguments.real_time) as stage:
        trials = _trials(stage, out, Path(scratch))
    print("writing the report")
    from ddlpv.report.disc.page import write_report

    write_report(
        out / "report.html",
        trials,
        data=read_run(out / "excitation"),
        title="ddlpv demo",
        subtitle=f"The simulated lab disc, controlled from {EXCITATION:g} s of its own data.",
    )
    print()
    print_paragraphs(trials[0].controller.describe())
    for trial in trials:
        print("", f"{trial.name}:", *(f"  {line}" for line in trial.lines()), sep="\n")
    print(f"\nreport: {out / 'report.html'}")
    if failure := trials[0].failure:
        raise CertificateError(f"the controller failed: {failure}; the report shows how")
