"""Whether certificates are true, and whether easy plants get one: judged on the true plant."""

from __future__ import annotations

import argparse
import functools
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import ddlpv
from benchmarks.table import Row, show
from benchmarks.trials import Trial, coupled, disc, linear, textbook, truth

FIRST_SEED = 10_000  # the method's constants were chosen on seeds below 1000
VERIFIED = 10  # one controller in so many is also verified against its own recording


class Outcome(NamedTuple):
    seed: int
    certified: bool
    held: bool = False
    verified: bool | None = None
    refusal: str = ""
    claim_is_true: bool | None = None  # None where the true plant has no such matrices
    in_set: bool = False


def attempt(make: Callable[[int], Trial], seed: int) -> Outcome:
    trial = make(seed)
    try:
        controller = ddlpv.synthesize(trial.recording, **trial.options)
    except ddlpv.Error as error:
        return Outcome(seed, False, refusal=str(error))
    verified = None
    if seed % VERIFIED == 0:
        try:
            verified = ddlpv.verify(controller, trial.recording).misfit is not None
        except ddlpv.Error:
            verified = False
    outcome = Outcome(seed, True, trial.holds(controller), verified)
    if not trial.truth:
        return outcome
    return outcome._replace(
        claim_is_true=all(truth.inequality_holds(controller, plant) for plant in trial.truth),
        in_set=all(truth.is_in_set(controller, plant) for plant in trial.truth),
    )


def _none_of(what: str, seeds: list[int]) -> Row:
    named = f" (seeds {', '.join(map(str, seeds))})" if seeds else ""
    return Row(what, f"{len(seeds)}{named}", target="0", met=not seeds)


def rows(name: str, outcomes: list[Outcome], share: float) -> list[Row]:
    """`share` of them should be certified."""
    count = sum(outcome.certified for outcome in outcomes)
    failed = [outcome.seed for outcome in outcomes if outcome.certified and not outcome.held]
    needed, certified = math.ceil(share * len(outcomes)), f"{count} of {len(outcomes)}"
    table = [
        Row(f"{name}: certified", certified, target=f"≥ {needed}", met=count >= needed),
        _none_of(f"{name}: certified, then failed", failed),
    ]
    if tested := [outcome for outcome in outcomes if outcome.claim_is_true is not None]:
        false = [outcome.seed for outcome in tested if not outcome.claim_is_true]
        inside = f"{sum(outcome.in_set for outcome in tested)} of {len(tested)}"
        table += [
            _none_of(f"{name}: the claimed inequality is false", false),
            Row(f"{name}: the true plant is in the set", inside),
        ]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=2000, help="random linear plants")
    parser.add_argument("--couplings", type=int, default=200, help="discs on a springy coupling")
    parser.add_argument("--runs", type=int, default=20, help="of each textbook plant")
    parser.add_argument("--discs", type=int, default=40, help="for each length of recording")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    everything: list[Outcome] = []

    with ProcessPoolExecutor(arguments.jobs) as pool:

        def run(make: Callable[[int], Trial], count: int) -> list[Outcome]:
            seeds = range(arguments.first_seed, arguments.first_seed + count)
            outcomes = list(pool.map(functools.partial(attempt, make), seeds))
            everything.extend(outcomes)
            return outcomes

        if arguments.runs:
            table = []
            for kind in textbook.KINDS:
                outcomes = run(functools.partial(textbook.trial, kind), arguments.runs)
                table += rows(kind.replace("_", " "), outcomes, 0.9)
            show("Textbook plants, with no option tuned", table)
        if arguments.couplings:
            outcomes = run(coupled.trial, arguments.couplings)
            named = sum("resonance" in outcome.refusal for outcome in outcomes)
            refused = sum(not outcome.certified for outcome in outcomes)
            table = [
                *rows("discs", outcomes, 0.365),
                Row("refusals that name a resonance", f"{named} of {refused}"),
            ]
            show("Discs on a coupling of 7 to 60 Hz, from 1 s or 5 s of data", table)
        if arguments.discs:
            table = []
            for seconds in (1, 10, 60):
                outcomes = run(functools.partial(disc.trial, seconds), arguments.discs)
                table += rows(f"{seconds} s", outcomes, 0.98)
            show("Random discs, by the length of their recording", table)
        if arguments.plants:
            table = rows("plants", run(linear.trial, arguments.plants), 0.85)
            show("Random plants, with sensor noise from 1 % to all of the dither", table)

    verified = [outcome.verified for outcome in everything if outcome.verified is not None]
    accepted = f"{sum(verified)} of {len(verified)}"
    show(
        "A sample of them",
        [Row("`verify` accepts its own recording", accepted, "", "", "all", all(verified))],
    )


if __name__ == "__main__":
    main()
