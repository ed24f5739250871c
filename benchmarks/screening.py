"""The screening of logs: false alarms, misses, the loops that flawed logs give, and its cost."""

from __future__ import annotations

import argparse
import math
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

import ddlpv
from benchmarks import batch
from benchmarks.flaws import sound
from benchmarks.flaws.sound import Log, Maker, generator
from benchmarks.flaws.spoilt import FLAWS
from benchmarks.table import print_table
from ddlpv.identification.screening.screen import screen
from ddlpv.identification.screening.sensors import Sensors
from ddlpv.recordings.recording import Recording, Segment, Timing

FIRST_SEED = 2000  # the tests for flaws were chosen on seeds below this, and not on UNSEEN


def said_of(log: Log) -> str:
    try:
        return " ".join(log.screened().flaws)
    except ddlpv.Error as error:
        return str(error)


def logs_of(makers: dict[str, Maker], first_seed: int, count: int) -> list[Log]:
    """So many of each kind."""
    seeds = range(first_seed, first_seed + count)
    return [make(generator(kind, seed)) for kind, make in makers.items() for seed in seeds]


def false_alarms(groups: dict[str, list[Log]]) -> None:
    rows = []
    for name, logs in groups.items():
        alarms = [said for log in logs if (said := said_of(log))]
        rows.append([name, f"{len(alarms)} of {len(logs)}", "; ".join(a[:40] for a in alarms)])
    print_table("Sound logs", ["logs", "with a false alarm", "which"], rows)


def misses(groups: dict[str, list[Log]], seed: int) -> None:
    """Each flaw is put into the first output of each log."""
    rows = []
    for flaw, spoil in FLAWS.items():
        random, cells = generator(flaw, seed), [flaw]
        for logs in groups.values():
            named = 0
            for log in logs:
                name = log.sensors.names[0]
                readings, words = spoil(random, log.columns[name])
                said = said_of(replace(log, columns=log.columns | {name: readings}))
                named += any(word in said for word in words)
            cells.append(f"{named} of {len(logs)}")
        rows.append(cells)
    print_table("Flaws that are named", ["flaw", *groups], rows)


def verdict_of(log: batch.Log, readings: np.ndarray) -> batch.Verdict | None:
    """On the true plant with its raw sensor. None if the design is refused."""
    try:
        controller = ddlpv.synthesize(log.columns | {"y": readings}, **batch.OPTIONS)
    except ddlpv.Error:
        return None
    return batch.judge(log.process, batch.law_of(controller))


def loops(kind: str, first_seed: int, count: int) -> None:
    """The wrapping angle is left out, as its unwrapped log is the clean one."""
    picked = generator(kind, first_seed).choice(len(batch.BATCH), count, replace=False)
    logs = [batch.make(batch.BATCH[i], kind, first_seed) for i in picked]
    clean = [verdict_of(log, log.columns["y"]) for log in logs]

    def row(flaw: str) -> list[str]:
        random = generator(flaw, first_seed)
        verdicts = [verdict_of(log, FLAWS[flaw](random, log.columns["y"]).readings) for log in logs]
        peaks = [verdict.sensitivity_peak for verdict in verdicts if verdict]
        pairs = zip(verdicts, clean, strict=True)
        errors = [ours.load_error / other.load_error for ours, other in pairs if ours and other]
        worst, error = max(peaks, default=math.nan), np.median(errors or math.nan)
        return [flaw, f"{len(peaks)} of {count}", f"{worst:.2f}", f"{error:.2f}"]

    rows = (row(flaw) for flaw in FLAWS if flaw != "wrapped")
    header = ["flaw", "certified", "worst true Ms", "median load error ÷ the clean log's"]
    print_table(f"Loops from flawed logs: {kind}", header, rows)


def cost() -> None:
    """Of a slow plant's log, with a wild reading in every thousand rows."""
    rows = []
    for length in (10**5, 10**6):
        random = np.random.default_rng(0)
        u = np.repeat(random.uniform(0, 100, length // 2000), 2000)
        y = lfilter([0, 0.002], [1, -0.998], u) + 0.1 * random.normal(size=length)
        y[500::1000] = -127
        segment = Segment(np.arange(length, dtype=float), {"u": u, "y": y})
        recording = Recording(1.0, (segment,), frozenset(), Timing(length, 1, 1, 0, 0, False), ())
        sensors = Sensors(("y",), ("u",))
        tracemalloc.start()
        screen(recording, sensors)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.process_time()
        screen(recording, sensors)
        rows.append([f"{length:,}", f"{time.process_time() - start:.2f} s", f"{peak / 1e6:.0f} MB"])
    print_table("The cost of screening", ["rows", "processor time", "memory added"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2, help="of each rig; ten times more of others")
    parser.add_argument("--plants", type=int, default=3, help="for each flaw, in closed loop")
    parser.add_argument("--kind", choices=batch.KINDS, default="five steps", help="of their logs")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    seed, runs = arguments.first_seed, arguments.runs
    if runs:
        flawed = {
            kind: logs_of({kind: make}, seed, 10 * runs) for kind, make in sound.PROCESSES.items()
        }
        flawed["rigs of the zoo"] = logs_of(sound.RIGS, seed, runs)
        flawed["unseen kinds of rig"] = logs_of(sound.UNSEEN, seed, 2 * runs)
        others = sound.LOOKALIKES | sound.STATES
        groups = {kind: logs_of({kind: make}, seed, 10 * runs) for kind, make in others.items()}
        groups["textbook plants"] = logs_of(sound.TEXTBOOK, seed, runs)
        false_alarms(flawed | groups | {"real recordings": list(sound.real_logs())})
        misses(flawed, seed)
        cost()
    if arguments.plants:
        loops(arguments.kind, seed, arguments.plants)


if __name__ == "__main__":
    main()
