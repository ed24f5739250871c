"""Starting, replacing and stopping a law's path, each without a jump."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ddlpv.control.governor import Governor
from ddlpv.control.paths.curve import Waypoints
from ddlpv.control.paths.follower import Follower
from ddlpv.control.paths.plan import Plan
from ddlpv.control.plant import Plant
from ddlpv.errors import PathError

LONGEST_STOP = 16  # settling times


class Law(Protocol):
    def governed(self) -> Governor: ...

    def inputs_along(
        self, u: np.ndarray, changes: np.ndarray, outputs: np.ndarray
    ) -> np.ndarray: ...


class Present(NamedTuple):
    """The loop after its last step."""

    set_points: np.ndarray
    inputs: np.ndarray
    measured: np.ndarray | None  # None before the first step


class Paths:
    """The governor runs a plan step by step. This makes the plans."""

    def __init__(self, law: Law) -> None:
        self._law, self._path_steps = law, 0

    @cached_property
    def _governor(self) -> Governor:
        return self._law.governed()

    @cached_property
    def _follower(self) -> Follower:
        return Follower(self._governor, self._law.inputs_along)

    @property
    def running(self) -> bool:
        if not self._path_steps:
            return False
        return self._governor.plan is not None and self._governor.planned_steps < self._path_steps

    def end(self) -> None:
        self._governor.follow(None)

    def start(self, plant: Plant, path: Waypoints, now: Present) -> np.ndarray | None:
        """Run this path, and return its last set-points; None if there is nothing to do."""
        governor = self._governor
        if now.measured is None:
            if not len(path.times):
                return None
            # Where the plant is will be known at the first step, and the governor makes up for it.
            measured = plant.range_bounds.clip(-1e100, 1e100).mean(axis=0)
            measured[plant.indices(plant.tracked)] = path.positions[0]
            now = Present(path.positions[0], now.inputs, measured)
        if len(path.times) and path.times[-1] <= 0:
            raise PathError("the path ends before the next step; give its points later times")
        plan = self._planned(plant, path, now) if len(path.times) else self._stop(plant, now)
        if governor.started:  # a governed move ends where it is
            governor.goal, governor.remaining = plan.set_points[0], 0 * governor.remaining
        governor.follow(plan)
        self._path_steps = len(plan.set_points) - governor.settling
        return plan.set_points[-1]

    def _next(self, now: Present) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The set-points, their velocities and the nominal loop's state in the next step."""
        governor, plan, k = self._governor, self._governor.plan, self._governor.planned_steps
        if plan is None or not 0 < k < len(plan.set_points) - 1:
            return now.set_points, 0 * now.set_points, np.zeros(len(governor.loop.B))
        before, due, after = plan.set_points[k - 1 : k + 2]
        velocities = (after - before) / (2 * governor.loop.step)
        return now.set_points + due - before, velocities, plan.states[k]

    def _planned(self, plant: Plant, path: Waypoints, now: Present) -> Plan:
        assert now.measured is not None
        position, velocity, state = self._next(now)
        path = path.starting_at(position, velocity).unwrapped(self._governor.turns)
        return self._follower.plan(plant, path, state, now.inputs, now.measured)

    def _stop(self, plant: Plant, now: Present) -> Plan:
        """Brake evenly, in the shortest of some times that the limits allow."""
        governor, (position, velocity, _) = self._governor, self._next(now)
        steps = math.ceil(governor.settling / 4)
        while True:
            seconds = steps * governor.loop.step
            end = np.clip(position + velocity * seconds / 2, *governor.ranges)
            try:
                braking = Waypoints(np.array([seconds]), end[None], 0 * end[None])
                return self._planned(plant, braking, now)
            except PathError:
                if steps > LONGEST_STOP * governor.settling:
                    raise
            steps *= 2
