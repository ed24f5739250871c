"""A robot's move on a minimum-jerk path, as quick as its limits allow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddlpv.client.client import Client
from ddlpv.control.paths import minimum_jerk
from ddlpv.errors import NodeError, PathError
from ddlpv.nodes.controller.approach import WIDEST_MARGIN
from ddlpv.ros import names
from ddlpv.ros.rig_description import RigDescription

SLOWER, ATTEMPTS = 1.5, 5  # each path that is refused is followed by one this much slower
LONGEST_SETTLING = 600.0  # seconds after a path's last point


def trajectory_message(
    joints: Sequence[str],
    times: np.ndarray,
    positions: np.ndarray,
    velocities: np.ndarray | None = None,
) -> JointTrajectory:
    """A path that starts at once. The arrays have a row for each time."""
    points = [
        JointTrajectoryPoint(
            positions=positions[k].tolist(),
            velocities=[] if velocities is None else velocities[k].tolist(),
            time_from_start=Duration(seconds=time).to_msg(),
        )
        for k, time in enumerate(times.tolist())
    ]
    return JointTrajectory(joint_names=list(joints), points=points)


def smooth_move(
    client: Client, rig: RigDescription, joints: Sequence[int], set_points: Sequence[float]
) -> None:
    """Take the joints at these places to their set-points, and wait for the path's end.

    Near the end of a range the path stops short, and leaves the last way to the set-point, which
    creeps there. Raises PathError, with nothing moved, if even the slowest path is refused.
    """
    start = np.array(client.latest[names.JOINT_STATES].position)[list(joints)]
    end = np.array(set_points, dtype=float)
    for i, joint in enumerate(joints):
        low, high = rig.ranges[joint]
        if joint in rig.endless:
            end[i] = start[i] + math.remainder(end[i] - start[i], math.tau)
        elif math.isfinite(margin := WIDEST_MARGIN * (high - low)):
            end[i] = np.clip(end[i], min(low + margin, start[i]), max(high - margin, start[i]))
    in_force = np.array(client.fresh_report("controller")["speed_limits"].split(", "), dtype=float)
    limits = np.where(np.isfinite(in_force), in_force, np.array(rig.design_speeds)[list(joints)])
    seconds = minimum_jerk.duration(start, end, limits)

    joint_names = [rig.joints.names[joint] for joint in joints]
    for attempts_left in reversed(range(ATTEMPTS)):
        try:
            client.send_path(
                trajectory_message(joint_names, *minimum_jerk.points(start, end, seconds))
            )
            break
        except PathError:
            if not attempts_left:
                raise
            seconds *= SLOWER
    paths = client.value("controller", "paths")
    client.drive(
        lambda: client.value("controller", "following") != "True", seconds + LONGEST_SETTLING
    )
    report = client.reports["controller"].values
    if report["fault"]:
        client.drive(lambda: False, 0.0)  # until the guard has tripped, and gives the cause
    ended_at = np.array(report["reference"].split(", "), dtype=float)
    if report["paths"] != paths or not np.allclose(ended_at, end, atol=1e-6):
        raise NodeError("the move was cut short by another path or set-point, or by a stop")
