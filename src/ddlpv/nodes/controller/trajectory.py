"""A JointTrajectory message, as a path for the running law. This needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.paths.curve import Waypoints
from ddlpv.errors import PathError
from ddlpv.recordings.limits import listed

OTHER_CLOCK = 3600.0  # seconds between a start stamp and the samples' stamps
# A path is planned between two samples. So many set-points, over all joints and steps, take about
# a third of the guard's usual time-out.
MOST_SET_POINTS = 20_000


class Point(NamedTuple):
    time: float  # seconds from the start
    positions: Sequence[float]
    velocities: Sequence[float] = ()


class Trajectory(NamedTuple):
    joints: Sequence[str]
    points: Sequence[Point]
    start: int = 0  # a stamp in ns, on the clock of the samples; zero for the next sample

    def waypoints(
        self, law: Controller, places: Mapping[str, int], endless: Sequence[int], now: int
    ) -> Waypoints:
        """The path from the next sample on, whose stamp is `now`.

        `places` says where each joint stands among the law's set-points, and `endless` which of
        those take the short way. A joint that is not named stays at its present set-point.
        """
        present = law.set_points
        times = np.array([point.time for point in self.points])
        positions = np.tile(present, (len(times), 1))
        velocities = np.zeros(positions.shape)
        if not self.points:
            return Waypoints(times, positions, velocities)
        self._check(places)
        named = [places[joint] for joint in self.joints]
        positions[:, named] = [point.positions for point in self.points]
        free = [math.nan] * len(named)
        velocities[:, named] = [point.velocities or free for point in self.points]
        for i in endless:
            positions[:, i] += math.tau * round((present[i] - positions[0, i]) / math.tau)

        wait = (self.start - now) / 1e9 if self.start else 0.0
        if abs(wait) > OTHER_CLOCK:
            raise PathError(
                f"the path starts at {self.start / 1e9:.0f} s, and the samples' stamps are at "
                f"{now / 1e9:.0f} s; stamp it on the robot's clock, or with zero to start at once"
            )
        longest = MOST_SET_POINTS / len(present) * law.sample_time
        if (end := times.max() + wait) > longest:
            raise PathError(
                f"the path ends in {end:.4g} s, and planning more than {longest:.4g} s at once "
                "would hold up the loop; send it in parts, each shortly before its start"
            )
        path = Waypoints(times + wait, positions, velocities)
        return _after_waiting(path, wait, law) if wait > law.sample_time else path

    def _check(self, places: Mapping[str, int]) -> None:
        joints = self.joints
        if not joints or len({*joints}) < len(joints) or not {*joints} <= {*places}:
            raise PathError(
                f"the path is for {listed(joints)}, and the controller moves "
                f"{', '.join(places)}; name some of those, each once"
            )
        for number, (_, positions, velocities) in enumerate(self.points, start=1):
            whole = len(positions) == len(joints) and len(velocities) in (0, len(joints))
            if not (whole and math.isfinite(sum(positions) + sum(velocities))):
                raise PathError(
                    f"the path's point {number} needs a finite position for each of "
                    f"{', '.join(joints)}, and a velocity for each or for none"
                )


def _after_waiting(path: Waypoints, wait: float, law: Controller) -> Waypoints:
    """Until the start, a running path goes on, and a joint at rest stays there.

    But from rest, a point that is due at the start itself is reached by then.
    """
    governor, later = law.feedback.governor, path.times > wait
    if law.following and later.any():
        assert governor
        assert governor.plan
        step, planned = governor.loop.step, governor.plan.set_points
        steps = np.arange(1, math.floor(wait / step) + 1)
        before, positions, after = (
            planned.take(governor.planned_steps + steps + shift, axis=0, mode="clip")
            for shift in (-1, 0, 1)
        )
        times, velocities = steps * step, (after - before) / (2 * step)
    elif later.all():
        times, positions = np.array([wait]), law.set_points[None]
        velocities = 0 * positions
    else:
        return path
    return Waypoints(
        np.r_[times, path.times[later]],
        np.vstack([positions, path.positions[later]]),
        np.vstack([velocities, path.velocities[later]]),
    )
