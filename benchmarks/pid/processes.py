"""Tuned gains beside the textbook's rules, and verdicts on random gains, on the test batch."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import ddlpv
from benchmarks import batch
from benchmarks.pid.libraries import pasted_simple_pid
from benchmarks.pid.rules import RULES, Gains
from benchmarks.table import print_table
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.pid.check import checked
from ddlpv.synthesis.pid.design import PidController, tuned
from ddlpv.synthesis.pid.options import PidOptions
from ddlpv.synthesis.pid.recording import Identified, read

OURS = "ddlpv pid"
CHECKS = 11  # on each log, which makes over a thousand for one seed
GOOD_PEAK = 1.6
HIGHER_GAIN = 1.8


class Outcome(NamedTuple):
    """On the true process."""

    verdict: batch.Verdict
    holds_higher_gain: bool


class Trial(NamedTuple):
    kind: str
    outcomes: dict[str, Outcome]  # for each method that gave gains
    stated_peak: float
    checks: list[tuple[float, bool]]  # the true sensitivity peak, and whether it was called sound


def gains_in_effect(lines: str, step: float) -> Gains:
    """Read off the real simple-pid's answer to a pulse in y, away from its limits."""
    pid, pulse = pasted_simple_pid(lines), 1e-3
    pid.auto_mode = False
    pid.set_auto_mode(True, last_output=50.0)
    _, first, second, third = ((50.0 - pid(y, dt=step)) / pulse for y in (0, pulse, 0, 0))
    return first + second - 2 * third, third / step, (third - second) * step


def outcome(process: batch.Process, gains: Gains) -> Outcome:
    law = batch.pid(process.sample_time, *gains)
    return Outcome(batch.judge(process, law), batch.judge(process, law, HIGHER_GAIN).stable)


def random_gains(process: batch.Process, random: np.random.Generator) -> Gains:
    """From a tenth to ten times SIMC's PI of the true process, half of them with a derivative."""
    kp, ki = np.array(process.simc) * 10 ** random.uniform(-1, 1) * 2 ** random.uniform(-1, 1, 2)
    return kp, ki, kp * process.half_rule[1] * random.uniform(0, 0.7) * random.integers(2)


def checks(log: batch.Log, recording: Identified | None, seed: int) -> Iterator[tuple[float, bool]]:
    random = np.random.default_rng([seed, len(log.columns["time"])])
    for _ in range(CHECKS):
        gains = random_gains(log.process, random)
        truth = batch.judge(log.process, batch.pid(log.process.sample_time, *gains))
        try:
            sound = bool(recording and checked(recording, PidOptions(check=gains)).sound)
        except ddlpv.Error:
            recording, sound = None, False
        yield truth.sensitivity_peak, sound


def trial(process: batch.Process, kind: str, seed: int) -> Trial:
    log, recording, stated = batch.make(process, kind, seed), None, math.nan
    outcomes = {name: outcome(log.process, rule(log)) for name, rule in RULES.items()}
    try:
        recording = read(log.columns, Options(**batch.OPTIONS))
        controller = PidController(tuned(recording, PidOptions()))
    except ddlpv.Error:
        pass
    else:
        gains = gains_in_effect(controller.lines(), controller.sample_time)
        outcomes[OURS] = outcome(log.process, gains)
        stated = stated_peak(controller)
    return Trial(kind, outcomes, stated, list(checks(log, recording, seed)))


def stated_peak(controller: PidController) -> float:
    text = " ".join(controller.describe())
    return float(re.findall(r"sensitivity peaks at (\d+\.?\d*)", text)[0])


def _row(name: str, trials: list[Trial]) -> list[str]:
    found = [trial.outcomes[name] for trial in trials if name in trial.outcomes]
    peaks, errors, noise = np.transpose([one.verdict for one in found])
    stable = np.isfinite(peaks)
    wins = sum(
        OURS not in trial.outcomes
        or trial.outcomes[name].verdict.load_error < trial.outcomes[OURS].verdict.load_error
        for trial in trials
        if name != OURS and trial.outcomes[name].verdict.stable
    )
    return [
        name,
        f"{len(found)} of {len(trials)}",
        str(sum(~stable)),
        str(sum(not one.holds_higher_gain for one in found)),
        f"{np.median(errors):.2f}",
        f"{np.median(peaks[stable]):.2f}, {peaks[stable].max():.2f}",
        f"{np.median(noise[stable]):.1%}, {noise[stable].max():.1%}",
        str(wins) if name != OURS else "",
    ]


def show(trials: list[Trial]) -> None:
    header = ["log", "method", "gains", "unstable", f"at {HIGHER_GAIN} × the gain"]
    header += ["median load error ÷ SIMC's PI from the true model", "true peak: median, worst"]
    header += ["noise: median, worst", "less error than ddlpv"]
    rows = [
        [kind, *_row(name, [trial for trial in trials if trial.kind == kind])]
        for kind in batch.KINDS
        for name in (OURS, *RULES)
    ]
    print_table("PID gains on the test batch", header, rows)
    ours = [trial for trial in trials if OURS in trial.outcomes]
    beyond = max(t.outcomes[OURS].verdict.sensitivity_peak - t.stated_peak for t in ours)
    print(f"\nThe true peak is at most {beyond:+.2f} from the stated one.")

    rows = []
    for kind in (*batch.KINDS, "all"):
        peaks, sound = np.vstack([t.checks for t in trials if kind in (t.kind, "all")]).T
        groups = np.isinf(peaks), peaks < GOOD_PEAK
        rows.append(
            [kind, str(len(peaks)), *(f"{sound[g].sum():.0f} of {g.sum()}" for g in groups)]
        )
    header = ["log", "trials", "unstable, called sound", f"true peak under {GOOD_PEAK}, accepted"]
    print_table("--check on random gains", header, rows)
