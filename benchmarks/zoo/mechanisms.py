"""Rigs that move. Those that cannot stand alone are recorded under a rough feedback."""

from __future__ import annotations

from math import cos, sin, sqrt, tanh

import numpy as np

from .experiments import filtered_noise, open_loop, random_steps, there_and_back, under_feedback
from .rig import Actuator, Rig, Sensor, dry_friction, encoder, sampled, varied

G = 9.81


def motor_position(rng: np.random.Generator) -> Rig:
    """A geared motor with an encoder, and dry friction that sticks below about 0.3 V."""
    gain, lag, friction = varied(rng, 0.3, 2.2, 0.09, 0.3)
    dt = 0.01

    def derivative(x, u):
        push = (gain * u[0] - x[1]) / lag
        return x[1], push - dry_friction(x[1], push, gain * friction / lag, dt / 2)

    return Rig(
        [Actuator("voltage", -10, 10, load=1.2)],
        [Sensor("angle", 0, encoder(2048), (-50, 50))],
        dt,
        sampled(derivative, dt, 2),
        lambda x: x[:1],
        lambda r: ([r[0], 0], [0]),
        open_loop("random steps", [0], 20, there_and_back((1.5, 7), (0.08, 0.45))),
        dwell=3,
    )


def flexible_joint(rng: np.random.Generator) -> Rig:
    """A servo that turns a link through a spring. Only the link's angle is measured."""
    gain, braking, stiffness, ratio, damping = varied(rng, 0.2, 60, 35, 380, 1.2, 1.0)
    dt = 0.01

    def derivative(x, u):
        hub, link, hub_speed, link_speed = x
        spring = stiffness * (hub - link) + damping * (hub_speed - link_speed)
        return hub_speed, link_speed, gain * u[0] - braking * hub_speed - ratio * spring, spring

    return Rig(
        [Actuator("voltage", -10, 10, load=1.0)],
        [Sensor("link", 0, encoder(4096), (-30, 30))],
        dt,
        sampled(derivative, dt),
        lambda x: x[1:2],
        lambda r: ([r[0], r[0], 0, 0], [0]),
        open_loop("random steps", [0], 25, there_and_back((1, 5), (0.06, 0.4))),
        dwell=4,
    )


def spring(rng: np.random.Generator) -> Rig:
    """A lightly damped mass on a spring that is about twice as stiff at the ends of its travel."""
    stiffness, hardening, damping, gain = varied(rng, 0.2, 150, 0.004, 2.5, 500)
    dt = 0.01

    def restoring(millimetres):
        return stiffness * millimetres * (1 + hardening * millimetres**2)

    return Rig(
        [Actuator("force", -10, 10, load=1.0)],
        [Sensor("position", 0.03, 0.01, (-45, 45), (-10, 10))],
        dt,
        sampled(lambda x, u: (x[1], gain * u[0] - restoring(x[0]) - damping * x[1]), dt),
        lambda x: x[:1],
        lambda r: ([r[0], 0], [restoring(r[0]) / gain]),
        open_loop("filtered noise", [0], 30, filtered_noise(0, 2.0, 3)),
        dwell=4,
    )


def propeller_arm(rng: np.random.Generator) -> Rig:
    """A hanging arm, lifted by a propeller whose thrust is the square of a speed that lags."""
    gravity, damping, lag = varied(rng, 0.2, 22, 1.6, 0.1)
    (level,) = varied(rng, 0.06, 82)  # the throttle that would hold the arm level
    dt = 0.02

    def derivative(x, u):
        lift = gravity * ((x[2] / level) ** 2 - sin(x[0]))
        return x[1], lift - damping * x[1], (max(u[0], 0) - x[2]) / lag

    def rest(r):
        throttle = level * sqrt(sin(r[0]))
        return [r[0], 0, throttle], [throttle]

    return Rig(
        [Actuator("throttle", 0, 100, load=-5)],
        [Sensor("angle", 0.003, encoder(4096), (-1, 2.2), (0.15, 0.8))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:1],
        rest,
        open_loop("random steps", [0.35], 60, random_steps((32, 64), (0.3, 2))),
        dwell=8,
    )


