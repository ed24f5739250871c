"""Names of columns and joints as they can be typed in an option or an expression."""

from __future__ import annotations

import re


def identifier(name: str) -> str:
    """A name for a signal: `left-arm/joint 1` gives `left_arm_joint_1`."""
    return re.sub(r"^(?=\d)|\W+", "_", name)


def bare(name: str) -> str:
    """The letters and digits alone, by which `heater1` and `heater_1` both find `Heater 1`."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name
