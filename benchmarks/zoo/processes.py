"""Rigs that settle alone: speeds, temperatures and levels. Each is recorded in open loop."""

from __future__ import annotations

import math

import numpy as np

from .experiments import few_steps, open_loop, random_steps
from .rig import Actuator, Rig, Sensor, dry_friction, sampled, varied

KELVIN = 273.15


def motor_speed(rng: np.random.Generator) -> Rig:
    """A DC motor with inductance and brush friction, and a tachometer."""
    gain, lag, electrical, friction = varied(rng, 0.3, 25, 0.2, 0.012, 0.4)
    dt = 0.01

    def derivative(x, u):
        speed, drive = x  # the drive is the winding's current times its resistance
        push = gain * drive / lag
        braking = dry_friction(speed, push, gain * friction / lag, dt)
        return push - braking, (u[0] - speed / gain - drive) / electrical

    def rest(r):
        drive = math.copysign(friction, r[0])
        return [r[0], drive], [r[0] / gain + drive]

    return Rig(
        [Actuator("voltage", -12, 12, load=-1.5)],
        [Sensor("speed", 1.0, 0.5, working=(-7 * gain, 7 * gain))],
        dt,
        sampled(derivative, dt, 2),
        lambda x: x[:1],
        rest,
        open_loop("random steps", [0], 20, random_steps((-10, 10), (0.1, 0.8))),
        dwell=1.6,
    )


def fan(rng: np.random.Generator) -> Rig:
    """A fan with quadratic drag, driven by a duty cycle and logged far faster than it moves."""
    top, lag = varied(rng, 0.25, 3000, 0.9)
    dt = 0.005

    def duty(rpm):
        return 100 * (0.6 * rpm / top + 0.4 * rpm * abs(rpm) / top**2)

    return Rig(
        [Actuator("duty", 0, 100, load=-8)],
        [Sensor("rpm", 12, 1, working=(0.3 * top, 0.8 * top))],
        dt,
        sampled(lambda x, u: [(u[0] - duty(x[0])) * top / 100 / lag], dt),
        lambda x: x,
        lambda r: (r, [duty(r[0])]),
        open_loop("a few steps, fast", [0.26 * top], 25, few_steps(18, (25, 85), 5)),
        dwell=6,
        delay=int(rng.integers(2, 10)),
    )


def heat_loss(temperature: float, ambient: float) -> float:
    """Convection and radiation, as the rise in kelvin at which convection alone would lose it."""
    return temperature - ambient + 2e-9 * ((temperature + KELVIN) ** 4 - (ambient + KELVIN) ** 4)


def heater(rng: np.random.Generator) -> Rig:
    """A heater block with dead time, and a thermistor that lags it."""
    gain, lag, sensor_lag, ambient = varied(rng, 0.25, 0.9, 170, 18, 22)

    def derivative(x, u):
        return (gain * u[0] - heat_loss(x[0], ambient)) / lag, (x[0] - x[1]) / sensor_lag

    return Rig(
        [Actuator("heater", 0, 100, load=-10)],
        [Sensor("temperature", 0.08, 0.0625, working=(ambient + 12 * gain, ambient + 55 * gain))],
        1.0,
        sampled(derivative, 1.0),
        lambda x: x[1:],
        lambda r: ([r[0], r[0]], [heat_loss(r[0], ambient) / gain]),
        open_loop("a few steps", [ambient], 1800, few_steps(0, (15, 85), 5)),
        dwell=1000,
        delay=int(rng.integers(6, 21)),
    )


def two_heaters(rng: np.random.Generator) -> Rig:
    """Two heaters that warm each other, each with a coarse sensor."""
    g1, g2, lag1, lag2, coupling, sensor_lag, ambient = varied(
        rng, 0.2, 0.95, 0.75, 190, 190, 0.3, 18, 22
    )

    def needed(t1, t2):
        exchange = coupling * (t1 - t2)
        return (heat_loss(t1, ambient) + exchange) / g1, (heat_loss(t2, ambient) - exchange) / g2

    def derivative(x, u):
        q1, q2 = needed(x[0], x[1])
        blocks = g1 * (u[0] - q1) / lag1, g2 * (u[1] - q2) / lag2
        return *blocks, (x[0] - x[2]) / sensor_lag, (x[1] - x[3]) / sensor_lag

    working = ambient + 14, ambient + 34
    steps = few_steps(0, (10, 85), 5), few_steps(0, (10, 85), 6)
    return Rig(
        [Actuator("Q1", 0, 100, load=-10), Actuator("Q2", 0, 100, load=6)],
        [Sensor("T1", 0.1, 0.32, working=working), Sensor("T2", 0.1, 0.32, working=working)],
        2.0,
        sampled(derivative, 2.0),
        lambda x: x[2:],
        lambda r: ([*r, *r], needed(*r)),
        open_loop("a few steps", [ambient, ambient], 2400, *steps),
        dwell=1100,
        delay=int(rng.integers(1, 5)),
    )


