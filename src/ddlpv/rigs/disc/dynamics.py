"""The physics of the unbalanced disc, for the simulated rig and the board emulators."""

from __future__ import annotations

import math
from dataclasses import dataclass

MAX_STEP = 5e-4  # seconds; fine enough to place a reversal of the dry friction
HAND_STIFFNESS = 4000.0  # rad/s² per rad: a 10 V motor moves a held disc by under 0.1 rad
HAND_DAMPING = 2 * math.sqrt(HAND_STIFFNESS)


@dataclass(frozen=True)
class Disc:
    """θ'' = a·sin θ − d·θ' − f·sign θ' + b·u, with θ = 0 upright and u in volts."""

    a: float
    d: float
    f: float
    b: float


# The authors' m·g·l/J, 1/τ and Km/τ.
PAPER_DISC = Disc(a=127.3665, d=2.5, f=0.0, b=27.5)
# Fitted to the real rig in GerbenBeintema/gym-unbalanced-disk.
LAB_DISC = Disc(a=128.59, d=1.3328, f=6.0627, b=28.136)


class Motion:
    """A moving disc. While `hand` is an angle, a hand pulls the disc there like a stiff spring."""

    def __init__(self, disc: Disc, angle: float = math.pi, speed: float = 0.0) -> None:
        self.disc = disc
        self.angle = angle
        self.speed = speed
        self.hand: float | None = None

    def advance(self, volts: float, seconds: float) -> None:
        """Let `seconds` pass with `volts` on the motor, by the midpoint rule."""
        steps = math.ceil(seconds / MAX_STEP - 1e-9)
        for _ in range(steps):
            self._step(volts, seconds / steps)

    def _acceleration(self, angle: float, speed: float, volts: float) -> float:
        """The acceleration from everything but dry friction."""
        disc = self.disc
        total = disc.a * math.sin(angle) - disc.d * speed + disc.b * volts
        if self.hand is not None:
            total += HAND_STIFFNESS * (self.hand - angle) - HAND_DAMPING * speed
        return total

    def _step(self, volts: float, h: float) -> None:
        angle, speed, f = self.angle, self.speed, self.disc.f
        pull = self._acceleration(angle, speed, volts)
        half_speed = speed + h / 2 * (pull - math.copysign(f, speed or pull))
        free = speed + h * self._acceleration(angle + h / 2 * speed, half_speed, volts)
        # Dry friction takes up to f·h off the speed and never reverses it, so the disc can stick.
        self.speed = math.copysign(max(abs(free) - f * h, 0.0), free)
        self.angle = angle + h / 2 * (speed + self.speed)
