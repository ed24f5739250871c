"""Random discs, seen through the encoder, and what is measured on them."""

from __future__ import annotations

import math

import numpy as np

from ddlpv import Controller
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

STARTS = (0.5, 1.5, 3.1)  # rad
COST_SECONDS = 3.0


def rig(seed: int) -> DriveOptions:
    """a 70–160, d 0.8–3, f 0–8, b ±(24–40) and a delay of 0–6 ms."""
    random = np.random.default_rng(seed)
    return DriveOptions(
        disc_a=random.uniform(70, 160),
        disc_d=random.uniform(0.8, 3),
        disc_f=random.uniform(0, 8),
        disc_b=random.uniform(24, 40) * random.choice([-1, 1]),
        delay=random.uniform(0, 0.006),
    )


def record(options: DriveOptions, seed: int) -> dict[str, np.ndarray]:
    """One second of the hanging disc under the default excitation."""
    return Simulation(options).excite(Excitation(options.sample_time, seed=seed), 1.0).columns()


def regulation_cost(controller: Controller, options: DriveOptions, start: float) -> float:
    """The paper's cost Σ 4θ² + 0.1θ'² + 3.5u², on the true state, from rest at `start`."""
    controller.reset()
    trace = Simulation(options, start).control(controller, COST_SECONDS)
    angle = (trace.true_angle + math.pi) % math.tau - math.pi
    return float(np.sum(4 * angle**2 + 0.1 * trace.true_speed**2 + 3.5 * trace.volts**2))
