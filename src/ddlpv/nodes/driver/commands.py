"""Taking a command's efforts by the joints' names."""

from __future__ import annotations

from collections.abc import Sequence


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
