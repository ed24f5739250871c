"""What stands between a law and the actuators: their rate limits, and their steps."""

from __future__ import annotations

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.control.recorded import Recorded

# A law carries over what an actuator did not apply, so that the mean input is right. That is
# bounded, so that an actuator that saturates or is overridden winds nothing up. Both bounds are
# shares of the input's range.
FINE = 0.02  # once the actuator has been seen to move by less than this, as a converter does
COARSE = 0.55  # until then: a relay switches when it is asked for half of its range


def clip(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """np.clip, in a fifth of its time."""
    return np.minimum(np.maximum(values, low), high)


def spans(plant: Plant, recorded: Recorded | None) -> np.ndarray:
    """The size of each input's range, or of its data where it has no limits."""
    limited = np.ptp(plant.bounds, axis=0)
    return np.where(np.isfinite(limited), limited, recorded.input_spans if recorded else 0.0)


class Actuators:
    """Remembers what was asked for, and what the plant got."""

    def __init__(self, plant: Plant, recorded: Recorded | None) -> None:
        self.fine = FINE * spans(plant, recorded)
        self.coarse = COARSE * spans(plant, recorded) if recorded else self.fine
        self.reset(np.zeros(len(plant.inputs)))

    def reset(self, applied: np.ndarray) -> None:
        self.asked = self.applied = applied
        self.carry_limit, self._samples = self.coarse, 0

    def note(self, applied: np.ndarray | None) -> None:
        """Take note of what the plant got after the last sample: by default, what was asked."""
        applied = self.asked if applied is None else applied
        self._samples += 1
        # The input at a reset may be any, so changes count from the first that was asked for.
        if self._samples > 2 and (self.carry_limit > self.fine).any():
            change = np.abs(applied - self.applied)
            small = (change > 0) & (change <= self.fine)
            self.carry_limit = np.where(small, self.fine, self.carry_limit)
        self.applied = applied

    @property
    def shortfall(self) -> np.ndarray:
        """What the actuators were asked for and did not apply, as far as it is carried over."""
        return clip(self.asked - self.applied, -self.carry_limit, self.carry_limit)

    def ask(self, u: np.ndarray, plant: Plant, sample_time: float) -> np.ndarray:
        """`u`, as far as the rate limits let the inputs go towards it in one sample."""
        if plant.rate_limits:
            most = np.array(plant.rate_limits) * sample_time
            start = self.applied + self.shortfall
            u = clip(clip(u, start - most, start + most), *plant.bounds)
        self.asked = u
        return u.copy()
