"""Certified controllers from noisy data: random rigs, and windows of the real rig's recording."""

from __future__ import annotations

import argparse
import dataclasses
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

import ddlpv
from benchmarks import DATA, population
from benchmarks.table import Row, show
from ddlpv.errors import CertificateError
from ddlpv.report.disc.metrics import Assessment, assess
from ddlpv.report.disc.run import Run
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

MEASURED = DATA / "measured" / "disc-2024.npz"
TWO_COUNTS = 2 * math.tau / 2000
FIRST_SEED = 1000  # the method's constants were chosen on seeds below this
CHANGE = 1.1  # of the motor's gain, which `verify` should catch


@dataclass(frozen=True)
class Outcome:
    tracking: Assessment
    costs: np.ndarray  # rows: ours, ours under the plain law, the design from the truth
    same_fits: bool
    changed_fits: bool


def true_design(rig: DriveOptions) -> ddlpv.Controller:
    """The paper's design on exact data of the true a, d and b, under a zero-order hold."""
    ends = [
        expm(
            rig.sample_time
            * np.array([[0, 1, 0], [rig.disc_a * p, -rig.disc_d, rig.disc_b], [0] * 3])
        )
        for p in (0.0, 1.0)
    ]
    u, x = np.random.default_rng(0).uniform(-10, 10, 12), np.tile([2.0, 1.0], (12, 1))
    for k in range(11):
        p = math.sin(x[k, 0]) / x[k, 0]
        x[k + 1] = ((1 - p) * ends[0] + p * ends[1])[:2] @ [*x[k], u[k]]
    data = {"theta": x[:, 0], "omega": x[:, 1], "u": u}
    return ddlpv.synthesize(data, sample_time=rig.sample_time, method="paper", zero="upright")


def track(controller: ddlpv.Controller, rig: DriveOptions) -> Assessment:
    """Swing up from hanging, then the nine set-points. Errors are those of the true angle."""
    controller.reset()
    trace = Simulation(rig).control(controller, experiments.DURATION, experiments.set_point)
    return assess(Run.of(dataclasses.replace(trace, angle=trace.true_angle)))


def fits(controller: ddlpv.Controller, rig: DriveOptions, seed: int) -> bool:
    try:
        ddlpv.verify(controller, population.record(rig, seed))
    except CertificateError:
        return False
    return True


def try_rig(seed: int) -> Outcome | None:
    rig = population.rig(seed)
    try:
        ours = ddlpv.synthesize(population.record(rig, seed))
    except ddlpv.Error:
        return None
    plain = ddlpv.Controller(ours.design)
    plain.law = "plain"
    costs = [
        [population.regulation_cost(controller, rig, start) for start in population.STARTS]
        for controller in (ours, plain, true_design(rig))
    ]
    changed = dataclasses.replace(rig, disc_b=CHANGE * rig.disc_b)
    fit = [fits(ours, other, seed + 10**6) for other in (rig, changed)]
    return Outcome(track(ours, rig), np.array(costs), *fit)


def try_window(start: int) -> Assessment | None:
    try:
        controller = ddlpv.synthesize(MEASURED, sample_time=0.025, start=start, duration=5)
    except ddlpv.Error:
        return None
    return track(controller, DriveOptions(sample_time=0.025))


def rig_rows(outcomes: list[Outcome | None]) -> list[Row]:
    done = [outcome for outcome in outcomes if outcome]
    count, needed = len(done), math.ceil(0.98 * len(outcomes))
    failed = sum(outcome.tracking.failure is not None for outcome in done)
    error = max(outcome.tracking.worst_error for outcome in done)
    costs = np.array([outcome.costs for outcome in done])
    rows = [
        Row("certified", f"{count} of {len(outcomes)}", target=f"≥ {needed}", met=count >= needed),
        Row("certified, then failed or chattered", str(failed), target="0", met=not failed),
        Row("worst chatter", f"{max(outcome.tracking.chatter for outcome in done):.2f} V"),
        Row("worst set-point error", f"{error:.4f} rad", "", "", "≤ 0.0063", error <= TWO_COUNTS),
    ]

    def cost_row(what: str, ratios: np.ndarray, target: bool = True) -> Row:
        ratio = f"median {np.median(ratios):.3f}, worst {ratios.max():.3f}"
        goal = ("≤ 1.05", bool(ratios.max() <= 1.05)) if target else ()
        return Row(what, "", "the design from the true a, d, b", ratio, *goal)

    for i, start in enumerate(population.STARTS):
        rows.append(cost_row(f"cost from {start} rad", costs[:, 0, i] / costs[:, 2, i]))
    return [
        *rows,
        cost_row("cost from any of them, plain law", costs[:, 1] / costs[:, 2], target=False),
        Row("`verify` accepts the same rig", f"{sum(o.same_fits for o in done)} of {count}"),
        Row(
            f"`verify` catches a motor {CHANGE - 1:.0%} stronger",
            f"{sum(not o.changed_fits for o in done)} of {count}",
        ),
    ]


def window_rows(results: list[Assessment | None]) -> list[Row]:
    done = [result for result in results if result]
    held = sum(result.failure is None for result in done)
    enough, failed = held >= 170 / 175 * len(results), len(done) - held
    return [
        Row("certified and held", f"{held} of {len(results)}", target="≥ 170 in 175", met=enough),
        Row("certified, then failed or chattered", str(failed), target="0", met=not failed),
        Row("worst set-point error", f"{max(result.worst_error for result in done):.4f} rad"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=200)
    parser.add_argument("--every", type=int, default=1, help="take one real window in so many")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.rigs)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        show("One second of each random rig", rig_rows(list(pool.map(try_rig, seeds))))
        if not MEASURED.exists():
            print(f"\nSkipped the real rig's windows: {DATA} is absent. DDLPV_DATA names it.")
            return
        results = list(pool.map(try_window, range(0, 875, 5 * arguments.every)))
        show("Every five-second window of the real rig's recording", window_rows(results))


if __name__ == "__main__":
    main()
