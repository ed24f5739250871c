"""Whether a robot's joints answer the sweep that it is learnt from. This needs no ROS.

There is no certified plant yet. But the sweep itself shows how much friction each joint has.
"""

from __future__ import annotations

from collections.abc import Sequence

from ddlpv.control.exploration.explorer import VISIBLE, Workspace
from ddlpv.nodes.controller.supervision import LEAST_FRICTION, TripError, not_moved

# A joint may stand through this many times the widest change that it has stood through before.
MARGIN = 3.0
STILL = 0.1  # seconds
TURNS = 2  # once the joint has turned round each way, it has been through all of its friction


class Standstill:
    """Learns through what change of its command one joint can stand still, and objects to more."""

    def __init__(self, limit: float, visible: float, sample_time: float) -> None:
        self._least, self._visible = LEAST_FRICTION * limit, visible
        self._patience = max(round(STILL / sample_time), 3)
        self._position = self._furthest = self._stopped = self._widest = self._change = 0.0
        self._still, self._way, self._turns = -1, 0, -1

    def objection(self, position: float, command: float) -> str:
        """Take a sample, with the command that led to it. Returns what is wrong, or ''."""
        if self._still < 0:
            self._furthest = position
        if position != self._position or self._still < 0:
            self._widest = max(self._widest, self._change)
            self._position, self._stopped, self._change, self._still = position, command, 0.0, 0
            self._count_turns(position)
            return ""
        self._still += 1
        self._change = max(self._change, abs(command - self._stopped))
        known = self._turns >= TURNS and self._still >= self._patience
        if known and self._change > max(MARGIN * self._widest, self._least):
            return not_moved(self._stopped, command)
        return ""

    def _count_turns(self, position: float) -> None:
        ahead = position - self._furthest
        if ahead * self._way > 0:
            self._furthest = position
        elif abs(ahead) > self._visible:
            self._furthest, self._way = position, 1 if ahead > 0 else -1
            self._turns += 1


class SweepSupervisor:
    """Watches one round of a sweep under a PD loop."""

    def __init__(self, space: Workspace) -> None:
        self._space, visible = space, VISIBLE * (space.ranges[1] - space.ranges[0]) / 2
        pairs = zip(space.size, visible[space.actuated], strict=True)
        self._standstills = [Standstill(*pair, space.sample_time) for pair in pairs]

    def check(self, positions: Sequence[float], applied: Sequence[float]) -> None:
        """Raise TripError on a fault."""
        rows = zip(self._standstills, self._space.actuated, applied, strict=True)
        for standstill, joint, command in rows:
            if fault := standstill.objection(positions[joint], command):
                raise TripError(f"{self._space.joints[joint]} {fault}")
