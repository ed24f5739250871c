"""The peak error on a quick move, beside the PIDs of `ddlpv pid` that are given the path's speed.

python -m benchmarks.paths [SEED ...]

Every joint goes 0.25 rad in one second, with minimum jerk. Both laws are designed from the same
sweep and get their torques applied one sample late. The PIDs also get the joints' true speeds.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import ddlpv
from benchmarks.pid.arms import ARMS, Arm, Link, Simulation, Y, learnt
from benchmarks.pid.libraries import JointPid
from benchmarks.table import Row, show
from benchmarks.watch import keep_apart, new_namespace
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.control.paths import minimum_jerk
from ddlpv.control.pid import paste
from ddlpv.ros.names import JOINT_STATES, LOOP
from ddlpv.ros.process import has_rclpy

WAY, SECONDS, WATCHED = 0.25, 1.0, 3.0  # rad; s; s from the move's start
TARGET = 0.5
EXAMPLE = Path(__file__).parents[1] / "examples" / "mujoco_arm.py"


LEG = Link("1 0 0", 0.08, 0.7, 0.3, 12.0), Link(Y, 0.21, 1.0, 0.2, 12.0), Link(Y, 0.21, 0.3, 0.1, 6)
ROBOTS = ARMS[0], Arm("a leg of three joints", LEG, 1.2), ARMS[1]


def wanted(time: float) -> tuple[float, float]:
    """The position and the speed of each joint."""
    x = min(max(time / SECONDS, 0.0), 1.0)
    return WAY * x**3 * (10 - 15 * x + 6 * x**2), 30 * WAY / SECONDS * (x * (1 - x)) ** 2


def path_for(arm: Arm) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return minimum_jerk.points(np.zeros(len(arm.links)), np.full(len(arm.links), WAY), SECONDS)


def peak_error(arm: Arm, torques: Callable[[Simulation, float], np.ndarray]) -> float:
    simulation, errors = Simulation(arm), []
    for time in np.arange(0, WATCHED, arm.sample_time).tolist():
        errors.append(simulation.positions - wanted(time)[0])
        simulation.advance(torques(simulation, time))
    return float(np.abs(errors).max())


def under_pids(arm: Arm, tuned: ddlpv.Controller) -> float:
    lines = "\n".join(paste.lines(tuned.design.pid, tuned.plant))
    pids = JointPid.all_of(lines, "joint_trajectory_controller", arm.sample_time)

    def torques(simulation: Simulation, time: float) -> np.ndarray:
        position, speed = wanted(time)
        errors = zip(pids, position - simulation.positions, speed - simulation.speeds, strict=True)
        return np.array([pid(*own) for pid, *own in errors])

    return peak_error(arm, torques)


def in_python(arm: Arm, controller: ddlpv.Controller) -> float:
    controller.reset()
    controller.step(np.zeros(len(arm.links)))
    controller.follow(*path_for(arm))
    return peak_error(arm, lambda simulation, _: controller.step(simulation.positions))


def through_the_nodes(arm: Arm, controller: ddlpv.Controller) -> float:
    """The example's process is the robot, on simulated time."""
    from ddlpv.client.connect import connect
    from ddlpv.client.motion import let_pass
    from ddlpv.client.smooth_move import trajectory_message
    from ddlpv.ros.messages import set_stamp

    robot, samples = new_namespace(), []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w") as log:
        controller.save(file := f"{folder}/controller.yaml")
        arguments = Arguments(
            new_namespace(),
            rig="ros2_control",
            joints=tuple(arm.joints),
            limits=tuple(map(str, arm.options["limits"])),
            ranges=(str(arm.travel),),
            state_topic=f"{robot}/joint_states",
            command_topic=f"{robot}/forward_effort_controller/commands",
            controller=file,
            nodes=LOOP,
        )
        (model := Path(folder, "robot.xml")).write_text(arm.xml())
        command = [sys.executable, EXAMPLE, "--model", model, "--namespace", robot, "--sim-time"]
        with (
            subprocess.Popen(command, stdout=log) as example,
            Supervisor(programs(arguments, {"driver": {"command_timeout": 10.0}}), log),
            connect(arguments) as client,
        ):
            try:
                client.timeout = 120.0
                client.find("driver", "controller")
                client.enable("controller")
                client.enable("driver")
                let_pass(client, 0.5)
                message = trajectory_message(arm.joints, *path_for(arm))
                set_stamp(message, start := client.stamp(JOINT_STATES) + 2 * 10**9)
                with client.watching(samples.append):
                    client.send_path(message)
                    let_pass(client, 2 + WATCHED)
            finally:
                example.terminate()
    times = [s.header.stamp.sec + s.header.stamp.nanosec / 1e9 - start / 1e9 for s in samples]
    errors = [np.subtract(s.position, wanted(t)[0]) for s, t in zip(samples, times, strict=True)]
    return float(np.abs(errors).max())


def compare(arm: Arm, seed: int) -> list[Row]:
    tuned, columns, _ = learnt(arm, seed)
    controller = ddlpv.synthesize(columns, **arm.options, time_limit=3600)
    baseline, errors = under_pids(arm, tuned), {"in Python": in_python(arm, controller)}
    if has_rclpy():
        errors["through the nodes"] = through_the_nodes(arm, controller)
    return [
        Row(
            f"{arm.name}, seed {seed}, {where}",
            f"{1000 * error:.2f} mrad",
            f"{1000 * baseline:.2f} mrad",
            f"{error / baseline:.2f} ×",
            f"≤ {TARGET} ×",
            error <= TARGET * baseline,
        )
        for where, error in errors.items()
    ]


def main(seeds: list[int]) -> None:
    keep_apart()
    rows = []
    for arm in ROBOTS:
        for seed in seeds:
            try:
                rows += compare(arm, seed)
            except ddlpv.Error as error:
                rows.append(Row(f"{arm.name}, seed {seed}", f"refused: {error}"))
    show("The peak error on a minimum-jerk move, beside PIDs that are given its speed", rows)


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [100])
