"""The user's PD loop, which holds a robot that cannot stand alone while no controller does."""

from __future__ import annotations

from collections.abc import Sequence

from ddlpv.rigs.options import DriveOptions

AVERAGING = 0.5  # seconds over which the efforts are averaged, to estimate the joints' loads
INSIDE = 0.05  # of a range; a joint that is nearer to an end, or beyond it, is brought back to here


class HoldingLoop:
    """u = load + stiffness·(pose − q) − damping·q', about the pose at which it took over.

    The load is the mean of the efforts before then, so that the robot does not sag.
    """

    def __init__(self, options: DriveOptions, sample_time: float) -> None:
        self._joints = [options.joint_names.index(name) for name in options.actuated_names]
        self._gains = options.holding_gains
        self._ranges = [options.position_bounds[joint] for joint in self._joints]
        self._blend = min(sample_time / AVERAGING, 1.0)
        self._loads = [0.0] * len(self._joints)
        self._pose: list[float] = []

    def follow(self, efforts: Sequence[float]) -> None:
        """A controller is in charge, and the joints have these efforts."""
        pairs = zip(self._loads, efforts, strict=True)
        self._loads, self._pose = [load + self._blend * (u - load) for load, u in pairs], []

    def efforts(self, positions: Sequence[float], speeds: Sequence[float]) -> list[float]:
        """From one item for each joint, one for each command."""
        if not self._pose:
            pairs = zip(self._joints, self._ranges, strict=True)
            self._pose = [_inside(positions[joint], *ends) for joint, ends in pairs]
        rows = zip(self._joints, self._gains, self._loads, self._pose, strict=True)
        return [
            load + stiffness * (pose - positions[joint]) - damping * speeds[joint]
            for joint, (stiffness, damping), load, pose in rows
        ]


def _inside(position: float, low: float, high: float) -> float:
    margin = INSIDE * (high - low)
    return min(max(position, low + margin), high - margin) if margin < float("inf") else position
