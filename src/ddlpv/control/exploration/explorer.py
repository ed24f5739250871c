"""Exciting a robot of unknown strength and time scale, inside its joints' ranges.

The robot is always under feedback, since nothing else may bring a joint back: its running
controller's, or else a soft PD loop on each joint, tuned by a probe of that joint.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from ddlpv.control.exploration.probe import Response, probe
from ddlpv.control.exploration.sweep import Sweep
from ddlpv.errors import DataError

VISIBLE = 0.02  # of a joint's room: the motion that a probe looks for
# A loop's pace in rad/s, times the sample time, for two joints. That leaves a margin for two
# samples of delay. Coupling can raise the loop gain with the number of joints.
MOST_PACE = 0.1
QUICKEST = 10.0  # rad/s, however fast the sampling
PACE_PER_PUSH = 0.5  # times the probe's push; at 0.7 a joint with only viscous drag would ring
DAMPING = 0.8
# In units of the pace. Weak, since the soft mode of a straight arm gets a twentieth of the gain.
INTEGRAL = 0.03
NOISE_EFFORT, NOISE_TRAVEL = 0.25, 0.15  # the noise's peak, at most: of the limit, and of the room
ARRIVED = 0.1  # of the room: with the centre this near the middle, the sweep's size can settle


@dataclass(frozen=True)
class Workspace:
    """All that is known of the robot."""

    sample_time: float
    joints: Sequence[str]
    actuated: list[int]  # places in `joints`
    limits: np.ndarray  # rows low and high, for each command
    ranges: np.ndarray  # rows low and high, for each joint

    @property
    def size(self) -> np.ndarray:
        return (self.limits[1] - self.limits[0]) / 2

    @property
    def quickest(self) -> float:
        coupling = math.sqrt(max(len(self.actuated) / 2, 1))
        return min(MOST_PACE / self.sample_time / coupling, QUICKEST)

    def room(self, centre: np.ndarray) -> np.ndarray:
        """From `centre` to the nearer end of each range."""
        low, high = self.ranges
        return np.maximum(np.minimum(centre - low, high - centre), VISIBLE * (high - low))

    def effort(self, u: np.ndarray) -> np.ndarray:
        """The share of its limit that each command uses, on the side that it is on."""
        limit = np.where(u < 0, self.limits[0], self.limits[1])
        return np.divide(u, limit, out=np.zeros_like(u), where=limit != 0)


class JointLoops:
    """u = (ω²·e − 2ζω·q' + εω³·∫e) / gain for each actuated joint. It is zero until tuned."""

    def __init__(self, space: Workspace, position: np.ndarray) -> None:
        self._space, self._position = space, position
        self.pace, self.stiffness = np.zeros(len(position)), np.zeros(len(position))
        self._damping, self._speed, self._integral = np.zeros((3, len(position)))

    def tune(self, i: int, response: Response) -> None:
        self.pace[i] = pace = min(PACE_PER_PUSH / response.seconds, self._space.quickest)
        self.stiffness[i] = pace**2 / response.gain
        self._damping[i] = 2 * DAMPING * pace / response.gain

    def step(self, position: np.ndarray, set_point: np.ndarray) -> np.ndarray:
        step = self._space.sample_time
        # The speed is smoothed at eight times the pace, against the counts of a fast encoder.
        blend = np.minimum(8 * self.pace * step, 1.0)
        self._speed += blend * ((position - self._position) / step - self._speed)
        self._position = position
        spring = self.stiffness * (set_point - position)
        self._integral += INTEGRAL * self.pace * step * spring
        self._integral = self._integral.clip(-self._space.size, self._space.size)
        return spring - self._damping * self._speed + self._integral


class Exploration:
    """Probes each joint in turn, and then sweeps them all about the middle of their ranges."""

    def __init__(self, space: Workspace, position: np.ndarray, seed: int) -> None:
        self._space, self._seed, self._centre = space, seed, position.copy()
        self._loops = JointLoops(space, position[space.actuated])
        self._u = np.zeros(len(space.actuated))
        self.set_points = position[space.actuated]
        self.sweep: Sweep | None = None
        self._probes = self._probe_each()
        next(self._probes)

    def step(self, position: np.ndarray, reach: float) -> np.ndarray:
        """The commands. With a `reach` of zero they only hold the joints."""
        space, own = self._space, self._space.actuated
        if self.sweep:
            middle, room = space.ranges.mean(axis=0)[own], space.room(self._centre)
            glide = self._loops.pace.min() / 16 * space.sample_time
            self._centre[own] += glide * (middle - self._centre[own])
            used = abs(position - self._centre) / room
            if (abs(middle - self._centre[own]) > ARRIVED * room[own]).any():
                self.sweep.keep_growing()
            swing, extra = self.sweep.step(used, space.effort(self._u), reach)
            self.set_points = self._centre[own] + swing * room[own]
        else:
            extra = self._probes.send(position) if reach else 0 * self._u
        self._u = np.clip(self._loops.step(position[own], self.set_points) + extra, *space.limits)
        return self._u

    def _probe_each(self) -> Generator[np.ndarray, np.ndarray, None]:
        space, loops = self._space, self._loops
        room, alone = space.room(self._centre), np.eye(len(space.actuated))
        half = (space.ranges[1] - space.ranges[0]) / 2
        visible = np.minimum(VISIBLE * half, room / 5)  # a pulse may go four times as far
        position = yield 0 * self._u
        for i, joint in enumerate(space.actuated):
            pulses = probe(space.size[i], visible[joint], space.sample_time)
            try:
                push = next(pulses)
                while True:
                    position = yield push * alone[i]
                    push = pulses.send(position[joint])
            except StopIteration as end:
                loops.tune(i, end.value)
            except DataError as error:
                raise DataError(f"{space.joints[joint]} {error}") from None
        noise = np.minimum(
            NOISE_EFFORT * space.size, NOISE_TRAVEL * half[space.actuated] * abs(loops.stiffness)
        )
        # No share is too large: a PD's set-point must overshoot where gravity holds a joint back.
        self.sweep = Sweep(
            space.sample_time, loops.pace.min(), space.actuated, noise, math.inf, self._seed
        )
        yield 0 * self._u


class ExplorationInLoop:
    """The same sweep, on top of a running controller and about its set-points."""

    def __init__(self, space: Workspace, tracked: list[int], position: np.ndarray, seed: int):
        self._space, self._tracked, self._centre = space, tracked, position.copy()
        noise = NOISE_EFFORT * space.size
        self.sweep = Sweep(space.sample_time, space.quickest, tracked, noise, 1.0, seed)

    def step(
        self, position: np.ndarray, set_points: Sequence[float], u: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The controller's set-points, and what to add to its commands. `u` is the last one."""
        self._centre[self._tracked] = set_points
        room = self._space.room(self._centre)
        used = abs(position - self._centre) / room
        swing, noise = self.sweep.step(used, self._space.effort(u), reach)
        return set_points + swing * room[self._tracked], noise
