"""Exciting a robot of unknown strength and time scale, inside its joints' ranges.

The robot is always under feedback, since nothing else may bring a joint back: its running
controller's, or else a PD loop on each joint: the user's, or a soft one tuned by a probe.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from ddlpv.control.exploration.probe import SHORTEST, Response, probe
from ddlpv.control.exploration.sweep import MOST_SPEED, REACH, Sweep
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
# Of the speed limit: what the noise may add, what the way to the middle may take, and what a probe
# needs to make its motion in the shortest push.
NOISE_SPEED, GLIDE_SPEED, PROBE_SPEED = 0.5, 0.2, 0.4
SWING_SPEED = 0.4  # of the speed limit, for set-points that a controller follows closely
SPEED_SMOOTHING = 0.02  # seconds
ARRIVED = 0.1  # of the room: with the centre this near the middle, the sweep's size can settle


@dataclass(frozen=True)
class Workspace:
    """All that is known of the robot."""

    sample_time: float
    joints: Sequence[str]
    actuated: list[int]  # places in `joints`
    limits: np.ndarray  # rows low and high, for each command
    ranges: np.ndarray  # rows low and high, for each joint
    speed_limits: np.ndarray  # for each joint

    @property
    def size(self) -> np.ndarray:
        return (self.limits[1] - self.limits[0]) / 2

    @property
    def quickest(self) -> float:
        coupling = math.sqrt(max(len(self.actuated) / 2, 1))
        return min(MOST_PACE / self.sample_time / coupling, QUICKEST)

    @property
    def quickest_swing(self) -> float:
        """The frequency in rad/s at which a swing of the usual reach keeps the speed limits."""
        amplitudes = REACH * (self.ranges[1] - self.ranges[0]) / 2
        return float(MOST_SPEED * (self.speed_limits / amplitudes).min())

    def room(self, centre: np.ndarray) -> np.ndarray:
        """From `centre` to the nearer end of each range."""
        low, high = self.ranges
        return np.maximum(np.minimum(centre - low, high - centre), VISIBLE * (high - low))

    def effort(self, u: np.ndarray) -> np.ndarray:
        """The share of its limit that each command uses, on the side that it is on."""
        limit = np.where(u < 0, self.limits[0], self.limits[1])
        return np.divide(u, limit, out=np.zeros_like(u), where=limit != 0)


class Speedometer:
    """Each joint's speed as a share of its limit, smoothed against an encoder's counts."""

    def __init__(self, space: Workspace, position: np.ndarray) -> None:
        self._space, self._smoothed = space, position
        self._blend = space.sample_time / (space.sample_time + SPEED_SMOOTHING)

    def read(self, position: np.ndarray) -> np.ndarray:
        step = self._blend * (position - self._smoothed)
        self._smoothed = self._smoothed + step
        return np.abs(step) / self._space.sample_time / self._space.speed_limits


class JointLoops:
    """u = (ω²·e − 2ζω·q' + εω³·∫e) / gain for each actuated joint. It is zero until tuned."""

    def __init__(self, space: Workspace, position: np.ndarray) -> None:
        self._space, self._position = space, position
        self.pace, self.stiffness = np.zeros(len(position)), np.zeros(len(position))
        self._damping, self._speed, self._integral = np.zeros((3, len(position)))
        self._smooths = True

    def tune(self, i: int, response: Response) -> None:
        self.pace[i] = pace = min(PACE_PER_PUSH / response.seconds, self._space.quickest)
        self.stiffness[i] = pace**2 / response.gain
        self._damping[i] = 2 * DAMPING * pace / response.gain

    def adopt(self, gains: Sequence[tuple[float, float]], efforts: Sequence[float]) -> None:
        """Go on from the user's PD loop, which has these efforts on the joints."""
        self.stiffness, self._damping = np.transpose(gains)
        self.pace = np.minimum(2 * DAMPING * self.stiffness / self._damping, self._space.quickest)
        self._integral, self._smooths = np.array(efforts), False

    def step(self, position: np.ndarray, set_point: np.ndarray) -> np.ndarray:
        step = self._space.sample_time
        # The speed is smoothed at eight times the pace, against the counts of a fast encoder.
        blend = np.minimum(8 * self.pace * step, 1.0) if self._smooths else 1.0
        self._speed += blend * ((position - self._position) / step - self._speed)
        self._position = position
        spring = self.stiffness * (set_point - position)
        self._integral += INTEGRAL * self.pace * step * spring
        self._integral = self._integral.clip(-self._space.size, self._space.size)
        return spring - self._damping * self._speed + self._integral


class Exploration:
    """Probes each joint in turn, and then sweeps them all about the middle of their ranges.

    Given the `gains` of the user's PD loop, and its present `efforts`, it needs no probes.
    """

    def __init__(
        self,
        space: Workspace,
        position: np.ndarray,
        seed: int,
        gains: Sequence[tuple[float, float]] = (),
        efforts: Sequence[float] = (),
    ) -> None:
        self.space, self._seed, self._centre = space, seed, position.copy()
        self._loops = JointLoops(space, position[space.actuated])
        self._u = np.zeros(len(space.actuated))
        self.set_points = position[space.actuated]
        self.sweep: Sweep | None = None
        self._speedometer = Speedometer(space, position)
        self._probes = self._probe_each()
        next(self._probes)
        if gains:
            self._loops.adopt(gains, efforts)
            self._start_sweep()

    def step(self, position: np.ndarray, reach: float) -> np.ndarray:
        """The commands. With a `reach` of zero they only hold the joints."""
        space, own = self.space, self.space.actuated
        speed = self._speedometer.read(position)
        if self.sweep:
            middle, room = space.ranges.mean(axis=0)[own], space.room(self._centre)
            glide = self._loops.pace.min() / 16 * (middle - self._centre[own])
            most = GLIDE_SPEED * space.speed_limits[own]
            self._centre[own] += glide.clip(-most, most) * space.sample_time
            used = abs(position - self._centre) / room
            if (abs(middle - self._centre[own]) > ARRIVED * room[own]).any():
                self.sweep.keep_growing()
            swing, extra = self.sweep.step(used, speed, space.effort(self._u), reach)
            self.set_points = self._centre[own] + swing * room[own]
        else:
            extra = self._probes.send(position) if reach else 0 * self._u
        self._u = np.clip(self._loops.step(position[own], self.set_points) + extra, *space.limits)
        return self._u

    def _probe_each(self) -> Generator[np.ndarray, np.ndarray, None]:
        space, loops = self.space, self._loops
        room, alone = space.room(self._centre), np.eye(len(space.actuated))
        half = (space.ranges[1] - space.ranges[0]) / 2
        visible = np.minimum(VISIBLE * half, room / 5)  # a pulse may go four times as far
        visible = np.minimum(visible, PROBE_SPEED * space.speed_limits * SHORTEST)
        position = yield 0 * self._u
        for i, joint in enumerate(space.actuated):
            pulses = probe(
                space.size[i], visible[joint], space.speed_limits[joint], space.sample_time
            )
            try:
                push = next(pulses)
                while True:
                    position = yield push * alone[i]
                    push = pulses.send(position[joint])
            except StopIteration as end:
                loops.tune(i, end.value)
            except DataError as error:
                raise DataError(f"{space.joints[joint]} {error}") from None
        self._start_sweep()
        yield 0 * self._u

    def _start_sweep(self) -> None:
        space, loops, own = self.space, self._loops, self.space.actuated
        half = (space.ranges[1] - space.ranges[0])[own] / 2
        travel = np.minimum(NOISE_TRAVEL * half, NOISE_SPEED * space.speed_limits[own] / loops.pace)
        noise = np.minimum(NOISE_EFFORT * space.size, travel * abs(loops.stiffness))
        # No share is too large: a PD's set-point must overshoot where gravity holds a joint back.
        self.sweep = Sweep(
            space.sample_time,
            loops.pace.min(),
            own,
            noise,
            math.inf,
            self._seed,
            space.quickest_swing,
        )


class ExplorationInLoop:
    """The same sweep, on top of a running controller and about its set-points."""

    def __init__(self, space: Workspace, tracked: list[int], position: np.ndarray, seed: int):
        self._space, self._tracked, self._centre = space, tracked, position.copy()
        noise = NOISE_EFFORT * space.size
        self.sweep = Sweep(
            space.sample_time,
            space.quickest,
            tracked,
            noise,
            1.0,
            seed,
            space.quickest_swing,
            followed=True,
        )
        self._speedometer = Speedometer(space, position)

    def step(
        self, position: np.ndarray, set_points: Sequence[float], u: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The controller's set-points, and what to add to its commands. `u` is the last one."""
        self._centre[self._tracked] = set_points
        room = self._space.room(self._centre)
        used = abs(position - self._centre) / room
        speed = self._speedometer.read(position)
        self.sweep.slow_down((SWING_SPEED * self._space.speed_limits / room)[self._tracked])
        swing, noise = self.sweep.step(used, speed, self._space.effort(u), reach)
        return set_points + swing * room[self._tracked], noise
