"""Design from inputs and outputs on many kinds of rig, beside a PID and an identified LQG.

    python -m benchmarks.outputs [--seeds 3] [--first-seed 1000] [--kinds heater,tank] [--alone]

Every design gets the same recording, and the same judge on the true plant (`zoo/judge.py`). Seeds
below 100 are for tuning, of ddlpv and of the baselines alike, and no figure is quoted from them.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import importlib.util
import math
import statistics
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import ddlpv
from benchmarks import zoo
from benchmarks.table import Row, print_table, show
from benchmarks.zoo import gym, real, unseen
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation

GROUPS = {
    "kinds that were tuned on": zoo.KINDS | {"reactor": unseen.reactor},
    "other kinds": unseen.KINDS,
    "MuJoCo": gym.KINDS,
    "real recordings": real.KINDS,
}
KINDS = {name: kind for group in GROUPS.values() for name, kind in group.items()}
OURS, BASELINES = "ddlpv", ("PID", "LQG")
HELD = 0.95
SAMPLES = 5000
MOST_TIME = {1: 20, 2: 30}  # by the number of outputs, over the disc's
LONGER = "motor_position", "heater", "two_link_arm"  # also timed with ten times the samples


class Outcome(NamedTuple):
    """One design on one rig. A refused one has a `fault`, and no error or noise."""

    kind: str
    seed: int
    method: str
    fault: str
    designed: bool = False
    error: float = math.inf
    noise: float = math.inf


def outcomes_on(kind: str, seed: int, alone: bool) -> list[Outcome]:
    rig = zoo.make(KINDS[kind], seed)
    controllers: dict[str, object] = {}
    try:
        controllers[OURS] = ddlpv.synthesize(rig.source, **rig.options)
    except ddlpv.Error as error:
        controllers[OURS] = str(error)
    if not alone:
        from benchmarks.zoo.baselines.design import design_both

        controllers |= design_both(rig)
        if len(rig.outputs) > len(rig.inputs):
            del controllers["PID"]  # it has one loop for each input, and could not use every sensor

    def outcome(method: str, controller: object) -> Outcome:
        if controller is None or isinstance(controller, str):
            return Outcome(kind, seed, method, f"refused: {controller}")
        verdict = zoo.judge(rig, controller)
        return Outcome(kind, seed, method, verdict.fault, True, verdict.error, verdict.input_noise)

    return [outcome(*item) for item in controllers.items()]


def _of(outcomes: Sequence[Outcome], method: str) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.method == method]


def _held(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if not outcome.fault]


def print_kinds(outcomes: Sequence[Outcome]) -> None:
    methods = list(dict.fromkeys(outcome.method for outcome in outcomes))

    def cells(kind: str, method: str) -> list[str]:
        own = [outcome for outcome in _of(outcomes, method) if outcome.kind == kind]
        if not (held := _held(own)):
            return [f"0/{len(own)}", "", ""]
        error, noise = (statistics.median(getattr(o, n) for o in held) for n in ("error", "noise"))
        return [f"{len(held)}/{len(own)}", f"{error:.3g}", f"{noise:.1%}"]

    header = [cell for method in methods for cell in (f"{method} held", "error, s", "noise")]
    kinds = dict.fromkeys(outcome.kind for outcome in outcomes)
    rows = ([kind, *(cell for m in methods for cell in cells(kind, m))] for kind in kinds)
    print_table("Each kind of rig: medians over those held", ["rig", *header], rows)
    if faults := [outcome for outcome in _of(outcomes, OURS) if outcome.fault]:
        rows = ([o.kind, str(o.seed), o.fault] for o in faults)
        print_table("Rigs that ddlpv did not hold", ["rig", "seed", "why"], rows)


def holding(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    ours = _of(outcomes, OURS)
    for group, kinds in GROUPS.items():
        if own := [outcome for outcome in ours if outcome.kind in kinds]:
            held = len(_held(own))
            what, met = f"certified and held: {group}", held >= HELD * len(own)
            yield Row(what, f"{held} of {len(own)}", target=f"{HELD:.0%}", met=met)
    failed = sum(outcome.designed and bool(outcome.fault) for outcome in ours)
    yield Row("certified, and then failed", str(failed), target="0", met=not failed)


def beside(outcomes: Sequence[Outcome], baseline: str) -> Iterator[Row]:
    """Errors differ by orders between rigs, so the medians are of each rig's own ratio."""
    theirs = _of(outcomes, baseline)
    tried = {(outcome.kind, outcome.seed) for outcome in theirs}
    ours = [outcome for outcome in _of(outcomes, OURS) if (outcome.kind, outcome.seed) in tried]
    held, other = len(_held(ours)), len(_held(theirs))
    what = f"held, of the {len(theirs)} rigs that the {baseline} is tried on"
    yield Row(what, str(held), str(other), "", "no fewer", held >= other)
    failed = [sum(o.designed and bool(o.fault) for o in own) for own in (ours, theirs)]
    yield Row("  designed, and then failed", *map(str, failed))
    both = [(a, b) for a, b in zip(ours, theirs, strict=True) if not (a.fault or b.fault)]
    if not both:
        return
    ratio = statistics.median(a.error / b.error for a, b in both)
    lower = f"lower on {sum(a.error < b.error for a, b in both)} of {len(both)}"
    yield Row("  integrated error, where both hold", lower, "", f"{ratio:.2f}", "≤ 1", ratio <= 1)
    noise, other_noise = (
        statistics.median(o.noise for o in own) for own in zip(*both, strict=True)
    )
    shares = f"{noise:.2%}", f"{other_noise:.2%}", f"{noise / other_noise:.2f}"
    yield Row("  input noise there, median", *shares, "≤ 1", noise <= other_noise)


