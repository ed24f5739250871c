"""The measured disturbances that a law uses, and what it takes for one that cannot be trusted."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.control.design import Design
from ddlpv.control.outputs.velocity_description import figures
from ddlpv.control.readings import PATIENCE, Readings

BEYOND = 0.1  # of its recorded span, by which a disturbance may leave its range without a warning


def fallbacks(design: Design) -> np.ndarray:
    """For each disturbance that the law uses, the value at which the plant's gain is highest, so
    that the law's is lowest. It is mid-range for one that does not change the gain."""
    assert design.velocity_form
    bank, values = design.velocity_form.bank, []
    ranges = design.velocity_form.ranges[:, len(bank.names) - len(bank.disturbances) :]
    factors = bank.input_map.factors if bank.input_map else ()
    for name, (low, high) in zip(bank.disturbances, ranges.T, strict=True):
        tried = np.linspace(low, high, 33)
        gains = [factor.at({name: tried}) for factor in factors if factor.variable.signal == name]
        values.append(tried[np.argmax(math.prod(gains))] if gains else (low + high) / 2)
    return np.array(values)


class Disturbances:
    """A reading that is missing (NaN) or wild is bridged for a few samples. After that the
    disturbance is unknown, and the law starts anew without a bump on its fallback value, as it does
    again when the readings come back."""

    def __init__(self, design: Design) -> None:
        assert design.velocity_form
        assert design.recorded
        plant, recorded = design.plant, design.recorded
        self.names = design.velocity_form.bank.disturbances
        self.used = [plant.disturbances.index(name) for name in self.names]
        signals = [len(plant.states) + i for i in self.used]
        self.readings = [Readings(plant, recorded, [signal]) for signal in signals]
        self._ranges = [(recorded.lowest[i], recorded.highest[i]) for i in signals]
        ranges = np.reshape(self._ranges, (-1, 2))
        self.usual = ranges + np.ptp(ranges, axis=1, keepdims=True) * [-BEYOND, BEYOND]
        self._fallbacks = fallbacks(design)
        self.reset()

    def reset(self) -> None:
        self.values = self._fallbacks.copy()
        self._missing = [PATIENCE + 1] * len(self.names)  # samples since the last reading
        self._known = [False] * len(self.names)
        self._started = self.interrupted = False
        for readings in self.readings:
            readings.reset()

    def check(self, given: np.ndarray) -> np.ndarray:
        """The values that the law is to use, from those of all the disturbances that were named."""
        self.interrupted, self.values = False, self.values.copy()
        for i, (value, readings) in enumerate(zip(given[self.used], self.readings, strict=True)):
            self._missing[i] = self._missing[i] + 1 if math.isnan(value) else 0
            if not self._missing[i]:
                (self.values[i],) = readings.check(np.array([value]))
                self.interrupted |= readings.interrupted and not readings.fault
            elif self._missing[i] > PATIENCE:
                readings.reset()
            known = self._missing[i] <= PATIENCE and not readings.fault
            self.interrupted |= self._started and known != self._known[i]
            self._known[i] = known
            if not known:
                self.values[i] = self._fallbacks[i]
        self._started = True
        return self.values

    @property
    def warning(self) -> str | None:
        for i, name in enumerate(self.names if self._started else ()):
            (low, high), value = self._ranges[i], self.values[i]
            if not self._known[i]:
                cause = self.readings[i].fault or f"{name} has no reading"
                return f"{cause}; the law goes on without {name}, which is not certified"
            if not self.usual[i, 0] <= value <= self.usual[i, 1]:
                now, *ends = figures([value, low, high], high - low)
                return (
                    f"{name} = {now} is outside the recorded range of {' to '.join(ends)}; the "
                    "gains stay at those of that end, which is not certified"
                )
        return None
