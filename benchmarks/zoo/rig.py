"""A simulated rig: its physics, its sensors, and the recording that its owner makes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Vector = Sequence[float]
Dynamics = Callable[[Vector, Vector], Vector]
Policy = Callable[[int, Vector], Vector]
"""The inputs at a sample, from its number and the measured outputs."""


@dataclass(frozen=True)
class Actuator:
    """An input, its limits, and the constant load that the judge adds to it, in its own unit."""

    name: str
    low: float
    high: float
    load: float


@dataclass(frozen=True)
class Sensor:
    """An output: the deviation of its noise, the step that it is rounded to, and where the rig is
    lost. A tracked output has a `working` range, within which set-points make physical sense."""

    name: str
    noise: float
    resolution: float
    safe: tuple[float, float] = (-math.inf, math.inf)
    working: tuple[float, float] | None = None


@dataclass(frozen=True)
class Experiment:
    """How the recording is made: from rest at `start`, for `duration` seconds, by a policy."""

    description: str
    start: Vector
    duration: float
    policy: Callable[[Rig, np.random.Generator], Policy] | None  # None for a real one


@dataclass(frozen=True)
class Rig:
    """One rig. A design may use `recording`, `options` and nothing else.

    `advance` gives the state one sample later, `observe` the true outputs, and `rest` the state and
    the inputs at which the tracked outputs stand at given values. Inputs act `delay` samples late.
    `dwell` is the time in seconds that the judge gives each set-point.
    """

    actuators: Sequence[Actuator]
    sensors: Sequence[Sensor]
    sample_time: float
    advance: Dynamics
    observe: Callable[[Vector], Vector]
    rest: Callable[[Vector], tuple[Vector, Vector]]
    experiment: Experiment
    dwell: float
    delay: int = 0
    kind: str = ""
    seed: int = 0

    @property
    def inputs(self) -> list[str]:
        return [actuator.name for actuator in self.actuators]

    @property
    def outputs(self) -> list[str]:
        return [sensor.name for sensor in self.sensors]

    @property
    def tracked(self) -> Sequence[Sensor]:
        """The first outputs, one for each input."""
        return self.sensors[: len(self.actuators)]

    @property
    def options(self) -> dict[str, list[str]]:
        """The keywords of `ddlpv.synthesize`: names and limits."""
        limits = [f"{actuator.low:g}:{actuator.high:g}" for actuator in self.actuators]
        return {"inputs": self.inputs, "outputs": self.outputs, "limits": limits}

    @property
    def source(self) -> object:
        """What ddlpv is given to read."""
        return self.recording

    @property
    def samples(self) -> int:
        """The length of the recording."""
        return round(self.experiment.duration / self.sample_time)

    @cached_property
    def recording(self) -> dict[str, np.ndarray]:
        """Columns by name, `time` among them. A row's input follows its measured outputs."""
        rng = np.random.default_rng([self.seed, 1])
        policy = self.experiment.policy(self, rng)
        run = self.run(policy, self.experiment.start, self.samples, rng)
        if run.lost:
            raise RuntimeError(f"{self.kind} {self.seed} left its safe range while it was recorded")
        columns = np.hstack([run.inputs, run.measured]).T
        named = dict(zip(self.inputs + self.outputs, columns, strict=True))
        return {"time": np.arange(self.samples) * self.sample_time, **named}

    def run(
        self,
        policy: Policy,
        start: Vector,
        samples: int,
        rng: np.random.Generator,
        loaded_from: float = math.inf,
    ) -> Trace:
        """Run from rest at `start` for so many samples, or until an output is unsafe."""
        x, resting = self.rest(start)
        on_the_way = deque([list(resting)] * self.delay)
        deviations = [sensor.noise for sensor in self.sensors]
        noise = rng.normal(0, deviations, (samples, len(deviations))).tolist()
        inputs, outputs, measured = [], [], []
        for k in range(samples):
            y = self.observe(x)
            if not all(s.safe[0] < v < s.safe[1] for s, v in zip(self.sensors, y, strict=True)):
                break
            read = [
                round((v + n) / s.resolution) * s.resolution
                for s, v, n in zip(self.sensors, y, noise[k], strict=True)
            ]
            asked = zip(self.actuators, policy(k, read), strict=True)
            u = [min(max(float(v), a.low), a.high) for a, v in asked]
            inputs.append(u)
            outputs.append(y)
            measured.append(read)
            if k >= loaded_from:
                u = [v + a.load for a, v in zip(self.actuators, u, strict=True)]
            on_the_way.append(u)
            x = self.advance(x, on_the_way.popleft())
        return Trace(np.array(inputs), np.array(outputs), np.array(measured), len(inputs) < samples)


@dataclass(frozen=True)
class Trace:
    """A run, one row for each sample: the inputs, the true outputs and the measured ones."""

    inputs: np.ndarray
    outputs: np.ndarray
    measured: np.ndarray
    lost: bool


def sampled(derivative: Dynamics, sample_time: float, substeps: int = 1) -> Dynamics:
    """x' = derivative(x, u) over one sample with u held, by fourth-order Runge-Kutta."""
    h = sample_time / substeps

    def moved(x: Vector, slope: Vector, time: float) -> Vector:
        return [a + time * b for a, b in zip(x, slope, strict=True)]

    def advance(x: Vector, u: Vector) -> Vector:
        for _ in range(substeps):
            k1 = derivative(x, u)
            k2 = derivative(moved(x, k1, h / 2), u)
            k3 = derivative(moved(x, k2, h / 2), u)
            k4 = derivative(moved(x, k3, h), u)
            slopes = zip(x, k1, k2, k3, k4, strict=True)
            x = [v + h / 6 * (a + 2 * (b + c) + d) for v, a, b, c, d in slopes]
        return x

    return advance


def dry_friction(speed: float, push: float, most: float, step: float) -> float:
    """The deceleration by Coulomb friction that sticks: what would stop the motion within `step`
    seconds against the acceleration `push`, but at most `most`."""
    return min(max(push + speed / step, -most), most)


def varied(rng: np.random.Generator, share: float, *nominal: float) -> list[float]:
    """Each constant, off by up to `share` of itself."""
    return [value * float(rng.uniform(1 - share, 1 + share)) for value in nominal]


def encoder(counts: int) -> float:
    """The resolution in radians of an encoder with so many counts to a turn."""
    return math.tau / counts
