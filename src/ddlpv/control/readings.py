"""What stands between the sensors and a law: angles are unwrapped, and wild readings bridged."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.control.recorded import Recorded

PATIENCE = 3  # successive readings that are bridged before a jump is believed, or is a fault
# A jump that lasts is taken for a real step up to the larger of these.
LARGEST_STEP = 0.5, 10.0  # of the signal's recorded span; times its tolerance


def largest_steps(recorded: Recorded) -> np.ndarray:
    """For each measured signal, the largest jump that the law answers as a step."""
    spans = np.subtract(recorded.highest, recorded.lowest)
    tolerances = np.array(recorded.reading_tolerances)
    return np.maximum(LARGEST_STEP[0] * spans, LARGEST_STEP[1] * tolerances)


def _whole_turns(angle: float, turn: float) -> float:
    """The multiple of a turn that is nearest to the angle; zero if the signal is no angle."""
    return turn and turn * math.floor(angle / turn + 0.5)


class Readings:
    """Believes a reading that lies between the last one and that one's extrapolation, give or take
    what noise and the inputs can add. Any other is replaced by the extrapolation.

    A jump that lasts is a real step if it is small enough. After a larger one the law starts anew
    if the reading is within the recorded range. Outside that range the sensor is at fault.
    """

    def __init__(self, plant: Plant, recorded: Recorded, signals: Sequence[int]) -> None:
        """`signals` says which of the plant's states and then disturbances are read."""
        names, turns = plant.states + plant.disturbances, plant.periods.tolist()
        turns += [0.0] * len(plant.disturbances)
        self._names, self._turns = [names[i] for i in signals], [turns[i] for i in signals]
        self._ranges = [(recorded.lowest[i], recorded.highest[i]) for i in signals]
        self._tolerances = [recorded.reading_tolerances[i] for i in signals]
        self._largest_steps = largest_steps(recorded)[list(signals)].tolist()
        self.bridged = 0  # readings that were not believed
        self.reset()

    def reset(self) -> None:
        count = len(self._names)
        self._believed: list[float] = []
        self._previous: list[float] = []  # as read, believed or not
        self._slopes, self._doubted = [0.0] * count, [0] * count
        self.fault: str | None = None
        self.interrupted = False  # whether the last readings do not continue those before

    def check(self, readings: np.ndarray) -> np.ndarray:
        """The readings that the law is to use. The first after a reset are believed."""
        if not self._believed:
            # An angle starts in the turn that the recording was in.
            self._believed = [
                value - _whole_turns(value - (low + high) / 2, turn)
                for value, (low, high), turn in zip(
                    readings.tolist(), self._ranges, self._turns, strict=True
                )
            ]
            self._previous = self._believed.copy()
        self.interrupted, self.fault = self.fault is not None, None
        return np.array([self._check(i, value) for i, value in enumerate(readings.tolist())])

    def _check(self, i: int, reading: float) -> float:
        (low, high), believed, steps = self._ranges[i], self._believed[i], self._doubted[i] + 1
        turn = self._turns[i]
        reading -= _whole_turns(reading - believed, turn)
        previous, self._previous[i] = self._previous[i], reading
        change, expected = reading - believed, steps * self._slopes[i]
        excess = max(min(expected, 0) - change, change - max(expected, 0))
        if excess <= steps * self._tolerances[i]:
            self._slopes[i] = change / steps
        elif steps <= PATIENCE:
            self._doubted[i] = steps
            self.bridged += 1
            return believed + expected
        elif excess <= self._largest_steps[i]:
            self._slopes[i] = reading - previous
        elif turn or low <= reading <= high:
            self._slopes[i], self.interrupted = 0.0, True
        else:
            self.bridged += 1
            self.fault = (
                f"{self._names[i]} jumped from {believed:.6g} to {reading:.6g}, which the plant "
                "cannot do, and has not come back; check its sensor"
            )
            return believed
        self._believed[i], self._doubted[i] = reading, 0
        return reading
