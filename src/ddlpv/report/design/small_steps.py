"""The linear loop's answer to small steps, on each member of the set. No limit is reached."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddlpv.control import linear
from ddlpv.control.controller import Controller
from ddlpv.report.design.members import Member

DOUBLINGS = 9  # a step response has 2⁹ points
AT_REST = 0.02  # of a response's largest move, it stays this close to its end once it rests
LONGEST = 2**30  # steps


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """s⁺ = A·s and [y; u] = C·s. The last entries of s are the set-points and the loads."""

    A: np.ndarray
    C: np.ndarray
    set_points: int
    loads: int

    @classmethod
    def of(cls, controller: Controller, member: Member) -> ClosedLoop:
        design, names = controller.design, controller.plant
        plant = linear.plant(design, member.p, member.upsilon, member.delay)
        law = linear.law(design, member.p, controller.law != "plain")
        edges = np.cumsum([len(plant.A), len(law.A), len(names.tracked)])
        x, own, r, load = np.split(np.eye(edges[-1] + len(names.inputs)), edges)
        y = plant.C @ x
        read = np.vstack([y, r])
        u = law.C @ own + law.D @ read
        A = np.vstack([plant.A @ x + plant.B @ (u + load), law.A @ own + law.B @ read, r, load])
        return cls(A, np.vstack([y, u]), len(r), len(load))

    def causes(self, loads: bool) -> slice:
        """Where the loads stand in s, or else the set-points."""
        first = len(self.A) - self.loads
        return slice(first, None) if loads else slice(first - self.set_points, first)

    def unit_steps(self, causes: slice, skip: int) -> np.ndarray:
        """[time, signal, cause] after a unit step of each cause, at times `skip` steps apart."""
        s = np.eye(len(self.A))[None, :, causes]
        with np.errstate(all="ignore"):
            power = np.linalg.matrix_power(self.A, skip)
            for _ in range(DOUBLINGS):
                s, power = np.concatenate([s, power @ s]), power @ power
            return self.C @ s


class StepsToRest(NamedTuple):
    """After so many steps, the tracked signals have answered a new set-point, or a new load."""

    set_point: int
    load: int

    @classmethod
    def of(cls, controller: Controller, member: Member) -> StepsToRest:
        loop, plant = ClosedLoop.of(controller, member), controller.plant
        tracked = plant.indices(plant.tracked)
        return cls(*(_steps_to_rest(loop, tracked, loop.causes(loads)) for loads in (False, True)))


def _steps_to_rest(loop: ClosedLoop, tracked: list[int], causes: slice) -> int:
    skip, points = 1, 2**DOUBLINGS
    while skip * points < LONGEST:
        y = loop.unit_steps(causes, skip)[:, tracked]
        moving = np.abs(y - y[-1]) > AT_REST * np.abs(y).max(axis=(0, 1))
        last = int(np.flatnonzero(moving.any(axis=(1, 2))).max(initial=0)) + 1
        if last < points / 2:
            return last * skip
        skip *= 4
    return LONGEST


@dataclass(frozen=True, eq=False)
class SmallSteps:
    """One cause after another is stepped, and stays. The signals are changes from rest.

    `signals` has the axes member, time, and [y; u]. `causes` has the axes time and cause.
    """

    time: np.ndarray
    causes: np.ndarray
    signals: np.ndarray


def small_steps(
    controller: Controller, members: Sequence[Member], loads: bool, sizes: np.ndarray, steps: int
) -> SmallSteps:
    """Those of the loads or else of the set-points, by `sizes`. Each is watched for `steps`."""
    skip = math.ceil(steps / 2**DOUBLINGS)
    length = math.ceil(steps / skip)
    loops = (ClosedLoop.of(controller, member) for member in members)
    own = np.array([loop.unit_steps(loop.causes(loads), skip)[:length] * sizes for loop in loops])
    earlier = np.cumsum(own[:, -1:], axis=-1) - own[:, -1:]  # at which those have come to rest
    signals = np.concatenate(np.moveaxis(own + earlier, -1, 0), axis=1)
    causes = np.repeat(np.tri(len(sizes)) * sizes, length, axis=0)
    time = np.arange(len(causes)) * skip * linear.step_time(controller.design)
    return SmallSteps(time, causes, signals)