def _seconds(source: object, **options: object) -> float:
    """The processor time of a design, or of its refusal."""
    start = time.process_time()
    with contextlib.suppress(ddlpv.Error):
        ddlpv.synthesize(source, **options)
    return time.process_time() - start


def _seconds_on(kind: str, seed: int, samples: int) -> float:
    rig = zoo.make(kind, seed)
    experiment = dataclasses.replace(rig.experiment, duration=samples * rig.sample_time)
    return _seconds(dataclasses.replace(rig, experiment=experiment).recording, **rig.options)


def timing(kinds: Sequence[str], seed: int) -> Iterator[Row]:
    recorded = Simulation().excite(Excitation(0.01, seed=seed), SAMPLES * 0.01).columns()
    _seconds_on(kinds[0], seed, SAMPLES // 5)  # pays for the imports
    disc = statistics.median(_seconds(recorded) for _ in range(5))
    times = {kind: _seconds_on(kind, seed, SAMPLES) for kind in kinds}
    for outputs, most in MOST_TIME.items():
        if own := {k: t for k, t in times.items() if len(zoo.make(k).outputs) == outputs}:
            slowest = max(own, key=own.__getitem__)
            for name, seconds in (
                ("median", statistics.median(own.values())),
                (slowest, own[slowest]),
            ):
                what = f"{outputs} output(s), {'' if name == 'median' else 'slowest: '}{name}"
                cells = f"{seconds:.2f} s", f"{disc:.2f} s", f"{seconds / disc:.1f}", f"≤ {most}"
                yield Row(what, *cells, seconds <= most * disc)
    for kind in (kind for kind in LONGER if kind in times):
        longer = _seconds_on(kind, seed, 10 * SAMPLES)
        cells = f"{longer:.2f} s", f"{times[kind]:.2f} s", f"{longer / times[kind]:.1f}", "≤ 10"
        yield Row(f"ten times the samples: {kind}", *cells, longer <= 10 * times[kind])


def _available(kinds: Sequence[str]) -> list[str]:
    lacking = {}
    if not importlib.util.find_spec("gymnasium"):
        lacking |= dict.fromkeys(gym.KINDS, "pip install -e '.[bench]'")
    if not real.HEATERS.is_file():
        lacking |= dict.fromkeys(real.KINDS, f"{real.DATA} is absent; set DDLPV_DATA")
    for kind in kinds:
        if kind in lacking:
            print(f"Left out {kind}: {lacking[kind]}")
    return [kind for kind in kinds if kind not in lacking]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3, help="rigs of each simulated kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--kinds", default=",".join(KINDS), help="default: %(default)s")
    parser.add_argument("--alone", action="store_true", help="leave the baselines out")
    parser.add_argument("--untimed", action="store_true", help="leave the design times out")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    arguments = parser.parse_args()
    if unknown := set(arguments.kinds.split(",")) - set(KINDS):
        parser.error(f"unknown kinds {', '.join(sorted(unknown))}; there are {', '.join(KINDS)}")
    if not arguments.alone and not importlib.util.find_spec("sippy_unipi"):
        parser.error("the baselines need SIPPY; pip install -e '.[bench]', or give --alone")

    kinds = _available(arguments.kinds.split(","))
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    rigs = [(kind, seed) for kind in kinds for seed in seeds[: 1 if kind in real.KINDS else None]]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        each = pool.map(
            functools.partial(outcomes_on, alone=arguments.alone), *zip(*rigs, strict=True)
        )
        outcomes = [outcome for own in each for outcome in own]
    print_kinds(outcomes)
    for kind in (kind for kind in kinds if kind in real.KINDS):
        print(f"\nThe judge of {kind} is a physical model: {zoo.make(KINDS[kind]).fit}.")
    rows = list(holding(outcomes))
    rows += [row for name in BASELINES if not arguments.alone for row in beside(outcomes, name)]
    show(f"From inputs and outputs, seeds {seeds[0]} to {seeds[-1]}", rows)
    if not arguments.untimed and (timed := [kind for kind in kinds if kind in zoo.KINDS]):
        show(f"A design from {SAMPLES} samples, beside the disc's", timing(timed, seeds[0]))


if __name__ == "__main__":
    main()
