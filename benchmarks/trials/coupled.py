"""The lab disc, driven through a springy coupling from a rotor."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.trials import Trial
from ddlpv import Controller
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.dynamics import LAB_DISC

SAMPLE_TIME = 0.01
STEPS = 40  # of the integrator, in a sample
COUNT = math.tau / 2000
HERTZ = (7.0, 60.0)


@dataclass(frozen=True)
class CoupledDisc:
    """The motor and its friction act on the rotor, and gravity on the disc."""

    hertz: float  # of the two, swinging against one another
    encoder_on_rotor: bool
    rotor: float = 0.2  # its share of the inertia
    damping: float = 0.02  # of the coupling, as a share of critical
    friction: float = LAB_DISC.f

    def run(self, law: Callable[[float], float], angle: float, seconds: float) -> np.ndarray:
        """Rows of the measured angle, the voltage that `law` gave for it, and the disc's angle."""
        a, d, b, h = LAB_DISC.a, LAB_DISC.d, LAB_DISC.b, SAMPLE_TIME / STEPS
        rotor, disc, w = self.rotor, 1 - self.rotor, math.tau * self.hertz
        spring, damper = rotor * disc * w**2, rotor * disc * 2 * self.damping * w
        theta, phi, dtheta, dphi, rows = angle, angle, 0.0, 0.0, []
        for _ in range(round(seconds / SAMPLE_TIME)):
            seen = round((phi if self.encoder_on_rotor else theta) / COUNT) * COUNT
            rows.append((seen, u := law(seen), theta))
            for _ in range(STEPS):
                twist = spring * (phi - theta) + damper * (dphi - dtheta)
                dtheta += h * (a * math.sin(theta) + twist) / disc
                dphi += h * (b * u - d * dphi - twist) / rotor
                dphi = math.copysign(max(abs(dphi) - h * self.friction / rotor, 0.0), dphi)
                theta, phi = theta + h * dtheta, phi + h * dphi
        return np.array(rows)

    def record(self, seconds: float, seed: int) -> dict[str, np.ndarray]:
        excitation = Excitation(SAMPLE_TIME, seed=seed)
        theta, u, _ = self.run(lambda _: excitation.step(), math.pi, seconds).T
        return {"t": SAMPLE_TIME * np.arange(len(u)), "theta": theta, "u": u}

    def holds(self, controller: Controller) -> bool:
        """From 0.1 rad, it is upright and calm in the last two of six seconds."""
        before = [0.1]

        def law(angle: float) -> float:
            speed, before[0] = (angle - before[0]) / SAMPLE_TIME, angle
            return float(controller.step([angle, speed])[0])

        controller.reset()
        _, u, theta = self.run(law, before[0], 6.0)[-200:].T
        return bool(np.abs(theta).max() < 0.05 and u.std() < 1.0)


def trial(seed: int) -> Trial:
    """Seeds go through both sides of the coupling, and one second of data and five."""
    random = np.random.default_rng(seed)
    rig = CoupledDisc(
        hertz=math.exp(random.uniform(*np.log(HERTZ))),
        encoder_on_rotor=bool(seed % 2),
        rotor=random.uniform(0.1, 0.4),
        damping=random.uniform(0.01, 0.06),
        friction=LAB_DISC.f * random.integers(2),
    )
    return Trial(rig.record(5.0 if seed % 4 > 1 else 1.0, seed), {}, rig.holds)
