"""Both baselines for one rig.

Their knobs were chosen on seeds 0 to 2, first for rigs held and then for the geometric mean of the
error: the sensitivity peak from 1.6, 2.0 and 2.6; `model.STEPS_TO_FORGET` from 15 and 30; and
`lqg.OFFSET_DRIFT` from 1e-6, 1e-3 and 0.1.
"""

from __future__ import annotations

from ..rig import Rig
from . import lqg, pid
from .model import identify
from .selection import Baseline, select

PEAKS = {"PID": 2.6, "LQG": 2.0}  # of the sensitivity


def design_both(rig: Rig) -> dict[str, Baseline | None]:
    """None where no controller of that family holds the identified model."""
    models, families = identify(rig), {"PID": pid.family, "LQG": lqg.family}
    return {name: select(rig, models, family, PEAKS[name]) for name, family in families.items()}
