"""Both baselines for one rig."""

from __future__ import annotations

from ..rig import Rig
from . import lqg, pid
from .model import identify
from .selection import Baseline, select

PEAKS = {"PID": 2.0, "LQG": 2.0}  # of the sensitivity


def design_both(rig: Rig) -> dict[str, Baseline | None]:
    """None where no controller of that family holds the identified model."""
    models, families = identify(rig), {"PID": pid.family, "LQG": lqg.family}
    return {name: select(rig, models, family, PEAKS[name]) for name, family in families.items()}
