"""Gain scheduling from a log, beside the best fixed PI.

    python -m benchmarks.scheduling [--seeds 3] [--first-seed 1000] [--kinds room,valve]

Each loop gets set-point steps across the range, and then changes of the disturbance. The PI is
tuned on the true plant: it is the one with the least error in that very run, among those whose
sensitivity peaks at 1.8 or less at every operating point. Seeds below 100 are for tuning.
"""

from __future__ import annotations

import argparse
import itertools
import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import ddlpv
from benchmarks import varying
from benchmarks.table import Row, show
from benchmarks.varying import Varying

TARGETS = {"room": 0.35, "exchanger": 0.4, "flow_heater": 0.4, "supplied_motor": 0.6}
TARGETS |= {"valve": 0.7, "conical_tank": 0.9}
PEAK, MOST_PEAK = 1.8, 2.5
# For each phase, the set-point and the disturbance as shares of their ranges.
PHASES = [(0.5, 0.5), (1, 0.5), (0.8, 0.5), (0, 0.5), (0.2, 0.5), (0.5, 0.5)]
DISTURBED = [(0.5, 1), (0.5, 0), (0.5, 0.7), (0.5, 0.2)]
Z = np.exp(1j * np.geomspace(1e-4, math.pi, 400))


class Outcome(NamedTuple):
    error: float  # integrated, over that of the PI
    peak: float  # of the sensitivity, on the true plant
    noise: float  # of the input, as a share of its range
    settled: bool


def judged(
    plant: Varying, policy: Callable[[float, float, float], float]
) -> tuple[float, float, bool]:
    """(the integrated error, the input's noise, whether each phase ends at its set-point)."""
    shares = np.repeat(PHASES + DISTURBED * bool(plant.disturbances), plant.dwell, axis=0)
    goals = np.interp(shares[:, 0], [0, 1], plant.set_points)
    d = varying.eased(np.interp(shares[:, 1], [0, 1], plant.disturbances or (0, 0)))
    run = plant.run(lambda k, *read: policy(*read, goals[k]), goals[0], d, np.random.default_rng(0))
    errors = np.abs(run["true"] - goals)
    tails = (
        values.reshape(-1, plant.dwell)[:, -plant.dwell // 4 :] for values in (errors, run["u"])
    )
    settled = next(tails)[:, -5:].mean(axis=1).max() < 0.03 * np.ptp(plant.set_points) + plant.noise
    noise = np.diff(next(tails), axis=1).std(axis=1).max() / math.sqrt(2) / 100
    return float(errors.sum()), float(noise), bool(settled)


def operating_points(plant: Varying) -> list[tuple[float, float]]:
    ends = (np.linspace(*plant.set_points, 3), plant.disturbances or (0.0,))
    return list(itertools.product(*ends))


def linearised(plant: Varying, y: float, d: float) -> np.ndarray:
    """The true plant's frequency response from u to y."""
    x, u = plant.rest(y, d)
    point = np.array([*x, u])

    def moved(change: np.ndarray) -> np.ndarray:
        return np.array(plant.advance((point + change)[:-1], (point + change)[-1], d))

    AB = np.transpose([(moved(h) - moved(-h)) / 2e-4 for h in 1e-4 * np.eye(len(point))])
    states = np.linalg.solve(Z[:, None, None] * np.eye(len(x)) - AB[:, :-1], AB[None, :, -1:])
    return states[:, -1, 0] * Z**-plant.delay


def true_peak(plant: Varying, controller: ddlpv.Controller) -> float:
    """The law's response is measured on the law as it runs, by a small pulse of its reading."""
    peak, count = 0.0, 8 * plant.dwell
    for y, d in operating_points(plant):
        stride, pulse = controller.design.velocity_form.bank.stride, 1e-3 * plant.noise
        holding = plant.rest(y, d)[1]
        controller.reset([holding])
        readings = [y + pulse * (1 <= k <= stride) for k in range(count)]
        u = [controller.step([r, *[d] * bool(plant.disturbances)], y)[0] for r in readings]
        changes = np.diff(u) / pulse / stride
        law = np.polyval(changes[::-1], 1 / Z) / (1 - 1 / Z)
        below = np.angle(Z) < math.pi / stride
        peak = max(peak, np.abs(1 / (1 - law * linearised(plant, y, d)))[below].max())
    return float(peak)


def best_pi_error(plant: Varying) -> float:
    """For each integral time, the highest gain that keeps the peak; then the best of those."""
    plants = np.array([linearised(plant, *point) for point in operating_points(plant)])
    errors, start = (
        [],
        plant.rest(float(np.mean(plant.set_points)), np.mean(plant.disturbances or 0))[1],
    )
    for steps in np.geomspace(3, plant.dwell, 9):
        loops = plants * (1 + 1 / steps / (1 - 1 / Z))
        gain = 1e-3 / np.abs(loops[:, len(Z) // 2]).max() * np.sign(plants[0, 0].real)
        while np.abs(1 / (1 + 1.03 * gain * loops)).max() <= PEAK:
            gain *= 1.03
        errors.append(judged(plant, _pi(gain, gain / steps, start))[0])
    return min(errors)


def _pi(kp: float, ki: float, integral: float) -> Callable[[float, float, float], float]:
    """It stops integrating while that would drive its input further into a limit."""

    def policy(y: float, _: float, goal: float) -> float:
        nonlocal integral
        error = goal - y
        if 0 <= kp * error + integral + ki * error <= 100:
            integral += ki * error
        return kp * error + integral

    return policy


def outcome(plant: Varying, controller: ddlpv.Controller) -> Outcome:
    controller.reset(
        [plant.rest(float(np.mean(plant.set_points)), np.mean(plant.disturbances or 0))[1]]
    )
    error, noise, settled = judged(
        plant, lambda y, d, goal: controller.step([y, *[d] * bool(plant.disturbances)], goal)[0]
    )
    return Outcome(error / best_pi_error(plant), true_peak(plant, controller), noise, settled)


def row(name: str, seeds: range) -> Row:
    outcomes = []
    for seed in seeds:
        plant, log = varying.make(varying.KINDS[name], seed)
        try:
            outcomes.append(outcome(plant, ddlpv.synthesize(log, **plant.options)))
        except ddlpv.Error as error:
            print(f"{name} {seed} was refused: {error}")
    if not outcomes:
        return Row(name, f"0 of {len(seeds)} certified", met=False)
    error, peak = statistics.median(o.error for o in outcomes), max(o.peak for o in outcomes)
    settled, target = sum(o.settled for o in outcomes), TARGETS.get(name, math.inf)
    measured = (
        f"{len(outcomes)} of {len(seeds)} certified, {settled} settled, true peak {peak:.2f}, "
        f"input noise {max(o.noise for o in outcomes):.1%}"
    )
    met = len(outcomes) == len(seeds) and error <= target and peak <= MOST_PEAK
    return Row(name, measured, "the best fixed PI", f"{error:.2f}", f"≤ {target}", met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3, help="plants of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--kinds", default=",".join(varying.KINDS), help="default: %(default)s")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    rows = (row(name, seeds) for name in arguments.kinds.split(","))
    show(f"Integrated error over the best fixed PI's, seeds {seeds[0]} to {seeds[-1]}", rows)


if __name__ == "__main__":
    main()
