"""MuJoCo arms, swept as `ddlpv learn` sweeps them, and then held by a PID on each joint."""

from __future__ import annotations

import itertools
import math
import sys
from typing import NamedTuple

import mujoco
import numpy as np

import ddlpv
from benchmarks.pid.libraries import JointPid
from benchmarks.table import print_table
from ddlpv.control.exploration.explorer import Exploration, Workspace
from ddlpv.control.exploration.sweep import REACH
from ddlpv.control.pid import paste
from ddlpv.errors import DataError, InfeasibleError
from ddlpv.ros.rig_description import CAUTIOUS_SPEED, CROSSING_TIME

SUBSTEPS = 5
SWINGS, NARROWER, MOST_SWEEPS = 2.0, 0.6, 4  # as `learn` has them
COUNT = math.tau / 2**16  # rad


class Link(NamedTuple):
    axis: str
    length: float  # m
    mass: float  # kg
    damping: float  # N·m·s/rad
    limit: float  # N·m


class Arm(NamedTuple):
    """It hangs straight down at zero."""

    name: str
    links: tuple[Link, ...]
    travel: float  # rad, to each side
    gravity: float = 9.81  # zero for an arm whose drives compensate it
    sample_time: float = 0.01

    @property
    def joints(self) -> list[str]:
        return [f"joint{i + 1}" for i in range(len(self.links))]

    @property
    def options(self) -> dict:
        inputs = [f"{joint}_effort" for joint in self.joints]
        return {"outputs": self.joints, "inputs": inputs, "limits": [k.limit for k in self.links]}

    def xml(self) -> str:
        bodies, above, step = "", 0.0, self.sample_time / SUBSTEPS
        for joint, link in zip(self.joints, self.links, strict=True):
            bodies += (
                f'<body pos="0 0 {-above}"><joint name="{joint}" axis="{link.axis}" '
                f'damping="{link.damping}" armature="0.02"/><geom type="capsule" size="0.02" '
                f'fromto="0 0 0 0 0 {-link.length}" mass="{link.mass}" contype="0"/>'
            )
            above = link.length
        return (
            f'<mujoco><option gravity="0 0 {-self.gravity}" timestep="{step}" '
            f'integrator="implicitfast"/><worldbody>{bodies}{"</body>" * len(self.links)}'
            "</worldbody></mujoco>"
        )


Y, Z = "0 1 0", "0 0 1"
SIX_LINKS = (
    Link(Z, 0.10, 2.0, 0.5, 10.0),
    Link(Y, 0.30, 2.0, 0.5, 30.0),
    Link(Y, 0.25, 1.0, 0.3, 12.0),
    Link(Z, 0.08, 0.4, 0.1, 4.0),
    Link(Y, 0.08, 0.3, 0.1, 4.0),
    Link(Z, 0.05, 0.2, 0.1, 3.0),
)
ARMS = (
    Arm("two links", (Link(Y, 0.3, 1.0, 0.2, 6.0), Link(Y, 0.3, 0.5, 0.1, 3.0)), 2.5),
    Arm("six joints, hanging", SIX_LINKS, 1.5),
    Arm("six joints, gravity compensated", SIX_LINKS, 1.5, gravity=0.0),
)


class Simulation:
    """Where torques are `late`, they reach the arm one sample after they were asked for."""

    def __init__(self, arm: Arm, late: bool = True) -> None:
        self._model, self._late = mujoco.MjModel.from_xml_string(arm.xml()), late
        self._data = mujoco.MjData(self._model)

    @property
    def positions(self) -> np.ndarray:
        return COUNT * (self._data.qpos / COUNT).round()

    @property
    def speeds(self) -> np.ndarray:
        return self._data.qvel.copy()

    def advance(self, torques: np.ndarray) -> None:
        if not self._late:
            self._data.qfrc_applied[:] = torques
        mujoco.mj_step(self._model, self._data, SUBSTEPS)
        self._data.qfrc_applied[:] = torques


def workspace(arm: Arm) -> Workspace:
    count, limits = len(arm.links), np.array(arm.options["limits"])
    ranges = np.outer([-arm.travel, arm.travel], np.ones(count))
    speeds = np.minimum(CAUTIOUS_SPEED, np.ptp(ranges, axis=0) / CROSSING_TIME)
    return Workspace(
        arm.sample_time, arm.joints, [*range(count)], np.array([-limits, limits]), ranges, speeds
    )


