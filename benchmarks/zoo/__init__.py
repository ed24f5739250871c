"""Simulated rigs of many kinds, and a judge of their controllers.

rig = zoo.make("heater", seed=3)
controller = ddlpv.synthesize(rig.recording, **rig.options)
print(zoo.judge(rig, controller))
"""

from __future__ import annotations

import dataclasses
import zlib
from collections.abc import Callable

import numpy as np

from . import mechanisms, processes
from .judge import Verdict, judge, setpoints
from .rig import Rig

__all__ = ["KINDS", "Kind", "Rig", "Verdict", "judge", "make", "setpoints"]

Kind = Callable[[np.random.Generator], Rig]
KINDS: dict[str, Kind] = {kind.__name__: kind for kind in processes.KINDS + mechanisms.KINDS}


def make(kind: str | Kind, seed: int = 0) -> Rig:
    """A rig of one kind. The seed gives its constants, its excitation and its sensors' noise."""
    build = KINDS[kind] if isinstance(kind, str) else kind
    rig = build(np.random.default_rng([seed, zlib.crc32(build.__name__.encode())]))
    return dataclasses.replace(rig, kind=build.__name__, seed=seed)
