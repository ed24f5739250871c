"""One control step, beside one step of DeePC from deepctools, each in a loop with the lab disc."""

from __future__ import annotations

import numpy as np

import ddlpv
from benchmarks import peers, population
from benchmarks.table import Row, show
from ddlpv.report.disc.metrics import assess
from ddlpv.report.disc.run import Run
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

ROUNDS, SECONDS = 10, 2.0  # they take turns, so that a busy spell slows all
LEAST_RATIO = 100


def swing_up(controller: peers.Timed, rig: DriveOptions) -> None:
    """The time of a step counts only if the steps do their job."""
    controller.reset()
    if failure := assess(Run.of(Simulation(rig).control(controller, SECONDS))).failure:
        raise SystemExit(f"a timed controller failed: {failure}")


def main() -> None:
    rig = DriveOptions()
    data = population.record(rig, 0)
    tracking = ddlpv.synthesize(data)
    plain = ddlpv.Controller(tracking.design)
    plain.law = "plain"
    timed = [peers.Timed(each) for each in (tracking, plain, peers.upright_deepc(data, rig, 0))]
    for controller in timed * ROUNDS:
        swing_up(controller, rig)
    *ours, theirs = (1e6 * np.median(controller.seconds) for controller in timed)
    default, bare = ((f"{us:.1f} µs", f"{theirs:.0f} µs", f"{theirs / us:.0f} ×") for us in ours)
    met = theirs >= LEAST_RATIO * ours[0]
    rows = [
        Row("one control step, median", *default, f"≥ {LEAST_RATIO} ×", met),
        Row("the same, with the plain law", *bare),
    ]
    show(f"One control step, beside DeePC with a horizon of {peers.UPRIGHT[1].horizon}", rows)


if __name__ == "__main__":
    main()