def pendulum(rng: np.random.Generator) -> Rig:
    """The unbalanced disc, with zero upright and no measured speed."""
    gravity, gain, damping = varied(rng, 0.15, 125, 27, 1.7)
    dt = 0.01
    return Rig(
        [Actuator("voltage", -10, 10, load=1.0)],
        [Sensor("angle", 0, encoder(2000), (-2.5, 2.5), (-0.9, 0.9))],
        dt,
        sampled(lambda x, u: (x[1], gravity * sin(x[0]) + gain * u[0] - damping * x[1]), dt),
        lambda x: x[:1],
        lambda r: ([r[0], 0], [-gravity * sin(r[0]) / gain]),
        under_feedback(
            [0],
            15,
            lambda y, rate, r: [8 * r[0] - 12 * y[0] - 0.8 * rate[0]],
            [random_steps((-0.9, 0.9), (0.4, 1.2))],
            [random_steps((-2, 2), (0.02, 0.1))],
            easing=0.1,
        ),
        dwell=2.5,
    )


def levitation(rng: np.random.Generator) -> Rig:
    """A steel ball under a magnet that pulls with (current / distance)². The gap is in mm."""
    (per_millimetre,) = varied(rng, 0.08, 0.1)  # amperes that hold the ball, for each of distance
    core, lag = varied(rng, 0.1, 4, 0.004)
    dt = 0.002

    def holding(gap):
        return per_millimetre * (gap + core)

    def derivative(x, u):
        return x[1], 1000 * G * (1 - (x[2] / holding(x[0])) ** 2), (u[0] - x[2]) / lag

    return Rig(
        [Actuator("current", 0, 3, load=-0.08)],
        [Sensor("gap", 0.008, 0.005, (1, 20), (7, 13))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:1],
        lambda r: ([r[0], 0, holding(r[0])], [holding(r[0])]),
        under_feedback(
            [10],
            10,
            lambda y, rate, r: [0.1 * (r[0] + 4) + 0.28 * (y[0] - r[0]) + 0.0055 * rate[0]],
            [random_steps((7.8, 12.2), (0.25, 0.7))],
            [random_steps((-0.1, 0.1), (0.004, 0.03))],
            easing=0.06,
        ),
        dwell=1.5,
    )


def ball_and_beam(rng: np.random.Generator) -> Rig:
    """A ball on a beam that a servo tilts, in degrees. The beam is not quite level at zero."""
    linkage, lag, rolling = varied(rng, 0.25, 0.2, 0.08, 0.1)
    level = float(rng.uniform(-3, 3))
    dt = 0.02

    def derivative(x, u):
        pull = 100 * 5 / 7 * G * sin(linkage * (x[2] - level) / 57.3)
        return x[1], pull - rolling * x[1], (u[0] - x[2]) / lag

    return Rig(
        [Actuator("servo", -45, 45, load=4)],
        [Sensor("position", 0.04, 0.05, (0, 60), (15, 45))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:1],
        lambda r: ([r[0], 0, level], [level]),
        under_feedback(
            [30],
            60,
            lambda y, rate, r: [1.6 * (r[0] - y[0]) - 1.2 * rate[0]],
            [random_steps((16, 44), (2, 5))],
            [random_steps((-8, 8), (0.06, 0.4))],
            easing=0.3,
        ),
        dwell=12,
    )


def cart_and_pole(rng: np.random.Generator) -> Rig:
    """A pole that stands on a cart, with an encoder on each. The cart's position is tracked."""
    cart, bob, length, drag = varied(rng, 0.15, 0.8, 0.2, 0.45, 1.5)
    dt = 0.01

    def derivative(x, u):
        _, angle, speed, turning = x
        s, c = sin(angle), cos(angle)
        force = u[0] - drag * speed + bob * s * (length * turning**2 - G * c)
        acceleration = force / (cart + bob * s * s)
        return speed, turning, acceleration, (G * s - acceleration * c) / length - 0.05 * turning

    return Rig(
        [Actuator("force", -15, 15, load=0.8)],
        [Sensor("cart", 0, 5e-5, (-1, 1), (-0.3, 0.3)), Sensor("pole", 0, encoder(4096), (-1, 1))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:2],
        lambda r: ([r[0], 0, 0, 0], [0]),
        under_feedback(
            [0],
            30,
            lambda y, rate, r: [7 * (y[0] - r[0]) + 9 * rate[0] + 42 * y[1] + 8 * rate[1]],
            [random_steps((-0.3, 0.3), (1.5, 3.5))],
            [random_steps((-2.5, 2.5), (0.03, 0.15))],
            easing=0.2,
        ),
        dwell=10,
    )


