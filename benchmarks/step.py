"""One control step, beside one step of DeePC from deepctools, each in a loop with the lab disc."""

from __future__ import annotations

import numpy as np

import ddlpv
from benchmarks import peers, population
from benchmarks.table import Row, show
from ddlpv.report.metrics import assess
from ddlpv.report.run import Run
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.simulation import Simulation

ROUNDS, SECONDS = 10, 2.0  # the two take turns, so that a busy spell slows both
LEAST_RATIO = 100


def swing_up(controller: peers.Timed, rig: DriveOptions) -> None:
    """The time of a step counts only if the steps do their job."""
    controller.reset()
    if failure := assess(Run.of(Simulation(rig).control(controller, SECONDS))).failure:
        raise SystemExit(f"a timed controller failed: {failure}")


def main() -> None:
    rig = DriveOptions()
    data = population.record(rig, 0)
    pair = peers.Timed(ddlpv.synthesize(data)), peers.Timed(peers.upright_deepc(data, rig, 0))
    for controller in pair * ROUNDS:
        swing_up(controller, rig)
    ours, theirs = (1e6 * np.median(controller.seconds) for controller in pair)
    ratio, horizon = theirs / ours, peers.UPRIGHT[1].horizon
    figures = f"{ours:.1f} µs", f"{theirs:.0f} µs", f"{ratio:.0f} ×", f"at least {LEAST_RATIO} ×"
    row = Row("one control step, median", *figures, ratio >= LEAST_RATIO)
    show(f"One control step, beside DeePC with a horizon of {horizon}", [row])


if __name__ == "__main__":
    main()
