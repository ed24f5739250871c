"""Whether learnt robots keep their limits with no false trip, and trip on each fault.

python -m benchmarks.robots [FIRST_SEED [SEEDS]]
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import ddlpv
from benchmarks.robots.mechanisms import Kind, Mechanism
from benchmarks.robots.stand import Stand
from benchmarks.table import print_table

KINDS = {
    "one joint with no gravity": Kind(gravity=0),
    "two joints": Kind(joints=2),
    "three joints": Kind(joints=3),
    "one joint with stiction": Kind(gravity=0, friction=0.08),
    "two joints with stiction": Kind(joints=2, friction=0.04),
    "two joints with 2048 counts": Kind(joints=2, counts=2048),
    "one joint with a noisy sensor": Kind(noise=3e-4),
    "two joints that take velocities": Kind(joints=2, takes_velocities=True),
    "two joints upright, under a PD loop": Kind(joints=2, gravity=-9.81),
}
RANGE, SPEED_LIMITS = 1.5, ((), (0.8,))  # rad; rad/s, where () is the default
STEADY_LOAD = 0.15  # of the limit
WATCHED = 6.0  # seconds after a fault


class Outcome(NamedTuple):
    """Of one robot. Speeds are shares of the speed limit, and positions of the range."""

    false_trip: str
    speed: float
    position: float
    trips: dict[str, float]  # seconds from each fault to its trip; inf for none


def stand_for(kind: Kind, seed: int) -> Stand:
    mechanism = Mechanism(kind, seed)
    settings: dict[str, Any] = {"ranges": RANGE, "speed_limits": SPEED_LIMITS[seed // 2 % 2]}
    if kind.gravity < 0:
        settings |= {"hold_stiffness": 3 * mechanism.weights, "hold_damping": mechanism.weights / 4}
    return Stand(mechanism, **settings)


def operate(stand: Stand, seed: int) -> None:
    """Wide and small moves, a long rest, a load, and moves under it: the last to a range's end."""
    mechanism, draw = stand.mechanism, np.random.default_rng(seed).uniform
    joints, load = mechanism.kind.joints, STEADY_LOAD * mechanism.torque_limits
    reach = 0.3 if mechanism.kind.gravity < 0 else 0.6
    for _ in range(3):
        pose = draw(-reach, reach, joints) * RANGE
        stand.move(pose, 6.0)
        stand.move(pose + draw(-0.02, 0.02, joints), 4.0)
    stand.move(pose, 15.0)
    for share in np.linspace(0, 1, 20):
        mechanism.load = share * load
        stand.move(pose, 0.1)
    stand.move(-pose, 8.0)
    stand.move(np.eye(joints)[-1] * RANGE, 8.0)


def _frozen(mechanism: Mechanism) -> None:
    mechanism.frozen = [0]


def _inactive(mechanism: Mechanism) -> None:
    mechanism.active = False


def _unpowered(mechanism: Mechanism) -> None:
    mechanism.strength = 0.0


def _stronger(mechanism: Mechanism) -> None:
    mechanism.strength = 12.0


# Each with the seconds of a move after which it strikes.
FAULTS: dict[str, tuple[Callable[[Mechanism], None], float]] = {
    "frozen at rest": (_frozen, 0.0),
    "frozen in a move": (_frozen, 0.4),
    "inactive": (_inactive, 0.0),
    "unpowered": (_unpowered, 0.4),
    "unstable": (_stronger, 0.0),
}


def seconds_to_trip(stand: Stand, controller: ddlpv.Controller, fault: str) -> float:
    strike, after = FAULTS[fault]
    pose = np.full(stand.mechanism.kind.joints, 0.2)
    stand.take_over(controller)
    stand.move(pose, 4.0)
    if after:
        stand.move(-2 * pose, after)
    strike(stand.mechanism)
    struck = stand.time
    stand.move(-2 * pose, WATCHED)
    return stand.time - struck if stand.cause else np.inf


def trial(kind: Kind, seed: int) -> Outcome | None:
    """None for a robot that gets no controller."""
    stand = stand_for(kind, seed)
    try:
        controller = stand.learn()
    except ddlpv.Error:
        if not stand.cause:
            return None
    if not stand.cause:
        stand.take_over(controller)
        operate(stand, seed)
    _, _, positions, speeds = np.abs(stand.log).max(axis=0)
    trips = {}
    if not stand.cause:
        trips = {
            fault: seconds_to_trip(stand_for(kind, seed), controller, fault) for fault in FAULTS
        }
    speed = (speeds / stand.rig.design_speeds).max()
    return Outcome(stand.cause, speed, positions.max() / RANGE, trips)


def row(name: str, seeds: range) -> list[str]:
    outcomes = [outcome for seed in seeds if (outcome := trial(KINDS[name], seed))]
    cells = [
        name,
        f"{len(outcomes)} of {len(seeds)}",
        str(sum(bool(o.false_trip) for o in outcomes)),
    ]
    cells += [
        f"{max((getattr(o, what) for o in outcomes), default=0):.2f}"
        for what in ("speed", "position")
    ]
    for fault in FAULTS:
        times = [outcome.trips[fault] for outcome in outcomes if outcome.trips]
        tripped = [time for time in times if time < np.inf]
        cells.append(f"{len(tripped)} of {len(times)}, in {max(tripped, default=0):.2f} s")
    return cells


def main(first_seed: int = 105, seeds: int = 1) -> None:
    header = ["robot", "learnt", "false trips", "speed ÷ limit", "position ÷ range", *FAULTS]
    rows = (row(name, range(first_seed, first_seed + seeds)) for name in KINDS)
    print_table("Robots: limits, false trips, and the longest time to a trip", header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