def crane(rng: np.random.Generator) -> Rig:
    """A trolley with a load that swings with hardly any damping. The trolley is tracked."""
    gain, lag, rope, load = varied(rng, 0.2, 0.05, 0.15, 0.6, 0.3)
    dt = 0.02

    def derivative(x, u):
        _, angle, speed, turning = x
        s, c = sin(angle), cos(angle)
        push = (gain * u[0] - speed) / lag - 0.1 * tanh(speed / 0.02)
        acceleration = (push + load * s * (rope * turning**2 + G * c)) / (1 + load * s * s)
        return speed, turning, acceleration, -(G * s + acceleration * c) / rope - 0.04 * turning

    return Rig(
        [Actuator("drive", -10, 10, load=1.0)],
        [Sensor("trolley", 0, 1e-4, (-2, 2)), Sensor("swing", 0, encoder(4096), (-1.4, 1.4))],
        dt,
        sampled(derivative, dt),
        lambda x: x[:2],
        lambda r: ([r[0], 0, 0, 0], [0]),
        open_loop("random steps", [0], 60, there_and_back((1, 4), (0.2, 2))),
        dwell=15,
    )


def two_link_arm(rng: np.random.Generator) -> Rig:
    """Two links in a vertical plane, with a mass at the end of each. Zero is hanging."""
    m1, m2, l1, l2, d1, d2 = varied(rng, 0.15, 1.0, 0.7, 0.35, 0.3, 0.25, 0.08)
    dt = 0.01

    def weight(q1, q2):
        outer = m2 * G * l2 * sin(q1 + q2)
        return (m1 + m2) * G * l1 * sin(q1) + outer, outer

    def derivative(x, u):
        q1, q2, v1, v2 = x
        g1, g2 = weight(q1, q2)
        mutual, spin, outer = m2 * l1 * l2 * cos(q2), m2 * l1 * l2 * sin(q2), m2 * l2**2
        a, b, d = (m1 + m2) * l1**2 + outer + 2 * mutual + 0.03, outer + mutual, outer + 0.02
        t1 = u[0] - g1 - d1 * v1 + spin * v2 * (2 * v1 + v2)
        t2 = u[1] - g2 - d2 * v2 - spin * v1**2
        return v1, v2, (d * t1 - b * t2) / (a * d - b * b), (a * t2 - b * t1) / (a * d - b * b)

    poses = random_steps((-1.1, 1.1), (1, 2.5))
    return Rig(
        [Actuator("torque1", -15, 15, load=1.2), Actuator("torque2", -6, 6, load=-0.5)],
        [Sensor(name, 0, encoder(8192), (-2.8, 2.8), (-0.8, 0.8)) for name in ("q1", "q2")],
        dt,
        sampled(derivative, dt),
        lambda x: x[:2],
        lambda r: ([*r, 0, 0], weight(*r)),
        under_feedback(
            [0, 0],
            30,
            lambda y, v, r: [14 * (r[0] - y[0]) - 2.5 * v[0], 5 * (r[1] - y[1]) - 0.6 * v[1]],
            [poses, poses],
            [random_steps((-2.5, 2.5), (0.03, 0.2)), random_steps((-1, 1), (0.03, 0.2))],
            easing=0.2,
        ),
        dwell=5,
    )


KINDS = (
    motor_position,
    flexible_joint,
    spring,
    propeller_arm,
    pendulum,
    levitation,
    ball_and_beam,
    cart_and_pole,
    crane,
    two_link_arm,
)
