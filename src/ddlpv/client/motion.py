"""Waiting in the rig's own time, for it to pass or for the joints to come to rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ddlpv.client.client import Client
from ddlpv.errors import NodeError
from ddlpv.ros import names
from ddlpv.ros.rig_description import RigDescription

STILL = 1e-3  # of a joint's range, or of a turn where that is less, in one look
LOOK = 0.5  # seconds
MOST_LOOKS = 20


def let_pass(client: Client, seconds: float) -> None:
    """Wait for this much of the rig's time with the motor on."""
    until = client.stamp(names.JOINT_STATES) + seconds * 1e9
    client.drive(lambda: client.stamp(names.APPLIED) >= until, seconds)


def comes_to_rest(client: Client, rig: RigDescription) -> bool:
    """Wait until no joint moves. False if one still does after the last look."""
    still = STILL * np.minimum(np.diff(rig.ranges).ravel(), 2 * np.pi)
    for _ in range(MOST_LOOKS):
        path = [client.latest[names.JOINT_STATES].position]
        with client.watching(lambda sample, path=path: path.append(sample.position)):  # type: ignore[misc]
            let_pass(client, LOOK)
        if (np.ptp(path, axis=0) < still).all():
            return True
    return False


def pose(client: Client) -> str:
    sample = client.latest[names.JOINT_STATES]
    joints = zip(sample.name, sample.position, strict=True)
    return ", ".join(f"{name} at {round(position, 3) + 0:.3f}" for name, position in joints)


def move(client: Client, set_points: Sequence[float]) -> str:
    """Give the running controller these set-points, and say what came of it."""
    rig = client.describe_rig()
    if client.latest[names.COMMAND].header.frame_id != names.CONTROL:
        raise NodeError("the loop is not closed; run `ddlpv learn --enable`, or enable it yourself")
    client.set("controller", references=list(set_points))
    outcome = "at rest" if comes_to_rest(client, rig) else "still moving"
    client.reports.pop("controller", None)
    client.wait(lambda: "controller" in client.reports, "the controller does not report")
    shortfall = client.value("controller", "shortfall")
    return f"{outcome}, with {pose(client)}" + (f"\nwarning: {shortfall}" if shortfall else "")
