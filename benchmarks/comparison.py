"""Control quality: ours beside the paper's method, its printed gains, constant gains and DeePC."""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ddlpv
from benchmarks import peers, population
from benchmarks.table import print_table
from ddlpv.progress import progress
from ddlpv.report.disc.metrics import assess
from ddlpv.report.disc.run import Run
from ddlpv.report.figures import COLOURS, INK, SHADE
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

FIRST_SEED = 1000  # ours and the peers were tuned on seeds below this
# One run, from hanging: a swing-up, one push, and three set-points.
PUSH = experiments.Push(start=2.0, seconds=0.8, distance=2.0)
SET_POINTS = {4.8: math.pi / 4, 6.8: math.pi / 2, 8.8: 3 * math.pi / 4}  # from these seconds on
DURATION = 10.8
PALETTE = (INK, *COLOURS)


class Contender(NamedTuple):
    name: str
    make: Callable[[peers.Data, DriveOptions, int], peers.AnyController]  # of data, rig and seed
    data: str
    certificate: str = "none"


CONTENDERS = (
    Contender("ddlpv", lambda data, *_: ddlpv.synthesize(data), "1 s", "every plant that fits"),
    Contender(
        "paper's method",
        lambda data, *_: ddlpv.synthesize(data, method="paper", samples=7),
        "7 samples",
        "if noise-free",
    ),
    Contender("printed gains", lambda _, rig, __: peers.PrintedGains(rig), "the motor's sign"),
    Contender("LQR, linear fit", lambda data, *_: peers.linear_gain(data), "1 s"),
    Contender("LQR, sine fit", lambda data, *_: peers.upright_gain(data), "1 s"),
    Contender("DeePC, hanging", lambda data, *_: peers.hanging_deepc(data), "1 s"),
    Contender(
        "DeePC, upright", peers.upright_deepc, f"1 s, and {peers.UPRIGHT_SECONDS:g} s held upright"
    ),
)


@dataclass(frozen=True)
class Outcome:
    """A controller on a rig whose disc it swung up and held."""

    costs: np.ndarray  # from each of population.STARTS
    error: float  # the worst settled one, over the set-points
    recovery: float
    chatter: float
    step: float  # the median, in seconds


def set_point(time: float) -> float:
    return max((angle for start, angle in SET_POINTS.items() if time >= start), default=0.0)


def push(time: float) -> float:
    return PUSH.distance * (PUSH.start <= time < PUSH.start + PUSH.seconds)


def run_script(controller: peers.Timed, rig: DriveOptions) -> Run:
    """The run as it truly was, and not as the encoder saw it."""
    trace = Simulation(rig).control(controller, DURATION, set_point, push)
    return Run.of(dataclasses.replace(trace, angle=trace.true_angle))


def make(contender: Contender, rig: DriveOptions, seed: int) -> peers.Timed | None:
    """None where synthesis refuses the recording."""
    try:
        return peers.Timed(contender.make(population.record(rig, seed), rig, seed))
    except ddlpv.Error:
        return None


def measure(controller: peers.Timed, rig: DriveOptions) -> Outcome | None:
    """None if the disc was not held upright and quiet."""
    result = assess(run_script(controller, rig))
    if result.failure:
        return None
    costs = [population.regulation_cost(controller, rig, start) for start in population.STARTS]
    step = float(np.median(controller.seconds))
    return Outcome(
        np.array(costs), result.worst_error, result.slowest_recovery, result.chatter, step
    )


def compete(contender: Contender, seeds: range) -> dict[int, Outcome | None]:
    """The outcome on each rig for which the contender gave a controller."""
    outcomes = {}
    for seed in progress(seeds, contender.name, "rigs"):
        if controller := make(contender, rig := population.rig(seed), seed):
            outcomes[seed] = measure(controller, rig)
    return outcomes


