"""One controller in the paper's two experiments."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ddlpv.control.controller import Controller
from ddlpv.report.disc.metrics import BAND, assess
from ddlpv.report.disc.run import Run
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions


@dataclass(frozen=True)
class Evaluation:
    """A controller, and its runs of the five pushes and of the nine set-points."""

    name: str
    controller: Controller
    disturbance: Run | None = None
    tracking: Run | None = None

    @property
    def runs(self) -> dict[str, Run]:
        """The experiments that were run, by name."""
        runs = {"pushes": self.disturbance, "set-points": self.tracking}
        return {name: run for name, run in runs.items() if run is not None}

    @property
    def swing_up(self) -> float:
        """The seconds from hanging to upright; NaN if no run starts below the horizontal."""
        for run in self.runs.values():
            holds = assess(run).holds
            if holds and abs(run.error[run.time == holds[0].start][0]) > math.pi / 2:
                return holds[0].recovery
        return math.nan

    @property
    def failure(self) -> str | None:
        """Why the controller does not hold the disc, or None if it does."""
        for name, run in self.runs.items():
            result = assess(run)
            if result.failure:
                return f"in the run with {name}, {result.failure}"
            # The plain law promises no other set-point than upright, and no law one out of reach.
            for hold in result.holds if self.controller.law == "tracking" else ():
                if hold.error > BAND and self.controller.holds(hold.reference) is None:
                    return f"it misses the set-point {hold.reference:.2f} by {hold.error:.2f} rad"
        return None

    def lines(self) -> list[str]:
        """The errors and the chatter, to print."""
        lines = [f"{name}: {assess(run).summary()}" for name, run in self.runs.items()]
        if self.tracking is not None:
            holds = assess(self.tracking).holds
            lines.append("  set-point, rad " + "".join(f"{h.reference:8.4f}" for h in holds))
            lines.append("  error, rad     " + "".join(f"{h.error:8.4f}" for h in holds))
        return lines


def evaluate(name: str, controller: Controller, options: DriveOptions) -> Evaluation:
    """Run both experiments without ROS, each on a fresh rig that hangs at rest."""
    runs = []
    for script in ({"push": experiments.push}, {"set_point": experiments.set_point}):
        controller.reset()
        runs.append(Run.of(Simulation(options).control(controller, experiments.DURATION, **script)))
    controller.reset()
    return Evaluation(name, controller, *runs)
