"""Swinging a pendulum up by pumping energy, where the input is too weak to lift it.

A pendulum θ'' = a·sin θ + b·u has the energy to coast to the top when its speed is √a·c, where
c = 2·|sin(θ/2)| is the chord to the top. The swing-up pushes along the motion by what is lacking:

    u = k·(heading·c − w·z),    heading = ±1, the way that it is turning.

Near the top, θ + w·z is the unstable mode of the fitted plant, so w·z is about θ'/√a, corrected for
damping and for inputs that are still on their way. k mirrors that mode's pole in the unit circle,
which is the gentlest gain that is optimal for some cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.design import Design
from ddlpv.control.plant import TURN, Plant

# An input lifts a pendulum at once if it can hold it level, with this much to spare for friction.
STRONG_ENOUGH = 1.05
# A plant is a pendulum if the input that holds it is a sine of the angle, to within this share.
SINE_TOLERANCE = 0.25
ANGLES = np.linspace(-3.0, 3.0, 13)  # rad, at which that is tested
# Friction can stop a pendulum where the input just fails to lift it: this share of `widest` away.
STUCK = 0.75


@dataclass(frozen=True, eq=False)
class SwingUp:
    """The constants of a swing-up. All come from the fitted plant, the certificate and a limit."""

    angle: int  # where the angle stands in z
    speed: int
    coasting: np.ndarray  # w, which is zero for the angle
    gain: float  # k
    still_samples: int  # after so many without motion, friction holds it, and the push is reversed
    level_input: float  # the size of the input that holds the pendulum level
    widest: float  # the largest angle from the top at which the input can hold it
    lyapunov: np.ndarray  # P
    level: float  # the certified law takes over where zᵀPz is at most this

    @classmethod
    def of(cls, design: Design, bounds: np.ndarray) -> SwingUp | None:
        """None unless the plant is a pendulum with zero on top, which `bounds` are too weak for."""
        plant, plants = design.plant, design.certificate.plants
        limit = float(min(-bounds[0, 0], bounds[1, 0]))
        if design.velocity_form or not _has_one_joint(plant) or not 0 < limit < math.inf:
            return None
        (angle,) = plant.indices(plant.angles)
        speed = 1 - angle
        AB = np.mean([plants.lifted(delay)[0] for delay in plants.delays], axis=0)
        level_input = _level_input(plant, AB[:, [speed]], angle)
        if not limit < STRONG_ENOUGH * level_input:
            return None
        A, B = np.split(polynomial.at(AB, plant.schedule([0.0, 0.0])), [plants.size], axis=1)
        poles, modes = np.linalg.eig(A.T)
        unstable = np.flatnonzero(np.abs(poles) > 1)
        if len(unstable) != 1 or (pole := float(poles[unstable[0]].real)) < 1:
            return None
        mode = modes[:, unstable[0]].real / modes[angle, unstable[0]].real
        return cls(
            angle=angle,
            speed=speed,
            coasting=np.where(np.arange(len(mode)) == angle, 0.0, mode),
            gain=(pole - 1 / pole) / float(mode @ B[:, 0]),
            still_samples=math.ceil(1 / math.log(pole)),
            level_input=level_input,
            widest=math.asin(min(limit / level_input, 1.0)),
            lyapunov=design.certificate.lyapunov,
            level=design.certificate.unsaturated_level(design.gains, plant.box, np.array([limit])),
        )


def _has_one_joint(plant: Plant) -> bool:
    """Whether the plant is an angle to track, its speed and one input, and no more."""
    shape = len(plant.states), len(plant.inputs)
    return shape == (2, 1) and plant.angles == plant.tracked and not plant.outside_signals


def _level_input(plant: Plant, speed_row: np.ndarray, angle: int) -> float:
    """|H| if it takes the input H·sin θ to hold the plant still at θ; else NaN."""
    holding = []
    with np.errstate(all="ignore"):
        for state in np.outer(ANGLES, np.eye(2)[angle]):
            (row,) = polynomial.at(speed_row, plant.schedule(state))
            holding.append(-row[:2] @ state / row[2:].sum())
        sine = np.sin(ANGLES)
        H = float(sine @ holding / (sine @ sine))
        return abs(H) if np.abs(holding - H * sine).max() < SINE_TOLERANCE * abs(H) else math.nan


class Pumping:
    """Takes over when the pendulum is below level or stuck, and hands back in the certified region.

    A set-point that the input cannot hold, or that is below level, is left to the law.
    """

    def __init__(self) -> None:
        self.active, self._heading, self._still = False, 1.0, 0

    def step(self, swing: SwingUp, z: np.ndarray, goal: np.ndarray) -> float | None:
        """The input, not yet limited; or None where the certified law is to act."""
        z = z.copy()
        z[swing.angle] = angle = math.remainder(z[swing.angle], TURN)
        set_point = math.remainder(goal[swing.angle], TURN)
        if not self.active:
            self._heading = -math.copysign(1, angle)  # as the law pushes
        onwards = self._heading * swing.coasting[swing.speed] * z[swing.speed]
        self._still = self._still + 1 if onwards == 0 else 0
        stopped = self._still > swing.still_samples
        if onwards < 0 or stopped:
            self._heading, self._still = -self._heading, 0

        lost = abs(angle) > TURN / 4 or (stopped and abs(angle - set_point) > STUCK * swing.widest)
        caught = z @ swing.lyapunov @ z <= swing.level
        self.active = (self.active or lost) and not caught and abs(set_point) < swing.widest
        if not self.active:
            return None
        chord = 2 * abs(math.sin(angle / 2))
        return swing.gain * (self._heading * chord - float(swing.coasting @ z))
