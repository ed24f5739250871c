"""Plants with a measured disturbance, or with a gain that varies severalfold."""

from __future__ import annotations

import math
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.zoo.rig import varied

Derivative = Callable[[Sequence[float], float, float], Sequence[float]]


@dataclass(frozen=True)
class Varying:
    """x' = derivative(x, u, d), with u from 0 to 100. The output is the last state, and `rest`
    gives the state and the input that hold an output under a disturbance."""

    derivative: Derivative
    rest: Callable[[float, float], tuple[list[float], float]]
    set_points: tuple[float, float]
    disturbances: tuple[float, float] | None  # its range
    recorded_inputs: tuple[float, float]
    sample_time: float
    dwell: int  # samples, for each step of the recording and of the judge
    noise: float
    delay: int = 1

    def advance(self, x: Sequence[float], u: float, d: float) -> list[float]:
        """By the midpoint rule."""
        half = [
            a + self.sample_time / 2 * b for a, b in zip(x, self.derivative(x, u, d), strict=True)
        ]
        return [
            a + self.sample_time * b for a, b in zip(x, self.derivative(half, u, d), strict=True)
        ]

    def run(
        self,
        policy: Callable[[int, float, float], float],
        start: float,
        disturbance: np.ndarray,
        random: np.random.Generator,
    ) -> dict[str, np.ndarray]:
        """From rest. `policy` gives the input from the sample's number and the two readings."""
        x, holding = self.rest(start, disturbance[0])
        late, rows = deque([holding] * self.delay), []
        noise = random.normal(size=(len(disturbance), 2))
        noise *= [self.noise, 0.003 * np.ptp(self.disturbances or [0])]
        for k, (d, (of_y, of_d)) in enumerate(
            zip(disturbance.tolist(), noise.tolist(), strict=True)
        ):
            late.append(min(max(policy(k, x[-1] + of_y, d + of_d), 0.0), 100.0))
            rows.append([k * self.sample_time, late[-1], d + of_d, x[-1] + of_y, x[-1]])
            x = self.advance(x, late.popleft(), d)
        return dict(zip(("time", "u", "d", "y", "true"), np.transpose(rows), strict=True))

    def record(self, random: np.random.Generator) -> dict[str, np.ndarray]:
        """Ten steps of the input, while the disturbance moves through eight levels of its own."""
        count = 10 * self.dwell

        def levels(span: tuple[float, float], steps: int) -> np.ndarray:
            ends = np.cumsum(random.uniform(0.6, 1.4, steps))
            step = np.searchsorted(ends / ends[-1], np.arange(count) / count)
            return random.permutation(np.linspace(*span, steps))[step]

        u, d = levels(self.recorded_inputs, 10), eased(levels(self.disturbances or (0, 0), 8))
        return self.run(lambda k, *_: u[k], float(np.mean(self.set_points)), d, random)

    @property
    def options(self) -> dict[str, object]:
        names = {"inputs": "u", "outputs": "y", "limits": "0:100"}
        return names | {"disturbances": "d"} if self.disturbances else names


def eased(steps: np.ndarray) -> np.ndarray:
    """Each step, spread over five samples."""
    return np.convolve(np.pad(steps, (4, 0), "edge"), np.ones(5) / 5, "valid")


def room(random: np.random.Generator) -> Varying:
    """A radiator and a room, which loses heat to the outdoor temperature."""
    gain, lag, radiator = varied(random, 0.2, 0.4, 7200, 900)
    return Varying(
        lambda x, u, d: ((gain * u - x[0]) / radiator, (x[0] + d - x[1]) / lag),
        lambda y, d: ([y - d, y], (y - d) / gain),
        *((19, 22), (-3, 12), (15, 85), 300.0, 90, 0.03),
    )


def exchanger(random: np.random.Generator) -> Varying:
    """Steam heats a wall, and that a stream whose inlet temperature varies."""
    gain, wall, stream = varied(random, 0.2, 0.7, 8, 25)
    return Varying(
        lambda x, u, d: ((gain * u - x[0]) / wall, (x[0] + d - x[1]) / stream),
        lambda y, d: ([y - d, y], (y - d) / gain),
        *((48, 58), (12, 32), (15, 85), 1.0, 130, 0.06, 3),
    )


def flow_heater(random: np.random.Generator) -> Varying:
    """A stirred heater whose flow varies 3.5 times."""
    gain, lag, sensor = varied(random, 0.2, 1.2, 40, 3)
    return Varying(
        lambda x, u, d: ((gain * u - d * (x[0] - 15)) / lag, (x[0] - x[1]) / sensor),
        lambda y, d: ([y, y], d * (y - 15) / gain),
        *((25, 35), (1, 3.5), (15, 85), 1.0, 130, 0.04),
    )


