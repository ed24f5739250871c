"""Five textbook plants, with constants that vary by a fifth and with real sensors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

from benchmarks.trials import Trial
from benchmarks.trials.linear import lqr
from ddlpv import Controller

Law = Callable[[int, np.ndarray], np.ndarray]
Random = np.random.Generator
G = 9.81


@dataclass(frozen=True)
class TextbookPlant:
    """x' = rate(x, u, speed). With `counts`, encoders read the first half of x, and no speed."""

    rate: Callable[..., list[float]]
    options: dict[str, Any]
    sample_time: float
    samples: int
    dither: list[float]  # each input's RMS
    dither_time: float  # its time constant, in seconds
    start: list[float]  # of the trial
    settling: float  # seconds that the trial allows
    counts: list[float] = field(default_factory=list)
    noise: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)  # of x and u, for an LQR while recording
    speed: Callable[[float], float] = lambda time: 0.0

    def run(self, law: Law, x: np.ndarray, samples: int, random: Random) -> np.ndarray:
        """Rows of [the true state, what was sensed, the input]."""
        T, limits, rows = self.sample_time, np.array(self.options["limits"]), []
        counts, half, before = np.array(self.counts), len(self.counts), None
        noise = random.normal(size=(samples, len(x))) * (self.noise or 0.0)
        for k in range(samples):
            y = x + noise[k]
            if half:
                seen = np.round(x[:half] / counts) * counts
                y = np.concatenate([seen, (seen - (seen if before is None else before)) / T])
                before = seen
            u = np.clip(law(k, y), -limits, limits)
            rows.append(np.concatenate([x, y, u]))
            x = self._step(x, u.tolist(), self.speed(k * T))
            if not np.abs(x).max() < 1e3:
                break
        return np.array(rows)

    def _step(self, x: np.ndarray, u: list[float], speed: float) -> np.ndarray:
        T, slopes = self.sample_time, [np.zeros(len(x))]
        for share in (0.0, 0.5, 0.5, 1.0):
            slopes.append(np.array(self.rate(*(x + share * T * slopes[-1]).tolist(), *u, speed)))
        return x + T * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4]) / 6

    def _feedback(self) -> np.ndarray:
        nx, nu = len(self.start), len(self.dither)
        if not self.sizes:
            return np.zeros((nu, nx))
        columns = [self.rate(*(1e-6 * unit), self.speed(0)) for unit in np.eye(nx + nu)]
        AB = expm(
            self.sample_time * np.vstack([np.transpose(columns) / 1e-6, np.zeros((nu, nx + nu))])
        )
        weights = np.array(self.sizes) ** -2.0
        return lqr(AB[:nx, :nx], AB[:nx, nx:], np.diag(weights[:nx]), np.diag(weights[nx:]))

    def record(self, random: Random) -> dict[str, np.ndarray]:
        nx, K = len(self.start), self._feedback()
        pole = math.exp(-self.sample_time / self.dither_time)
        white = random.normal(size=(self.samples, len(K))) * self.dither
        dither = lfilter([math.sqrt(1 - pole**2)], [1, -pole], white, axis=0)
        rows = self.run(lambda k, y: K @ y + dither[k], np.zeros(nx), self.samples, random)
        names = self.options["states"] + self.options["inputs"]
        columns = dict(zip(names, rows[:, nx:].T, strict=True))
        for name in self.options["states"][len(self.counts) or nx :]:
            del columns[name]
        time = self.sample_time * np.arange(len(rows))
        return {"t": time, "speed": np.array([self.speed(t) for t in time]), **columns}

    def holds(self, controller: Controller) -> bool:
        """Each state that starts off zero ends within a quarter of that, with a calm input."""

        def law(k: int, y: np.ndarray) -> np.ndarray:
            speed = self.speed(k * self.sample_time)
            return controller.step(y, scheduling=[speed, 1 / speed] if speed else None)

        controller.reset()
        start, samples = np.array(self.start), round(1.25 * self.settling / self.sample_time)
        rows = self.run(law, start, samples, np.random.default_rng(0))
        late = np.sqrt(np.mean(rows[-samples // 5 :] ** 2, axis=0))
        settled = (late[: len(start)] < np.abs(start) / 4)[start != 0].all()
        calm = (late[2 * len(start) :] < np.array(self.options["limits"]) / 5).all()
        return bool(len(rows) == samples and settled and calm)


def _varied(random: Random, *values: float) -> list[float]:
    return (values * random.uniform(0.8, 1.2, len(values))).tolist()


def _mechanism(positions: str, inputs: str, *limits: float) -> dict[str, Any]:
    names = positions.split()
    return {
        "states": names + [f"d{name}" for name in names],
        "inputs": inputs.split(),
        "speeds": [f"d{name}:{name}" for name in names],
        "limits": limits,
    }


def cart_pole(random: Random) -> TextbookPlant:
    """The input is the cart's acceleration."""
    length, damping = _varied(random, 0.5, 0.05)

    def rate(x, theta, v, omega, u, _):
        return [v, omega, u, (G * math.sin(theta) - u * math.cos(theta)) / length - damping * omega]

    return TextbookPlant(
        rate, _mechanism("x theta", "u", 10), 0.02, 500, [1.2], 0.05, [0.2, 0.05, 0, 0], 20.0,
        counts=[1e-4, math.tau / 4096], sizes=[0.5, 0.2, 2, 2, 2],
    )  # fmt: skip


def rotary_pendulum(random: Random) -> TextbookPlant:
    """A Furuta pendulum of a desktop's size, at 500 Hz."""
    arm, m, length, r, kt, drag = _varied(random, 4e-4, 0.024, 0.0645, 0.085, 0.005, 5e-4)
    pendulum, cross = 4 / 3 * m * length**2, m * length * r

    def rate(theta, alpha, dtheta, dalpha, u, _):
        s, c = math.sin(alpha), math.cos(alpha)
        m11, m12 = arm + pendulum * s * s, -cross * c
        f1 = kt * u - drag * dtheta - 2 * pendulum * s * c * dtheta * dalpha - cross * s * dalpha**2
        f2 = m * G * length * s + pendulum * s * c * dtheta**2 - 2e-5 * dalpha
        return [dtheta, dalpha, *_solve(m11, m12, pendulum, f1, f2)]

    return TextbookPlant(
        rate, _mechanism("theta alpha", "u", 10), 0.002, 5000, [1.0], 0.04, [0.4, 0.05, 0, 0], 6.0,
        counts=[math.tau / 2048] * 2, sizes=[1, 1, 100, 100, 1],
    )  # fmt: skip


def two_link_arm(random: Random) -> TextbookPlant:
    """It hangs, with a point mass at the end of each link, and a geared motor at each joint."""
    m1, m2, l1, l2, drag, rotor = _varied(random, 1.0, 0.5, 0.5, 0.3, 0.4, 0.2)

    def rate(q1, q2, v1, v2, u1, u2, _):
        cross, outer, lower = m2 * l1 * l2, m2 * l2**2, m2 * G * l2 * math.sin(q1 + q2)
        m11 = rotor + (m1 + m2) * l1**2 + outer + 2 * cross * math.cos(q2)
        upper = (m1 + m2) * G * l1 * math.sin(q1)
        f1 = u1 - drag * v1 + cross * math.sin(q2) * v2 * (2 * v1 + v2) - upper - lower
        f2 = u2 - drag / 2 * v2 - cross * math.sin(q2) * v1**2 - lower
        return [v1, v2, *_solve(m11, outer + cross * math.cos(q2), rotor + outer, f1, f2)]

    options = _mechanism("q1 q2", "u1 u2", 15, 6)
    options["scheduling"] = "sinc(q1):0.6:1:q1;cos(q2):0:1"
    return TextbookPlant(
        rate, options, 0.01, 1000, [3.5, 1.5], 0.05, [0.5, -0.5, 0, 0], 5.0,
        counts=[math.tau / 8192] * 2,
    )  # fmt: skip


def four_tanks(random: Random) -> TextbookPlant:
    """Johansson's tanks at their minimum-phase point, in cm and volts from their rest."""
    a1, a2, a3, a4, k1, k2 = _varied(random, 0.071, 0.057, 0.071, 0.057, 3.33, 3.35)
    inflows = np.array([[0.7 * k1, 0], [0, 0.6 * k2], [0, 0.4 * k2], [0.3 * k1, 0]])
    drains = np.array([[-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, -1, 0], [0, 0, 0, -1]]) * [
        a1,
        a2,
        a3,
        a4,
    ]
    rest = np.linalg.solve(drains, -inflows @ [3.0, 3.0]) ** 2 / (200 * G)

    def rate(*signals):
        speeds = np.sqrt(200 * G * np.maximum(rest + signals[:4], 0))
        return (drains @ speeds + inflows @ np.add(signals[4:6], 3.0)) / [28, 32, 28, 32]

    options = {"states": ["h1", "h2", "h3", "h4"], "inputs": ["u1", "u2"], "limits": (3, 3)}
    return TextbookPlant(
        rate, options, 3.0, 600, [0.8, 0.8], 12.0, [2.0, -2.0, 0, 0], 600.0, noise=[0.05] * 4
    )


def car(random: Random) -> TextbookPlant:
    """A single-track car that keeps its lane, while its speed swings from 10 to 30 m/s."""
    m, inertia, front, rear, a, b = _varied(random, 1500, 2600, 8e4, 9e4, 1.2, 1.5)

    def rate(offset, heading, sway, yaw, steer, speed):
        ahead, behind = front * (steer - (sway + a * yaw) / speed), rear * (b * yaw - sway) / speed
        drift = sway * math.cos(heading) + speed * math.sin(heading)
        return [drift, yaw, (ahead + behind) / m - speed * yaw, (a * ahead - b * behind) / inertia]

    options = {
        "states": ["offset", "heading", "sway", "yaw"],
        "inputs": ["steer"],
        "limits": (0.3,),
    }
    options["scheduling"] = "speed:10:30:heading,yaw;1/speed:0.0333:0.1:sway,yaw"
    return TextbookPlant(
        rate, options, 0.02, 2000, [0.02], 0.2, [1.0, 0, 0, 0], 15.0,
        noise=[0.01, 0.001, 0.01, 0.002], sizes=[1, 0.2, 5, 2, 0.02],
        speed=lambda time: 20 + 10 * math.sin(0.4 * time),
    )  # fmt: skip


def _solve(m11: float, m12: float, m22: float, f1: float, f2: float) -> tuple[float, float]:
    determinant = m11 * m22 - m12**2
    return (m22 * f1 - m12 * f2) / determinant, (m11 * f2 - m12 * f1) / determinant


KINDS = {
    kind.__name__: kind for kind in (cart_pole, rotary_pendulum, two_link_arm, four_tanks, car)
}


def trial(kind: str, seed: int) -> Trial:
    random = np.random.default_rng(seed)
    plant = KINDS[kind](random)
    return Trial(plant.record(random), plant.options, plant.holds)
