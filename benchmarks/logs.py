"""Designs from the logs that people keep of process plants, each judged on the true process.

    python -m benchmarks.logs [--seeds 5] [--first-seed 1000] [--parts batch,awkward,uninformative]

Seeds below 100 are for tuning, and no figure is quoted from them.
"""

from __future__ import annotations

import argparse
import re
import statistics
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import ddlpv
from benchmarks import batch
from benchmarks.table import Row, show

# For each kind of log: the share that must get a controller, and the most median load error.
TARGETS = {"five steps": (1.0, 0.6), "one step": (0.97, 0.65), "under a PI": (0.85, 1.0)}
HIGHEST_PEAK, UNDERSTATED = 2.1, 0.2
PARTS = {
    "batch": (batch.BATCH, batch.KINDS),
    "awkward": (batch.AWKWARD, batch.KINDS),
    "uninformative": (batch.BATCH, batch.UNINFORMATIVE),
}


class Outcome(NamedTuple):
    """A refused log has no verdict."""

    kind: str
    verdict: batch.Verdict | None = None
    stated_peak: float = 0.0


def outcome_of(process: batch.Process, kind: str, seed: int) -> Outcome:
    """Prints a line, since the whole run is long."""
    log, name = batch.make(process, kind, seed), f"{process.name}, {kind}, seed {seed}"
    if process in batch.AWKWARD and min(process.lags, default=0) < 0 and kind != "under a PI":
        return Outcome("")  # an unstable plant cannot be stepped
    try:
        controller = ddlpv.synthesize(log.columns, **batch.OPTIONS)
    except ddlpv.Error as error:
        print(f"{name}: refused: {str(error)[:70]}", flush=True)
        return Outcome(kind)
    peak, error, _ = verdict = batch.judge(log.process, batch.law_of(controller))
    stated = float(re.findall(r"peaks at (\d+\.?\d*)", " ".join(controller.describe()))[0])
    print(f"{name}: peak {peak:.2f}, stated {stated}, load error {error:.2f}", flush=True)
    return Outcome(kind, verdict, stated)


def _verdicts(outcomes: Sequence[Outcome]) -> list[batch.Verdict]:
    return [outcome.verdict for outcome in outcomes if outcome.verdict]


def _understated(outcomes: Sequence[Outcome]) -> Row:
    excess = [o.verdict.sensitivity_peak - o.stated_peak for o in outcomes if o.verdict]
    count, worst = sum(value > UNDERSTATED for value in excess), max(excess, default=0.0)
    what = f"true peaks over {UNDERSTATED} above the stated one"
    return Row(what, f"{count}; at worst {worst:+.2f}", target="0", met=not count)


def on_batch(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for kind, (share, most) in TARGETS.items():
        own = [outcome for outcome in outcomes if outcome.kind == kind]
        got, errors = len(_verdicts(own)), [verdict.load_error for verdict in _verdicts(own)]
        met, error = got >= share * len(own), statistics.median(errors)
        yield Row(f"{kind}: controllers", f"{got} of {len(own)}", target=f"{share:.0%}", met=met)
        yield Row(
            "  median load error ÷ SIMC's", f"{error:.2f}", "", "", f"≤ {most}", error <= most
        )
    peak = max(verdict.sensitivity_peak for verdict in _verdicts(outcomes))
    yield Row(
        "worst true peak", f"{peak:.2f}", target=f"≤ {HIGHEST_PEAK}", met=peak <= HIGHEST_PEAK
    )
    yield _understated(outcomes)


def on_awkward(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    verdicts, logs = _verdicts(outcomes), sum(bool(outcome.kind) for outcome in outcomes)
    failed = sum(not verdict.stable for verdict in verdicts)
    yield Row("resonant and unstable plants: controllers", f"{len(verdicts)} of {logs}")
    yield Row("  unstable on the true plant", str(failed), target="0", met=not failed)
    yield _understated(outcomes)


def on_uninformative(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    refused = len(outcomes) - len(_verdicts(outcomes))
    counts, met = f"{refused} of {len(outcomes)}", refused == len(outcomes)
    yield Row("logs with no information: refused", counts, target="all", met=met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--parts", default=",".join(PARTS), help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    rows = {"batch": on_batch, "awkward": on_awkward, "uninformative": on_uninformative}
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for part in arguments.parts.split(","):
            processes, kinds = PARTS[part]
            logs = [(p, kind, seed) for seed in seeds for kind in kinds for p in processes]
            outcomes = list(pool.map(outcome_of, *zip(*logs, strict=True)))
            show(f"Logs: {part}, seeds {seeds[0]} to {seeds[-1]}", rows[part](outcomes))


if __name__ == "__main__":
    main()
