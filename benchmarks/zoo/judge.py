"""The closed loop on the true plant, and whether it is good enough.

The rig starts at rest at an operating point, with the input that holds it there. The controller is
given that set-point, four more (the third step spans the whole range), and then a constant load on
every input. Each of these six phases lasts the rig's `dwell`, which is set from its physics:
about six times the lag of a plant that settles alone, and for the others several times what a
textbook design needs. The range is the working range, cut to the middle 90 % of the recording.

A controller holds the rig if all of these are true:

- No output ever leaves its safe range.
- In the last quarter of every phase, the root mean square of each tracked output's true error is
  within 2 % of the range, plus one step and one deviation of its sensor.
- There, each input's deviation about a straight line is within 5 % of the input's range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .rig import Rig, Trace, Vector

SETTLED = 0.02
QUIET = 0.05
RECORDED = (0.05, 0.95)
# Each phase's set-points, as shares of the range, for a first and a second tracked output.
SHARES = np.array([[0.5, 0.5], [0.7, 0.4], [0.0, 0.1], [1.0, 0.9], [0.45, 0.65], [0.45, 0.65]])


class Regulator(Protocol):
    """What the judge asks of a controller."""

    def reset(self, *, applied: Vector) -> None: ...

    def step(self, outputs: Vector, references: Vector, /) -> Vector: ...


@dataclass(frozen=True)
class Verdict:
    """How a controller did. `fault` is empty if it held, and the measures of a lost rig are inf.

    `settled` is each phase's worst final error as a share of what is allowed. The integrated
    absolute errors are in ranges × seconds, summed over the tracked outputs. `input_noise` is the
    worst phase's, as a share of the input's range.
    """

    fault: str
    settled: tuple[float, ...]
    setpoint_error: float
    load_error: float
    input_noise: float
    trace: Trace = field(repr=False)
    references: np.ndarray = field(repr=False)

    @property
    def held(self) -> bool:
        return not self.fault

    @property
    def error(self) -> float:
        """The integrated absolute error over set-points and load."""
        return self.setpoint_error + self.load_error

    def __str__(self) -> str:
        return (
            f"{self.fault or 'held'}: settled to {max(self.settled):.2f} of the allowance, "
            f"error {self.setpoint_error:.3g} + {self.load_error:.3g} s, "
            f"input noise {self.input_noise:.2%}"
        )


def setpoints(rig: Rig) -> np.ndarray:
    """One row for each phase, one column for each tracked output."""
    columns = []
    for sensor, shares in zip(rig.tracked, SHARES.T, strict=False):
        low, high = np.quantile(rig.recording[sensor.name], RECORDED)
        if sensor.working:
            low, high = max(low, sensor.working[0]), min(high, sensor.working[1])
        columns.append(low + shares * (high - low))
    return np.column_stack(columns)


def judge(rig: Rig, controller: Regulator) -> Verdict:
    """Run the six phases. The sensors' noise is the same for every controller of one rig."""
    goals = setpoints(rig)
    phases, length = len(goals), round(rig.dwell / rig.sample_time)
    rows = goals.tolist()
    controller.reset(applied=list(rig.rest(rows[0])[1]))
    trace = rig.run(
        lambda k, measured: np.atleast_1d(controller.step(measured, rows[k // length])),
        rows[0],
        phases * length,
        np.random.default_rng([rig.seed, 2]),
        loaded_from=(phases - 1) * length,
    )
    references = np.repeat(goals, length, axis=0)[: len(trace.inputs)]
    if trace.lost:
        fault = f"lost in phase {len(trace.inputs) // length}"
        return Verdict(fault, (math.inf,) * phases, *[math.inf] * 3, trace, references)

    span, tail = np.ptp(goals, axis=0), length // 4
    errors = (trace.outputs[:, : len(span)] - references).reshape(phases, length, -1)
    allowed = SETTLED * span + [sensor.resolution + sensor.noise for sensor in rig.tracked]
    settled = (np.sqrt((errors[:, -tail:] ** 2).mean(axis=1)) / allowed).max(axis=1)
    integrated = (np.abs(errors) / span).sum(axis=(1, 2)) * rig.sample_time
    shares = trace.inputs / [actuator.high - actuator.low for actuator in rig.actuators]
    noise = max(_scatter(phase[-tail:]) for phase in shares.reshape(phases, length, -1))
    fault = ""
    if settled.max() > 1:
        fault = f"not settled in phase {settled.argmax()}"
    elif noise > QUIET:
        fault = "noisy"
    measures = float(integrated[:-1].sum()), float(integrated[-1]), noise
    return Verdict(fault, tuple(settled.tolist()), *measures, trace, references)


def _scatter(columns: np.ndarray) -> float:
    """The largest deviation of a column about its own straight line."""
    line = np.vander(np.linspace(-1, 1, len(columns)), 2)
    return float((columns - line @ np.linalg.lstsq(line, columns, rcond=None)[0]).std(axis=0).max())
