"""Waiting in the rig's own time, for it to pass or for the joints to come to rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.client.client import Client
from ddlpv.client.smooth_move import smooth_move
from ddlpv.errors import NodeError, PathError
from ddlpv.ros import names
from ddlpv.ros.rig_description import RigDescription

STILL = 1e-3  # of a joint's range, or of a turn where that is less, in one look
LOOK = 0.5  # seconds
MOST_LOOKS = 20
ARRIVED = 5e-3  # likewise, between a joint and its set-point
LOOKS_NEAR = 6  # after which a joint that hunts by a count or two about its set-point is at rest


def let_pass(client: Client, seconds: float) -> None:
    """Wait for this much of the rig's time with the motor on."""
    until = client.stamp(names.JOINT_STATES) + seconds * 1e9
    client.drive(lambda: client.stamp(names.APPLIED) >= until, seconds)


def comes_to_rest(client: Client, rig: RigDescription) -> bool:
    """Wait until no joint moves. False if one still does after the last look."""
    still = STILL * _scale(rig)
    return any((np.ptp(_look(client), axis=0) < still).all() for _ in range(MOST_LOOKS))


def _scale(rig: RigDescription) -> np.ndarray:
    return np.minimum(np.diff(rig.ranges).ravel(), math.tau)


def _look(client: Client) -> np.ndarray:
    """The joints' positions for a while, with a row for each sample."""
    path = [client.latest[names.JOINT_STATES].position]
    with client.watching(lambda sample: path.append(sample.position)):
        let_pass(client, LOOK)
    return np.array(path)


def pose(client: Client) -> str:
    sample = client.latest[names.JOINT_STATES]
    joints = zip(sample.name, sample.position, strict=True)
    return ", ".join(f"{name} at {round(position, 3) + 0:.3f}" for name, position in joints)


def move(client: Client, set_points: Sequence[float]) -> str:
    """Take the rig to these set-points, a robot on a smooth path, and say where it comes to rest.

    Raises NodeError unless that is at the set-points.
    """
    rig = client.describe_rig()
    if client.latest[names.COMMAND].header.frame_id != names.CONTROL:
        raise NodeError("the loop is not closed; run `ddlpv learn --enable`, or enable it yourself")
    tracked, remarks = client.fresh_report("controller")["tracked"].split(", "), ""
    places = [rig.joints.measured.index(name) for name in tracked]
    rig.check_set_points(dict(enumerate(set_points)), places, whole=True)
    if rig.is_robot and {*tracked} <= {*rig.joints.positions}:
        try:
            smooth_move(client, rig, places, set_points)
        except PathError as error:
            remarks = (
                f"\nnote: it went there as to a set-point, since no path was accepted: {error}"
            )
    client.set("controller", references=list(set_points))
    failure = _await_arrival(client, rig, dict(zip(tracked, set_points, strict=True)))
    shortfall = client.fresh_report("controller")["shortfall"]
    if failure:
        raise NodeError(f"{failure}, with {pose(client)}" + (f"; {shortfall}" if shortfall else ""))
    remarks += f"\nwarning: {shortfall}" if shortfall else ""
    return f"at rest, with {pose(client)}{remarks}"


def _await_arrival(client: Client, rig: RigDescription, set_points: dict[str, float]) -> str:
    """Wait for as long as the joints get nearer. Returns why they have not arrived, or ''."""
    joints, scale = rig.joints, _scale(rig)
    turning = {*joints.angles, *(joints.positions[place] for place in rig.endless)}
    goals = {joints.positions.index(n): v for n, v in set_points.items() if n in joints.positions}
    nearest, looks_left, looks_near = math.inf, MOST_LOOKS, 0
    while True:
        path = _look(client)
        misses = np.zeros(len(scale))
        for joint, goal in goals.items():
            errors = path[:, joint] - goal
            if joints.positions[joint] in turning:
                errors = (errors + math.pi) % math.tau - math.pi
            misses[joint] = np.abs(errors).max()
        motion, miss = (np.ptp(path, axis=0) / scale).max(), (misses / scale).max()
        looks_near = (looks_near + 1) * (miss < ARRIVED and motion < 2 * ARRIVED)
        if looks_near >= (1 if motion < STILL else LOOKS_NEAR):
            return ""
        looks_left -= 1
        if miss < nearest - STILL:
            nearest, looks_left = miss, MOST_LOOKS
        if not looks_left:
            worst = int((misses / scale).argmax())
            off = f"{joints.names[worst]} has stopped {misses[worst]:.3g} from its set-point"
            return off if motion < STILL else "the joints are still moving"
