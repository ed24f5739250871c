"""A recording as the method's x, u and p."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddlpv.control.plant import TURN, Plant
from ddlpv.errors import DataError
from ddlpv.recordings.recording import Recording

# Squares of the signals, and their products with the weights, must stay within a float.
LARGEST = 1e50
# The friction term knows the next speed only in a step that reverses. Noise does that every
# other step, and motion that is sampled fast enough to control in under one of five.
MAX_REVERSALS = 0.2


@dataclass(frozen=True, eq=False)
class Stretch:
    """N transitions with no gap: x has N + 1 rows, and u and p have N."""

    start: float  # seconds into the recording
    x: np.ndarray
    u: np.ndarray
    p: np.ndarray

    def part(self, first: int, end: int, sample_time: float) -> Stretch:
        """The transitions from `first` up to `end`."""
        start = self.start + first * sample_time
        return Stretch(start, self.x[first : end + 1], self.u[first:end], self.p[first:end])


@dataclass(frozen=True, eq=False)
class Samples:
    """The stretches of one recording."""

    plant: Plant
    sample_time: float
    stretches: tuple[Stretch, ...]
    differences: frozenset[str]  # the states that are backward differences

    @classmethod
    def of(cls, recording: Recording, plant: Plant, turned: float = 0.0) -> Samples:
        """Compute p, after adding `turned` to the angles and taking whole turns off them."""
        stretches = []
        for segment in recording.segments:
            if len(segment.time) < 2:
                continue
            columns = dict(segment.columns)
            for name, values in columns.items():
                if np.abs(values).max() > LARGEST:
                    raise DataError(f"{name} has values beyond {LARGEST:g}; check its column")
            for name in plant.angles:
                angle = columns[name] + turned
                # The cut is at −π/2, away from both places where a disc spends its time.
                columns[name] = angle - TURN * math.floor(np.median(angle) / TURN + 0.25)
            x, u = (
                np.column_stack([columns[n] for n in ns]) for ns in (plant.states, plant.inputs)
            )
            p = _scheduling(plant, {name: v[:-1] for name, v in columns.items()}, segment.time[:-1])
            stretches.append(Stretch(float(segment.time[0]), x, u[:-1], p))
        if not stretches:
            raise DataError("the data is too short: it has no two samples in a row; record more")
        return cls(plant, recording.sample_time, tuple(stretches), recording.differenced)

    @cached_property
    def x(self) -> np.ndarray:
        return np.concatenate([stretch.x for stretch in self.stretches])

    @cached_property
    def u(self) -> np.ndarray:
        return np.concatenate([stretch.u for stretch in self.stretches])

    @cached_property
    def p(self) -> np.ndarray:
        return np.concatenate([stretch.p for stretch in self.stretches])

    @property
    def transitions(self) -> int:
        return len(self.u)

    @property
    def longest(self) -> int:
        """The transitions in the longest stretch."""
        return max(len(stretch.u) for stretch in self.stretches)

    @cached_property
    def steady_speeds(self) -> tuple[int, ...]:
        """The speeds whose sign says which way friction acts, and not what the noise will be."""
        signs = np.sign(self.x)
        reversals = np.mean(signs[1:] != signs[:-1], axis=0)
        speeds = self.plant.indices([speed for speed, _ in self.plant.speeds])
        return tuple(i for i in speeds if reversals[i] < MAX_REVERSALS)

    @property
    def sensed(self) -> list[int]:
        """The states whose errors are distinct. A position's is that of its difference."""
        repeated = [position for speed, position in self.plant.speeds if speed in self.differences]
        return [i for i, name in enumerate(self.plant.states) if name not in repeated]

    @property
    def differenced(self) -> bool:
        return bool(self.differences)

    def digest(self) -> str:
        """SHA-256 of x and u, as little-endian doubles."""
        digest = hashlib.sha256()
        for values in (self.x, self.u):
            digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
        return "sha256:" + digest.hexdigest()


def with_differences(recording: Recording, plant: Plant) -> Recording:
    """The recording with each speed made again, as the backward difference of its position."""
    segments = []
    for segment in recording.segments:
        columns = {name: values[1:] for name, values in segment.columns.items()}
        for speed, position in plant.speeds:
            columns[speed] = np.diff(segment.columns[position]) / recording.sample_time
        segments.append(replace(segment, time=segment.time[1:], columns=columns))
    note = "Left out the logged speed, which fits the motion far worse than the angle's steps do."
    return replace(
        recording,
        segments=tuple(segments),
        differenced=frozenset(dict(plant.speeds)),
        notes=(*recording.notes, note),
    )


def rms(values: np.ndarray) -> np.ndarray:
    """Each column's root mean square."""
    return np.sqrt(np.mean(values**2, axis=0))


def autocorrelation(values: np.ndarray) -> np.ndarray:
    """Each column's correlation with its previous sample. No column may be constant."""
    centred = values - values.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    return np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0)


def distinct_share(values: np.ndarray) -> float:
    """About what share of the smoothest column's samples are independent of one another."""
    smoothness = float(autocorrelation(values).max())
    return (1 - smoothness**2) / (1 + smoothness**2)


def _scheduling(plant: Plant, columns: dict[str, np.ndarray], time: np.ndarray) -> np.ndarray:
    p = np.empty((len(time), len(plant.scheduling)))
    for i, variable in enumerate(plant.scheduling):
        p[:, i] = variable.expression(columns)
        bad = ~(np.abs(p[:, i]) < LARGEST)
        if bad.any():
            raise DataError(
                f"the scheduling expression '{variable.expression.text}' has no finite value at "
                f"{time[bad.argmax()]:g} s; rewrite it (sinc(x) for sin(x)/x), or cut that part out"
            )
    return p
