"""`ddlpv pid RECORDING...`: certified PID gains to paste, or a verdict on given ones."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ddlpv.cli import synthesize
from ddlpv.cli.flags import add_design_flags, add_recordings, given
from ddlpv.cli.output import print_json, print_paragraphs
from ddlpv.control.pid.gains import FILTER_RATIO, TARGETS, Pid
from ddlpv.errors import CertificateError
from ddlpv.recordings.options import ReadingOptions
from ddlpv.synthesis.api import pid
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.pid.check import GainCheck
from ddlpv.synthesis.pid.design import NOT_IN_A_LIBRARY, PidController, one_or_each
from ddlpv.synthesis.pid.options import PidOptions

PLANT_OPTIONS = ("inputs", "outputs", "limits", "tracked", "settling")
OTHER_OPTIONS = ("order", "terms", "lag", *NOT_IN_A_LIBRARY, "time_limit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    target, pi, check = PidOptions.declared().values()
    about_target = f"{target.description} Default: {target.default}."
    parser.add_argument(
        "--for", dest="target", choices=TARGETS, default=target.default, help=about_target
    )
    parser.add_argument("--pi", action="store_true", help=pi.description)
    parser.add_argument(
        "--check", action="append", default=[], metavar="KP,KI,KD", help=check.description
    )
    synthesize.add_result_flags(parser)
    add_design_flags(parser, Options, (*PLANT_OPTIONS, *OTHER_OPTIONS, *ReadingOptions.declared()))


def run(arguments: argparse.Namespace) -> None:
    synthesize.check_paths(arguments)
    options = given(arguments, PidOptions) | given(arguments, Options)
    result = pid(arguments.recordings, config=arguments.config, **options)
    if isinstance(result, GainCheck):
        _judge(arguments, result)
    else:
        synthesize.deliver(arguments, result.found, _summary(result))
        if not arguments.json:
            print(f"\n{result.lines()}", end="")


def _judge(arguments: argparse.Namespace, check: GainCheck) -> None:
    """-o and --report are about the given gains, and so need them to be sound."""
    controller, tuned, ratio = check.controller, check.tuned, check.error_ratio
    if controller and arguments.output:
        controller.save(arguments.output)
    if arguments.json:
        verdict = {
            "sound": check.sound,
            "stable_for": check.stable_for,
            "sensitivity_peak": check.sensitivity_peak,
            "error_ratio": ratio if ratio and math.isfinite(ratio) else None,
            "tuned": tuned and _summary(tuned),
            "file": controller and arguments.output,
            "text": check.describe(),
        }
        print_json(_gains(check.loop.pid) | verdict)
    else:
        print_paragraphs(check.describe())
        if controller and arguments.output:
            print(f"Wrote {arguments.output}, with your gains")
        if tuned:
            print(f"\n{tuned.lines()}", end="")
    if controller is None:
        unwritten = ", so no file was written" * bool(arguments.output or arguments.report)
        raise CertificateError(f"these gains are not sound{unwritten}: {check.verdict}")
    synthesize.write_report(arguments, controller.found)


def _gains(pid: Pid) -> dict[str, Any]:
    gains = dict(zip(("kp", "ki", "kd"), map(one_or_each, pid.gains.tolist()), strict=True))
    if pid.target == "standard":
        kp, ki, kd = pid.gains
        ti = [p / i if i else None for p, i in zip(kp.tolist(), ki.tolist(), strict=True)]
        gains |= {"ti": one_or_each(ti), "td": one_or_each((kd / kp).tolist()), "n": FILTER_RATIO}
    return gains | {"target": pid.target, "sample_time": pid.sample_time}


def _summary(controller: PidController) -> dict[str, Any]:
    return _gains(controller.pid) | {"lines": controller.lines()}