@dataclass(frozen=True)
class Result:
    contender: Contender
    designed: int
    held: list[Outcome]
    costs: (
        np.ndarray
    )  # relative to ours: a row for each rig that both held, a column for each start

    @classmethod
    def of(
        cls, contender: Contender, own: dict[int, Outcome | None], ours: dict[int, Outcome | None]
    ) -> Result:
        held = {seed: outcome for seed, outcome in own.items() if outcome}
        costs = [held[seed].costs / base.costs for seed in held if (base := ours.get(seed))]
        return cls(contender, len(own), list(held.values()), np.array(costs))

    def values(self, name: str) -> np.ndarray:
        return np.array([getattr(outcome, name) for outcome in self.held])

    def cells(self) -> list[str]:
        contender, figures = self.contender, ["–"] * 5
        if len(self.costs):
            error = self.values("error")
            figures = [
                " / ".join(f"{cost:.2f}" for cost in np.median(self.costs, axis=0)),
                f"{np.median(error):.4f} ({error.max():.4f})",
                f"{np.median(self.values('recovery')):.2f}",
                f"{self.values('chatter').max():.2f}",
                f"{1e6 * np.median(self.values('step')):.0f}",
            ]
        held = f"{len(self.held)} of {self.designed}"
        return [contender.name, held, *figures, contender.data, contender.certificate]


HEADER = (
    "controller",
    "held, of those designed",
    f"cost ÷ ours, from {' / '.join(map(str, population.STARTS))} rad",
    "set-point error (worst), rad",
    "back from a push, s",
    "worst chatter, V",
    "step, µs",
    "data",
    "certificate",
)


def draw_runs(axes: Axes) -> None:
    """Each contender on the lab disc."""
    rig = DriveOptions()
    for index, (contender, colour) in enumerate(zip(CONTENDERS, PALETTE, strict=True)):
        if controller := make(contender, rig, FIRST_SEED):
            run = run_script(controller, rig)
            angle = run.reference + run.error
            angle *= np.where(run.time < PUSH.start, np.sign(angle[5]), 1)  # either way up
            angle = (angle + math.pi / 2) % math.tau - math.pi / 2
            angle[1:][np.abs(np.diff(angle)) > math.pi] = np.nan
            axes.plot(run.time, angle, color=colour, lw=1.1, zorder=20 - index)
    axes.axvspan(PUSH.start, PUSH.start + PUSH.seconds, color=SHADE, lw=0)
    time = np.arange(0, DURATION, rig.sample_time)
    axes.plot(time, [set_point(t) for t in time], color="grey", lw=0.8, ls="--")
    axes.set(xlabel="time, s", ylabel="angle θ, rad", xlim=(0, DURATION))
    axes.set_title("The lab disc: a swing-up, a push (shaded) and three set-points", loc="left")


def draw_rigs(axes: Axes, label: str, values: list[np.ndarray]) -> None:
    """A row for each contender, with a dot for each rig and a bar at their median."""
    for row, (dots, colour) in enumerate(zip(values, PALETTE, strict=True)):
        if len(dots):
            spread = np.linspace(-0.2, 0.2, len(dots))
            axes.plot(dots, row + spread, "o", color=colour, ms=3.5, alpha=0.7, mew=0)
            axes.vlines(np.median(dots), row - 0.38, row + 0.38, color=colour)
    axes.set_xlabel(label)
    axes.grid(axis="x", color=SHADE)


def draw(results: list[Result], rigs: int, path: Path) -> None:
    figure = Figure(figsize=(10, 6.4), constrained_layout=True)
    top, bottom = figure.subfigures(2)
    draw_runs(top.subplots())
    cost, error, recovery = bottom.subplots(1, 3, sharey=True)
    draw_rigs(cost, "cost ÷ ours", [r.costs.mean(axis=1) if len(r.costs) else [] for r in results])
    draw_rigs(error, "settled set-point error, rad", [r.values("error") for r in results])
    draw_rigs(recovery, "back from a push, s", [r.values("recovery") for r in results])
    error.set_xscale("log")
    names = [f"{result.contender.name}: {len(result.held)} held" for result in results]
    cost.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    for label, colour in zip(cost.get_yticklabels(), PALETTE, strict=True):
        label.set_color(colour)
    cost.set_title(f"{rigs} random rigs: a dot for each one held", loc="left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=16)
    parser.add_argument("--figure", type=Path, default=Path("build/comparison.png"))
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.rigs)
    outcomes = [compete(contender, seeds) for contender in CONTENDERS]
    results = [Result.of(*pair, outcomes[0]) for pair in zip(CONTENDERS, outcomes, strict=True)]
    title = f"Control quality on {len(seeds)} random rigs: medians over the rigs that each held"
    print_table(title, HEADER, [result.cells() for result in results])
    draw(results, len(seeds), arguments.figure)
    print(f"\nThe figure is {arguments.figure}.")


if __name__ == "__main__":
    main()
