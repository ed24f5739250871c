"""A large input that brings no motion: a dead encoder, a jam, or a motor without its supply.

Standing still is no fault in itself, since a joint needs a steady effort to hold a load. So the
effort under which a joint came gently to rest is taken for its load, and only a large effort that
differs from it, or that no load can explain, must move the joint.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

FULL = 0.95  # of the limit
FLICKER = 1.5  # counts; an encoder on an edge, or with one dead channel, toggles by one
GENTLE = 2.0  # rad/s; a count that stops from a higher speed has frozen, or hit something
FEWEST_SAMPLES = 5  # a slow loop's input takes a sample or two to show


class StallRule(NamedTuple):
    """What a sound joint of some kind can stand still under. The defaults assume nothing."""

    large: float = FULL  # of the limit; less may not lift a joint off its support
    friction: float | None = None  # the widest change of effort. None: half the limit
    # From a position and the limit, the most effort that a load there can take.
    heaviest_load: Callable[[float, float], float] = lambda position, limit: math.inf


class Stall:
    """Watches one actuated joint."""

    def __init__(self, rule: StallRule, resolution: float, sample_time: float) -> None:
        self._rule, self._sample_time = rule, sample_time
        self._still = FLICKER * resolution
        self._gentle = GENTLE * sample_time + self._still
        self._rest = self._last = math.inf  # where it came to rest, and where it was last
        self._load = 0.0
        self._samples = 0

    def seconds(self, position: float, effort: float, limit: float) -> float:
        """Take a sample and the effort that led to it. Return how long the joint has stalled."""
        step, self._last = abs(position - self._last), position
        if not abs(position - self._rest) <= self._still:
            self._rest, self._samples = position, 0
            self._load = effort if step <= self._gentle else 0.0
        elif self._must_move(position, effort, limit):
            self._samples += 1
        return self._samples * self._sample_time if self._samples >= FEWEST_SAMPLES else 0.0

    def _must_move(self, position: float, effort: float, limit: float) -> bool:
        rule = self._rule
        return abs(effort) > rule.large * limit and (
            abs(effort - self._load) > (rule.friction or limit / 2)
            or abs(effort) > rule.heaviest_load(position, limit)
        )
