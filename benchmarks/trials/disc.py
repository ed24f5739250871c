"""Random discs that are recorded for any length, with their true matrices."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm

from benchmarks import population
from benchmarks.trials import Trial
from benchmarks.trials.truth import TruePlant
from ddlpv import Controller
from ddlpv.control.disc import DISC
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions


def true_plant(rig: DriveOptions, p: float) -> TruePlant:
    """θ'' = a·p·θ − d·θ' + b·u with its delay, on the angle and its backward difference."""
    T = rig.sample_time
    rates = np.array([[0, 1, 0], [rig.disc_a * p, -rig.disc_d, rig.disc_b], [0, 0, 0]])
    whole, newer = expm(T * rates)[:2], expm((T - rig.delay) * rates)[:2, 2]
    A, older = whole[:, :2], whole[:, 2] - newer
    # θ⁺ = trace·θ − determinant·θ⁻ + taps·[uₖ; uₖ₋₁; uₖ₋₂]
    trace, determinant, row = np.trace(A), np.linalg.det(A), np.array([-A[1, 1], A[0, 1]])
    taps = np.array([newer[0], older[0] + row @ newer, row @ older])
    speed = np.r_[(trace - determinant - 1) / T, determinant, taps / T]
    AB = np.array([np.eye(5)[0] + T * speed, speed])
    return TruePlant(AB[:, :2], AB[:, 2:], (p,))


def trial(seconds: float, seed: int) -> Trial:
    rig = population.rig(seed)
    recording = Simulation(rig).excite(Excitation(rig.sample_time, seed=seed), seconds).columns()

    def holds(controller: Controller) -> bool:
        """From hanging, it is upright in the third second."""
        angle = Simulation(rig).control(controller, 3.0).true_angle[-100:]
        return bool(np.cos(angle).min() > np.cos(0.05))

    return Trial(
        recording, {}, holds, [true_plant(rig, p) for p in np.linspace(*DISC.box[:, 0], 5)]
    )
