"""One step of the exported C, beside one step of DeePC from deepctools, and on an Uno."""

from __future__ import annotations

import dataclasses
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ddlpv
from benchmarks import peers, population, uno
from benchmarks.compiled import Compiled
from benchmarks.table import Row, show
from ddlpv.report.disc.metrics import BAND, assess
from ddlpv.report.disc.run import Run
from ddlpv.rigs.disc.simulation import Simulation, Trace
from ddlpv.rigs.options import DriveOptions

ROUNDS, SECONDS = 10, 2.0  # they take turns, so that a busy spell slows all
REPLAYS = 500  # a compiled step is shorter than a reading of the clock, so many are timed at once
LEAST_RATIO = 1000
UNO_BUDGET = 2.0  # ms
UNO_SECONDS = 3.5  # to home, swing up and hold
WEAK = 3.0  # V, which calls for the swing-up


def swing_up(controller: peers.Timed | Compiled, rig: DriveOptions) -> Trace:
    """The time of a step counts only if the steps do their job."""
    controller.reset()
    trace = Simulation(rig).control(controller, SECONDS)
    if failure := assess(Run.of(trace)).failure:
        raise SystemExit(f"a timed controller failed: {failure}")
    return trace


def compiled_seconds(law: Compiled, rig: DriveOptions) -> float:
    """The mean step of a swing-up, whose samples are played again from C."""
    trace = swing_up(law, rig)
    start = time.thread_time()
    volts = law.replay(np.column_stack([trace.angle, trace.speed]), REPLAYS)
    seconds = time.thread_time() - start
    if not np.allclose(volts[:, 0], trace.volts):
        raise SystemExit("the timed steps are not those of the swing-up")
    return seconds / REPLAYS / len(volts)


def on_this_computer(controller: ddlpv.Controller, data: peers.Data, folder: Path) -> list[Row]:
    rig, law, compiled = DriveOptions(), Compiled(controller, folder), []
    timed = [peers.Timed(each) for each in (controller, peers.upright_deepc(data, rig, 0))]
    for _ in range(ROUNDS):
        compiled.append(compiled_seconds(law, rig))
        for each in timed:
            swing_up(each, rig)
    c, python, theirs = (1e6 * np.median(s) for s in (compiled, *(t.seconds for t in timed)))
    in_c, in_python = (
        (f"{us:.3g} µs", f"{theirs:.0f} µs", f"{theirs / us:.0f} ×") for us in (c, python)
    )
    return [
        Row("one exported step", *in_c, f"≥ {LEAST_RATIO} ×", theirs >= LEAST_RATIO * c),
        Row("one step in Python", *in_python),
    ]


def on_an_uno(controller: ddlpv.Controller, folder: Path) -> Row:
    firmware = uno.Firmware(controller, folder)
    board = uno.Uno(firmware)
    if abs(math.remainder(board.run(UNO_SECONDS)[-1, 0], math.tau)) > BAND:
        raise SystemExit(f"the sketch did not stand the disc up; it said: {board.text}")
    ms = 1e3 * board.longest_step / uno.HERTZ
    return Row(
        f"the longest step on an Uno, at {controller.plant.limits[0]:g} V",
        f"{ms:.2f} ms; the sketch takes {firmware.flash} B of flash and {firmware.ram} B of RAM",
        target=f"< {UNO_BUDGET:g} ms",
        met=ms < UNO_BUDGET,
    )


def main() -> None:
    data = population.record(DriveOptions(), 0)
    controller = ddlpv.synthesize(data)
    plant = dataclasses.replace(controller.plant, limits=(WEAK,))
    weak = ddlpv.Controller(dataclasses.replace(controller.design, plant=plant))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = on_this_computer(controller, data, folder / "here")
        if reason := uno.missing_tools():
            print(f"The Uno's rows are left out: {reason}", file=sys.stderr)
        else:
            rows += [on_an_uno(controller, folder / "strong"), on_an_uno(weak, folder / "weak")]
    show(f"One control step, beside DeePC with a horizon of {peers.UPRIGHT[1].horizon}", rows)


if __name__ == "__main__":
    main()
