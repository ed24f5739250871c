"""Angles that a sensor gives within one turn."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from ddlpv.control.plant import TURN
from ddlpv.identification.screening.faults import LONGEST_WILD
from ddlpv.identification.screening.readings import SHORTEST, Readings
from ddlpv.identification.screening.sensors import DEGREES, Sensors
from ddlpv.recordings.recording import Signal

COUNTS = tuple(2.0**bits for bits in (*range(10, 25), 32))  # of absolute encoders and of counters
SLACK = 0.01  # of a turn, by which rounding and noise may take a reading beyond it


class EarlyUnwrapping:
    """Unwraps outputs while they are read, where uneven or missing rows make that necessary."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors, self._turns = sensors, dict(sensors.angles)

    def signals(self, signals: Sequence[Signal]) -> list[Signal]:
        """The signals to read."""
        outputs = () if self._sensors.whole_state else (*self._sensors.names, *self._turns)
        return [
            replace(s, unwrap=functools.partial(self._unwrap, s.name)) if s.name in outputs else s
            for s in signals
        ]

    @property
    def sensors(self) -> Sensors:
        """With the angles that the reading found."""
        return replace(self._sensors, angles=self._turns)

    def _unwrap(self, name: str, values: np.ndarray) -> np.ndarray:
        known = self._turns.get(name)
        if not known and len(values) >= SHORTEST and (turn := find_turn([Readings(values, ())])):
            known = self._turns[name] = turn
        return np.unwrap(values, period=known) if known else values


def find_turn(stretches: Sequence[Readings]) -> float | None:
    """The size of a turn, if the readings wrap: in radians, in degrees or in counts."""
    values = np.concatenate([stretch.values for stretch in stretches])
    largest = max(float(np.abs(stretch.steps).max()) for stretch in stretches)
    whole = bool((values == values.round()).all())
    for turn in (TURN, DEGREES, *(COUNTS if whole else ())):
        for low in (-turn / 2, 0.0) if largest > turn / 2 else ():
            inside = _depth(values, low, turn) >= -SLACK * turn
            if inside.mean() > 0.9 and any(_wraps(stretch, low, turn) for stretch in stretches):
                return turn
    return None


def _depth(values: np.ndarray, low: float, turn: float) -> np.ndarray:
    """How far inside the turn that starts at `low` each value lies."""
    return turn / 2 - np.abs(values - low - turn / 2)


def _wraps(readings: Readings, low: float, turn: float) -> bool:
    """Whether the signal moves smoothly across the ends of the turn that starts at `low`."""
    depth = _depth(readings.values, low, turn)
    inside = depth >= -SLACK * turn
    leaps = (np.abs(readings.steps) > turn / 2) & inside[:-1] & inside[1:]
    if not leaps.any():
        return False
    unwrapped = replace(readings, values=np.unwrap(readings.values, period=turn))
    surprises = np.abs(unwrapped.surprises)
    smooth = leaps & (surprises <= np.minimum(unwrapped.threshold, turn / 4))
    wild = (np.abs(readings.steps) > turn / 2) & ~smooth
    smooth &= ~binary_dilation(wild, iterations=LONGEST_WILD) & ~readings.caused_by_inputs(
        readings.steps, leaps
    )
    if smooth.sum() < leaps.sum() / 4 or np.quantile(surprises, 0.9) > turn / 4:
        return False
    # A wild reading at one end of the range, while the signal is at the other, is no wrap. The
    # signal must go on, well clear of the end, on both sides of one.
    turns = np.append(0.0, np.cumsum(np.sign(readings.steps) * smooth))
    clear = depth > min(float(np.median(unwrapped.threshold)), turn / 8)
    return bool(np.sum(np.unique(turns[clear], return_counts=True)[1] > 2) > 1)