def swept(arm: Arm, seed: int, reach: float, swings: float) -> dict[str, np.ndarray]:
    """The columns of one round of `learn`."""
    simulation, rows = Simulation(arm), []
    exploration = Exploration(workspace(arm), simulation.positions, seed)
    while not (exploration.sweep and exploration.sweep.swings >= swings):
        torques = exploration.step(simulation.positions, reach)
        rows.append([*simulation.positions, *torques])
        simulation.advance(torques)
    return as_columns(arm, rows)


def as_columns(arm: Arm, rows: list[list[float]]) -> dict[str, np.ndarray]:
    """From the positions and the torques in each sample."""
    columns = dict(zip(arm.joints + arm.options["inputs"], np.transpose(rows), strict=True))
    return {"time": arm.sample_time * np.arange(len(rows))} | columns


class Holding(NamedTuple):
    """The worst joint at the worst pose, in the last second there."""

    error: float  # rad
    ripple: float  # the RMS of the torque about its mean, as a share of its limit


def poses(low: np.ndarray, high: np.ndarray, seed: int, count: int = 8) -> list[np.ndarray]:
    """The two ends of the swept range, other corners of it, and points within."""
    random, joints = np.random.default_rng(seed), len(low)
    shares = [np.zeros(joints), np.ones(joints)]
    shares += [*random.integers(2, size=(count // 2, joints))]
    shares += [*random.uniform(size=(count // 2, joints))]
    return [low + share * (high - low) for share in shares]


def held(
    arm: Arm,
    lines: str,
    controller: str,
    targets: list[np.ndarray],
    late: bool,
    seconds: float = 15,
) -> Holding:
    """Each pose in turn, under the pasted gains.

    The PID controller gets a step. The trajectory controller gets a ramp of two seconds, and the
    true speeds. Inside ros2_control the torques are not `late`, as they are over topics.
    """
    simulation, pids = Simulation(arm, late), JointPid.all_of(lines, controller, arm.sample_time)
    second, errors, ripples = round(1 / arm.sample_time), [], []
    for before, target in itertools.pairwise([simulation.positions, *targets]):
        rows = []
        for k in range(round(seconds * second)):
            if controller == "pid_controller":
                given = [target - simulation.positions]
            else:
                share, speed = min(k / second / 2, 1), (target - before) / 2 * (k < 2 * second)
                wanted = before + share * (target - before)
                given = [wanted - simulation.positions, speed - simulation.speeds]
            torques = np.array([pid(*own) for pid, *own in zip(pids, *given, strict=True)])
            rows.append([given[0], torques / arm.options["limits"]])
            simulation.advance(torques)
        error, share_of_limit = np.swapaxes(rows[-second:], 0, 1)
        errors.append(np.abs(error).max())
        ripples.append(share_of_limit.std(axis=0).max())
    return Holding(max(errors), max(ripples))


def learnt(arm: Arm, seed: int) -> tuple[ddlpv.Controller, dict[str, np.ndarray], int]:
    """The PIDs, their recording, and the sweeps that it took. Each is narrower than the last."""
    refused = 0
    while True:
        columns = swept(arm, seed, REACH * NARROWER**refused, SWINGS + refused)
        try:
            found = ddlpv.synthesize(columns, **arm.options, pid="ros2_control", time_limit=3600)
            return found, columns, refused + 1
        except (DataError, InfeasibleError):
            if (refused := refused + 1) == MOST_SWEEPS:
                raise


def show(seeds: list[int]) -> None:
    rows = []
    for arm, seed in itertools.product(ARMS, seeds):
        try:
            controller, columns, sweeps = learnt(arm, seed)
        except ddlpv.Error as error:
            rows.append([arm.name, str(seed), f"refused: {error}"])
            continue
        low, high = np.transpose([np.quantile(columns[joint], [0, 1]) for joint in arm.joints])
        lines = "\n".join(paste.lines(controller.design.pid, controller.plant))
        rows.append([arm.name, str(seed), str(sweeps), f"{(high - low).min():.2f} rad"])
        for name in ("pid_controller", "joint_trajectory_controller"):
            runs = [held(arm, lines, name, poses(low, high, seed), late) for late in (True, False)]
            error, ripple = np.max(runs, axis=0)
            rows[-1].append(f"{1000 * error:.1f} mrad, {ripple:.1%}")
        print(" | ".join(rows[-1]), file=sys.stderr, flush=True)
    header = ["arm", "seed", "sweeps", "least swept range"]
    header += [f"{name} controller: worst error, ripple" for name in ("PID", "trajectory")]
    print_table("A PID for each joint, at ten poses", header, rows)