def _root(level: float) -> float:
    return math.sqrt(max(level, 0))


def tank(rng: np.random.Generator) -> Rig:
    """A tank that drains through a hole, and a pump that lags and needs a volt to start."""
    inflow, outflow, pump_lag, threshold = varied(rng, 0.15, 0.2, 0.28, 0.8, 1.0)
    dt = 0.2

    def derivative(x, u):
        return x[1] - outflow * _root(x[0]), (inflow * max(u[0] - threshold, 0) - x[1]) / pump_lag

    def rest(r):
        flow = outflow * _root(r[0])
        return [r[0], flow], [threshold + flow / inflow]

    def level(volts):
        return (inflow * (volts - threshold) / outflow) ** 2

    return Rig(
        [Actuator("pump", 0, 10, load=-0.8)],
        [Sensor("level", 0.08, 0.03, (-1, 70), (level(4), level(7.5)))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:1],
        rest,
        open_loop("a few steps, fast", [level(5)], 600, few_steps(5, (3.5, 8), 6)),
        dwell=170,
    )


def two_tanks(rng: np.random.Generator) -> Rig:
    """One tank that drains into another, of which only the lower level is measured."""
    inflow, upper, lower = varied(rng, 0.15, 0.17, 0.3, 0.27)

    def derivative(x, u):
        between = upper * _root(x[0])
        return inflow * max(u[0], 0) - between, between - lower * _root(x[1])

    def rest(r):
        flow = lower * _root(r[0])
        return [(flow / upper) ** 2, r[0]], [flow / inflow]

    def level(volts):
        return (inflow * volts / lower) ** 2

    return Rig(
        [Actuator("pump", 0, 10, load=-0.8)],
        [Sensor("level", 0.06, 0.03, (-1, 70), (level(3), level(7.5)))],
        1.0,
        sampled(derivative, 1.0),
        lambda x: x[1:],
        rest,
        open_loop("random steps", [level(5)], 1800, random_steps((2, 8.5), (15, 110))),
        dwell=320,
    )


def four_tanks(rng: np.random.Generator) -> Rig:
    """Johansson's process in its minimum-phase setting: two pumps, and the two lower levels."""
    k1, k2, c1, c2, c3, c4 = varied(rng, 0.08, 0.11, 0.11, 0.112, 0.1, 0.112, 0.08)
    split1, split2 = varied(rng, 0.05, 0.76, 0.72)
    flows = np.array([[split1 * k1, (1 - split2) * k2], [(1 - split1) * k1, split2 * k2]])

    def derivative(x, u):
        q1, q2, q3, q4 = (c * _root(h) for c, h in zip((c1, c2, c3, c4), x, strict=True))
        p1, p2 = k1 * max(u[0], 0), k2 * max(u[1], 0)
        lower = split1 * p1 + q3 - q1, split2 * p2 + q4 - q2
        return *lower, (1 - split2) * p2 - q3, (1 - split1) * p1 - q4

    def rest(r):
        v1, v2 = np.linalg.solve(flows, [c1 * _root(r[0]), c2 * _root(r[1])]).tolist()
        return [*r, ((1 - split2) * k2 * v2 / c3) ** 2, ((1 - split1) * k1 * v1 / c4) ** 2], [
            v1,
            v2,
        ]

    def levels(volts):
        return ((flows @ [volts, volts] / [c1, c2]) ** 2).tolist()

    low, high = levels(2.7), levels(4.2)
    steps = random_steps((1.5, 5.5), (40, 260))
    return Rig(
        [Actuator("v1", 0, 10, load=-0.6), Actuator("v2", 0, 10, load=0.4)],
        [Sensor(f"h{i + 1}", 0.05, 0.02, (-1, 70), (low[i], high[i])) for i in range(2)],
        2.0,
        sampled(derivative, 2.0),
        lambda x: x[:2],
        rest,
        open_loop("random steps", levels(3.5), 3600, steps, steps),
        dwell=600,
    )


KINDS = (motor_speed, fan, heater, two_heaters, tank, two_tanks, four_tanks)
