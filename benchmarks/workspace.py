"""MuJoCo arms, learnt as by `ddlpv learn --reach 0.9`, and held over 80 % of their ranges.

Run as `python -m benchmarks.workspace [SEED ...]`.
"""

from __future__ import annotations

import itertools
import sys
from typing import NamedTuple

import numpy as np

import ddlpv
from benchmarks.pid.arms import (
    ARMS,
    SWINGS,
    Arm,
    Link,
    Simulation,
    Y,
    Z,
    as_columns,
    swept,
    workspace,
)
from benchmarks.table import print_table
from ddlpv.control.exploration.explorer import ExplorationInLoop
from ddlpv.control.exploration.sweep import MOST_REACH, widening
from ddlpv.control.outputs.pose_map import PoseMap

HELD_SHARE = 0.8
LONGEST_SWEEP = 120.0  # seconds, as `learn` has it
PAYLOAD = Arm("a heavy forearm", (Link(Y, 0.4, 1.0, 0.3, 40.0), Link(Y, 0.4, 3.0, 0.2, 15.0)), 2.5)
TUNED = (
    ARMS[0],
    PAYLOAD,
    Arm(
        "the same, lying flat", (Link(Y, 0.4, 1.0, 0.3, 15.0), Link(Y, 0.4, 3.0, 0.2, 6.0)), 2.5, 0
    ),
)
UNTUNED = (
    Arm("a turntable and a boom", (Link(Z, 0.1, 2.0, 0.2, 6.0), Link(Y, 0.5, 2.0, 0.2, 12.0)), 2.5),
    Arm("three links", (*ARMS[0].links, Link(Y, 0.2, 0.3, 0.05, 2.0)), 2.0, gravity=4.0),
)


def swept_in_loop(
    arm: Arm, controller: ddlpv.Controller, seed: int, reach: float
) -> dict[str, np.ndarray]:
    """The columns of a round of `learn` under a running controller."""
    space, simulation, rows = workspace(arm), Simulation(arm), []
    exploration = ExplorationInLoop(space, space.actuated, simulation.positions, seed)
    middle = torques = noise = np.zeros(len(arm.links))
    controller.reset()
    while exploration.sweep.swings < SWINGS and len(rows) * arm.sample_time < LONGEST_SWEEP:
        own, positions = torques - noise, simulation.positions
        set_points, noise = exploration.step(positions, middle, torques, reach)
        torques = np.clip(
            controller.step(positions, set_points, applied=own) + noise, *space.limits
        )
        rows.append([*positions, *torques])
        simulation.advance(torques)
    return as_columns(arm, rows)


def designed(arm: Arm, columns: dict[str, np.ndarray], **options: object) -> ddlpv.Controller:
    limits = {"ranges": arm.travel, "speed_limits": workspace(arm).speed_limits}
    return ddlpv.synthesize(columns, **arm.options, **limits, time_limit=3600, **options)


def learnt(arm: Arm, seed: int) -> tuple[ddlpv.Controller, dict[str, np.ndarray]]:
    first, *wider = widening(MOST_REACH)
    controller = designed(arm, columns := swept(arm, seed, first, SWINGS))
    for stage, reach in enumerate(wider, start=1):
        controller = designed(arm, columns := swept_in_loop(arm, controller, seed + stage, reach))
    return controller, columns


class Tour(NamedTuple):
    """Over the corners of the held box and the middles of its edges."""

    certified: int
    poses: int
    error: float  # rad, the worst in the last second at a pose
    ripple: float  # the same for the torque's RMS about its mean, as a share of its limit
    speed: float  # the highest, as a share of its limit


def tour(arm: Arm, controller: ddlpv.Controller, seconds: float = 6.0) -> Tour:
    simulation, second, rows = Simulation(arm), round(1 / arm.sample_time), []
    poses = (
        HELD_SHARE * arm.travel * np.array([*itertools.product((1, 0, -1), repeat=len(arm.links))])
    )
    controller.reset()
    for pose in poses:
        for _ in range(round(seconds * second)):
            torques = controller.step(simulation.positions, pose)
            rows.append([simulation.positions - pose, torques, simulation.speeds])
            simulation.advance(torques)
    errors, torques, speeds = np.reshape(rows, (len(poses), -1, 3, len(arm.links))).transpose(
        2, 0, 1, 3
    )
    return Tour(
        sum(controller.holds(pose) is None for pose in poses),
        len(poses),
        np.abs(errors[:, -second:]).max(),
        (torques[:, -second:].std(axis=1) / arm.options["limits"]).max(),
        (np.abs(speeds) / workspace(arm).speed_limits).max(),
    )


def _row(arm: Arm, seed: int) -> list[str]:
    try:
        controller, _ = learnt(arm, seed)
    except ddlpv.Error as error:
        return [f"refused: {error}"]
    mapped, result = controller.design.velocity_form.bank.input_map, tour(arm, controller)
    inertia = "not scheduled"
    if isinstance(mapped, PoseMap):
        inertia = f"{mapped.relative_inertias[1] / mapped.relative_inertias[0]:.1f} ×"
    return [
        inertia,
        f"{result.certified} of {result.poses}",
        f"{1000 * result.error:.1f} mrad",
        f"{result.ripple:.1%}",
        f"{result.speed:.2f}",
    ]


def main() -> None:
    seeds, rows = list(map(int, sys.argv[1:])) or [100], []
    for arm, seed in itertools.product(TUNED + UNTUNED, seeds):
        rows.append([arm.name, str(seed), *_row(arm, seed)])
        print(" | ".join(rows[-1]), file=sys.stderr, flush=True)
    header = [
        "arm",
        "seed",
        "inertia varies",
        "poses certified",
        "error",
        "ripple",
        "speed ÷ limit",
    ]
    print_table("Arms over a wide workspace", header, rows)


if __name__ == "__main__":
    main()
