"""Swinging discs up with a motor that is too weak to lift them."""

from __future__ import annotations

import dataclasses
import math
import statistics
import sys

import numpy as np

import ddlpv
from benchmarks import DATA, population
from benchmarks.table import Row, show
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation, Trace
from ddlpv.rigs.options import DriveOptions

VOLTS = 3.0
DISCS = range(1000, 1100)  # the swing-up was developed on seeds below 100
LEAST_STANDING = 98
WITHIN, WATCHED = 5.0, 7.0  # seconds to stand up in, and for which the run goes on
UPRIGHT = 0.1  # rad
LONGEST_EXCITATION = 8  # seconds
MEASURED_SAMPLE_TIME = 0.025


def learn(rig: DriveOptions, seed: int) -> ddlpv.Controller | None:
    """As `ddlpv learn` does it: excite within the limit, twice as long after each refusal."""
    seconds = 1
    while seconds <= LONGEST_EXCITATION:
        trace = Simulation(rig).excite(Excitation(rig.sample_time, VOLTS, seed=seed), seconds)
        try:
            return ddlpv.synthesize(trace.columns(), limits=VOLTS)
        except ddlpv.Error:
            seconds *= 2
    return None


def stands_after(trace: Trace) -> float:
    """Seconds from which the disc stays upright; inf if it does not, or the guard tripped."""
    away = np.abs((trace.true_angle + math.pi) % math.tau - math.pi) > UPRIGHT
    if trace.trip or away[-1]:
        return math.inf
    return float(trace.time[np.flatnonzero(away)[-1] + 1] - trace.time[0])


def swing_up(controller: ddlpv.Controller | None, rig: DriveOptions) -> float:
    return stands_after(Simulation(rig).control(controller, WATCHED)) if controller else math.inf


def varied_discs(seeds: range) -> list[Row]:
    rigs = {seed: dataclasses.replace(population.rig(seed), max_voltage=VOLTS) for seed in seeds}
    times = [swing_up(learn(rig, seed), rig) for seed, rig in rigs.items()]
    standing = sum(seconds <= WITHIN for seconds in times)
    return [
        Row(
            f"varied discs that stand within {WITHIN:g} s",
            f"{standing} of {len(times)}",
            target=f"≥ {LEAST_STANDING} of 100",
            met=100 * standing >= LEAST_STANDING * len(times),
        ),
        Row("their time", f"median {statistics.median(times):.2f} s, worst {max(times):.2f} s"),
    ]


def measured_disc() -> list[Row]:
    """The recording's angle lags by a sample, which may be the rig's delay or the logger's."""
    path = DATA / "measured" / "disc-2024.npz"
    if not path.exists():
        print(f"{path} is absent, so its rows are left out; set DDLPV_DATA", file=sys.stderr)
        return []
    design = ddlpv.synthesize(path, sample_time=MEASURED_SAMPLE_TIME, limits=VOLTS).design
    rows = []
    for delay in (0.003, MEASURED_SAMPLE_TIME):
        rig = DriveOptions(sample_time=MEASURED_SAMPLE_TIME, max_voltage=VOLTS, delay=delay)
        seconds = swing_up(ddlpv.Controller(design), rig)
        what = f"the lab disc, from the measured recording, with a delay of {1e3 * delay:g} ms"
        rows.append(Row(what, f"{seconds:.2f} s", target=f"≤ {WITHIN:g} s", met=seconds <= WITHIN))
    return rows


def main() -> None:
    show(f"Swinging up at {VOLTS:g} V", varied_discs(DISCS) + measured_disc())


if __name__ == "__main__":
    main()
