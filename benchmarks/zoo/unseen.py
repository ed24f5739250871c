"""Kinds of rig that were written after the defaults were set.

The reactor led to a change, so it counts as tuned on. The others are only ever reported.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from .experiments import few_steps, open_loop, random_steps, there_and_back
from .rig import Actuator, Rig, Sensor, sampled, varied


def boat(rng: np.random.Generator) -> Rig:
    """Norrbin's model of a heading, in degrees. The rudder lags, and the hull pulls to one side."""
    gain, lag, cubic, rudder_lag = varied(rng, 0.25, 0.25, 5, 0.02, 0.8)
    straight = float(rng.uniform(-2, 2))
    dt = 0.1

    def derivative(x, u):
        _, turning, rudder = x
        moment = gain * (rudder - straight) - turning - cubic * turning**3
        return turning, moment / lag, (u[0] - rudder) / rudder_lag

    return Rig(
        [Actuator("rudder", -35, 35, load=4)],
        [Sensor("heading", 0.1, 0.1, (-720, 720))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:1],
        lambda r: ([r[0], 0, straight], [straight]),
        open_loop("random steps", [90], 400, there_and_back((5, 25), (4, 20))),
        dwell=120,
    )


def reactor(rng: np.random.Generator) -> Rig:
    """Van de Vusse's stirred tank. More flow first dilutes the product, then makes more of it."""
    k1, k2, k3, feed = varied(rng, 0.1, 50 / 3600, 100 / 3600, 10 / 3600, 10)
    dt = 2.0

    def dilution(valve):
        return max(valve, 0) * 0.45 / 3600

    def derivative(x, u):
        a, b = x
        flow = dilution(u[0])
        return flow * (feed - a) - k1 * a - k3 * a * a, k1 * a - (k2 + flow) * b

    def steady(valve):
        flow = dilution(valve)
        a = (sqrt((k1 + flow) ** 2 + 4 * k3 * flow * feed) - k1 - flow) / (2 * k3)
        return [a, k1 * a / (k2 + flow)]

    def rest(r):
        valves = np.linspace(0, 100, 2001).tolist()
        valve = float(np.interp(r[0], [steady(v)[1] for v in valves], valves))
        return steady(valve), [valve]

    return Rig(
        [Actuator("valve", 0, 100, load=-6)],
        [Sensor("product", 0.002, 0.001, (0, 3), (steady(25)[1], steady(60)[1]))],
        dt,
        sampled(derivative, dt),
        lambda x: x[1:],
        rest,
        open_loop("random steps", steady(40)[1:], 4800, random_steps((18, 72), (40, 240))),
        dwell=900,
    )


def cooler(rng: np.random.Generator) -> Rig:
    """A Peltier element: more current cools, ever less, and a warming heat sink takes some back."""
    pumping, heating, lag, sink_lag, warming, ambient = varied(rng, 0.15, 10, 0.7, 35, 90, 0.35, 23)
    dt = 0.25

    def derivative(x, u):
        plate, sink, sensed = x
        drop = pumping * u[0] - heating * u[0] ** 2
        heat = ambient + warming * u[0] ** 2
        return (sink - drop - plate) / lag, (heat - sink) / sink_lag, (plate - sensed) / 3

    def plate(amperes):
        return ambient - pumping * amperes + (heating + warming) * amperes**2

    def rest(r):
        square = heating + warming
        amperes = (pumping - sqrt(pumping**2 - 4 * square * (ambient - r[0]))) / (2 * square)
        return [r[0], ambient + warming * amperes**2, r[0]], [amperes]

    return Rig(
        [Actuator("current", 0, 3, load=-0.25)],
        [Sensor("plate", 0.03, 0.01, (-30, 60), (plate(2.1), plate(0.5)))],
        dt,
        sampled(derivative, dt),
        lambda x: x[2:],
        rest,
        open_loop("a few steps, fast", [ambient], 900, few_steps(0, (0.4, 2.5), 5)),
        dwell=300,
        delay=int(rng.integers(2, 9)),
    )


KINDS = {kind.__name__: kind for kind in (boat, cooler)}