def supplied_motor(random: np.random.Generator) -> Varying:
    """A motor's speed under a duty cycle, while its supply falls to half."""
    gain, lag, winding = varied(random, 0.2, 2.0, 0.25, 0.02)
    return Varying(
        lambda x, u, d: ((d * u / 100 - x[0]) / winding, (100 * gain * x[0] - x[1]) / lag),
        lambda y, d: ([y / gain / 100, y], y / gain / d),
        *((600, 1300), (12, 24), (10, 90), 0.01, 130, 6.0),
    )


def valve(random: np.random.Generator) -> Varying:
    """A flow behind an equal-percentage valve."""
    ratio, lag, sensor = varied(random, 0.2, 30, 15, 2)
    return Varying(
        lambda x, u, d: ((100 * ratio ** (u / 100 - 1) - x[0]) / lag, (x[0] - x[1]) / sensor),
        lambda y, d: ([y, y], 100 * (1 + math.log(y / 100, ratio))),
        *((10, 60), None, (15, 92), 1.0, 90, 0.05),
    )


def conical_tank(random: np.random.Generator) -> Varying:
    """A level from 10 to 50, in a tank whose area grows with the level's square."""
    inflow, area = varied(random, 0.15, 1.0, 0.18)
    outflow = 11 * inflow
    return Varying(
        lambda x, u, d: (
            (inflow * u - outflow * math.sqrt(max(x[0], 0))) / (area * x[0] ** 2 + 1),
        ),
        lambda y, d: ([y], outflow * math.sqrt(y) / inflow),
        *((10, 50), None, (32, 82), 5.0, 250, 0.03),
    )


def two_heaters(random: np.random.Generator) -> Varying:
    """The equations of the tclab package's simulator, with its second heater as the disturbance."""
    first, second, sensor = varied(random, 0.1, 200 / 5720, 100 / 5720, 140)

    def derivative(x: Sequence[float], u: float, d: float) -> Sequence[float]:
        other, own, read = x
        exchange = (own - other) / 100
        return (
            second * d + (21 - other) / 20 + exchange,
            first * u + (21 - own) / 20 - exchange,
            (own - read) / sensor,
        )

    def rest(y: float, d: float) -> tuple[list[float], float]:
        other = (second * d + 21 / 20 + y / 100) / (1 / 20 + 1 / 100)
        return [other, y, y], ((y - 21) / 20 + (y - other) / 100) / first

    return Varying(derivative, rest, (40, 60), (0, 100), (15, 85), 5.0, 140, 0.1)


def reactor(random: np.random.Generator) -> Varying:
    """The temperature of pcgym's exothermic reactor, whose feed's temperature varies. The input
    takes the coolant from 285 K to 301 K, short of ignition, and time is in minutes."""
    cooling, heat = varied(random, 0.03, 2.092, 209.2)

    def rate(kelvin: float) -> float:
        return 7.2e10 * math.exp(-8750 / kelvin)

    def derivative(x: Sequence[float], u: float, d: float) -> Sequence[float]:
        left, kelvin = x
        reacting = rate(kelvin) * left
        cooled = cooling * (kelvin - 285 - 0.16 * u)
        return 1 - left - reacting, d - kelvin + heat * reacting - cooled

    def rest(y: float, d: float) -> tuple[list[float], float]:
        x = [1 / (1 + rate(y)), y]
        return x, -derivative(x, 0, d)[1] / (0.16 * cooling)

    return Varying(derivative, rest, (312, 319), (346, 352), (15, 85), 0.05, 130, 0.03)


def ph_tank(random: np.random.Generator) -> Varying:
    """A base neutralises a buffered acid stream whose flow varies. The titration curve is steepest
    at pH 7, and eight times flatter at the ends of the set-points."""
    base, buffer, lag, probe = varied(random, 0.15, 0.02, 0.03, 60, 6)

    def derivative(x: Sequence[float], u: float, d: float) -> Sequence[float]:
        excess, read = x
        ph = 7 + math.asinh(excess / buffer) / math.log(10)
        return (base * u - d - excess) / lag, (ph - read) / probe

    def rest(y: float, d: float) -> tuple[list[float], float]:
        excess = buffer * math.sinh((y - 7) * math.log(10))
        return [excess, y], (excess + d) / base

    return Varying(derivative, rest, (5.8, 8.2), (0.85, 1.15), (35, 65), 2.0, 130, 0.005, 2)


KINDS = {
    kind.__name__: kind
    for kind in (
        *(room, exchanger, flow_heater, supplied_motor, valve, conical_tank, ph_tank),
        *(two_heaters, reactor),  # these led to no change
    )
}


def make(kind: Callable[[np.random.Generator], Varying], seed: int) -> tuple[Varying, dict]:
    """A plant with constants of its own, and its recording."""
    random = np.random.default_rng([seed, zlib.crc32(kind.__name__.encode())])
    plant = kind(random)
    log = plant.record(random)
    return plant, {name: values for name, values in log.items() if name != "true"}
