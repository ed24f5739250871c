"""Rigs whose recordings use a small part of the input's range, as a cautious owner's do."""

from __future__ import annotations

import numpy as np

from .experiments import few_steps, open_loop, there_and_back
from .rig import Actuator, Rig, Sensor, encoder, sampled, varied


def level(rng: np.random.Generator) -> Rig:
    """A level that integrates, behind a valve that is moved by a few per cent."""
    gain, lag = varied(rng, 0.25, 0.04, 3)
    return Rig(
        [Actuator("valve", 0, 100, load=-4)],
        [Sensor("level", 0.03, 0.001, (0, 100))],
        1.0,
        sampled(lambda x, u: (gain * x[1], (u[0] - 50 - x[1]) / lag), 1.0),
        lambda x: x[:1],
        lambda r: ([r[0], 0], [50]),
        open_loop("random steps", [50], 1000, _about(50, there_and_back((1, 2.5), (70, 120)))),
        dwell=300,
        delay=2,
    )


def servo_joint(rng: np.random.Generator) -> Rig:
    """A robot's joint that takes a velocity, which its own quick loop follows."""
    (lag,) = varied(rng, 0.3, 0.03)
    dt = 0.01
    return Rig(
        [Actuator("velocity", -3, 3, load=0.1)],
        [Sensor("angle", 0, encoder(2**14), (-6, 6))],
        dt,
        sampled(lambda x, u: (x[1], (u[0] - x[1]) / lag), dt),
        lambda x: x[:1],
        lambda r: ([r[0], 0], [0]),
        open_loop("random steps", [0], 20, there_and_back((0.05, 0.25), (0.5, 2))),
        dwell=4,
        delay=1,
    )


def pressure(rng: np.random.Generator) -> Rig:
    """A vessel whose vent lowers its pressure, stepped about one opening."""
    gain, lag, pipe = varied(rng, 0.25, 0.06, 25, 2)
    dt = 0.5
    return Rig(
        [Actuator("vent", 0, 100, load=3)],
        [Sensor("pressure", 0.002, 0.001, (0, 20))],
        dt,
        sampled(lambda x, u: ((8 - gain * x[1] - x[0]) / lag, (u[0] - x[1]) / pipe), dt),
        lambda x: x[:1],
        lambda r: ([r[0], (8 - r[0]) / gain], [(8 - r[0]) / gain]),
        open_loop("a few steps", [8 - 40 * gain], 600, few_steps(40, (35, 45), 5)),
        dwell=150,
        delay=2,
    )


def damper(rng: np.random.Generator) -> Rig:
    """A duct's temperature: three lags and a transport delay, stepped about one position."""
    gain, first, second, third = varied(rng, 0.25, 0.3, 60, 25, 10)

    def derivative(x, u):
        return (15 + gain * u[0] - x[0]) / first, (x[0] - x[1]) / second, (x[1] - x[2]) / third

    return Rig(
        [Actuator("damper", 0, 100, load=-4)],
        [Sensor("temperature", 0.01, 0.01, (0, 60))],
        2.0,
        sampled(derivative, 2.0),
        lambda x: x[2:],
        lambda r: ([r[0]] * 3, [(r[0] - 15) / gain]),
        open_loop("a few steps", [15 + 55 * gain], 2400, few_steps(55, (47, 63), 5)),
        dwell=700,
        delay=3,
    )


def _about(middle: float, signal):
    return lambda *arguments: middle + signal(*arguments)


KINDS = {kind.__name__: kind for kind in (level, servo_joint, pressure, damper)}
