"""Which effort in a command belongs to which joint."""

from __future__ import annotations

from collections.abc import Sequence

from ddlpv.rigs.options import VELOCITY


def efforts_in(
    names: list[str], efforts: Sequence[float], actuated: list[str]
) -> Sequence[float] | None:
    """The efforts for `actuated`, or None for a command that names only other joints.

    One with no names is taken in order. Of a malformed one too few are returned, which trips the
    guard.
    """
    if not names or names == actuated:
        return efforts
    if not any(joint in names for joint in actuated):
        return None
    if len(names) != len(efforts):
        return ()
    return [efforts[names.index(joint)] for joint in actuated if names.count(joint) == 1]


def mismatch(
    joints: Sequence[str], interface: str, actuated: Sequence[str], given: str = ""
) -> str:
    """Why a forward controller with these parameters cannot take our commands, or ''.

    `given` is the interface that the user has named, if any.
    """
    if interface == "position":
        return (
            "the forward controller takes positions, and a stop would move the robot to zero; "
            "use one that takes efforts or velocities"
        )
    if given and interface and (given == VELOCITY) != (interface == VELOCITY):
        return f"the forward controller's interface is {interface}, and not {given}"
    if joints and list(joints) != list(actuated):
        listed = ",".join(joints)
        return f"the forward controller's joints are {listed}; give actuated:={listed}"
    return ""
