"""The paper's excitation: a uniformly random input through a low-pass filter."""

from __future__ import annotations

import math
import random

CUTOFF = 5.0  # Hz: above the disc's swing, near 2 Hz, and up to the loop's bandwidth
PEAK_TO_RMS = 2.5


class Excitation:
    """A seeded signal within ±amplitude, whose strength does not depend on the sample time."""

    def __init__(
        self, sample_time: float, amplitude: float = 10.0, cutoff: float = CUTOFF, seed: int = 0
    ) -> None:
        self.amplitude = amplitude
        self._pole = math.exp(-2 * math.pi * cutoff * sample_time)
        self._random = random.Random(seed)
        self._level = 0.0

    def step(self) -> float:
        """The next sample's input."""
        # This width keeps the filter's output at unit variance.
        width = math.sqrt(3 * (1 - self._pole**2))
        self._level = self._pole * self._level + self._random.uniform(-width, width)
        return self.amplitude * max(-1.0, min(1.0, self._level / PEAK_TO_RMS))
