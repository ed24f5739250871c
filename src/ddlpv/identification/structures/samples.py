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
EXCERPT = 5000  # transitions that are enough to compare structures by


@dataclass(frozen=True, eq=False)
class Stretch:
    """N transitions with no gap: x has N + 1 rows, and u and p have N."""

    segment: int  # of the recording
    first: int  # the row of that segment at which it starts
    x: np.ndarray
    u: np.ndarray
    p: np.ndarray

    def part(self, first: int, end: int) -> Stretch:
        """The transitions from `first` up to `end`."""
        x, u, p = self.x[first : end + 1], self.u[first:end], self.p[first:end]
        return Stretch(self.segment, self.first + first, x, u, p)


@dataclass(frozen=True, eq=False)
class Samples:
    """The stretches of one recording."""

    plant: Plant
    sample_time: float
    stretches: tuple[Stretch, ...]
    differenced_speeds: frozenset[str]

    @classmethod
    def of(cls, recording: Recording, plant: Plant, turned: float = 0.0) -> Samples:
        """Compute p, after adding `turned` to the angles and taking whole turns off them."""
        stretches = []
        for number, segment in enumerate(recording.segments):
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
            stretches.append(Stretch(number, 0, x, u[:-1], p))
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
    def moving(self) -> int:
        """The transitions in which a state changes."""
        return sum(int(np.diff(stretch.x, axis=0).any(axis=1).sum()) for stretch in self.stretches)

    @property
    def longest(self) -> int:
        """The transitions in the longest stretch."""
        return max(len(stretch.u) for stretch in self.stretches)

    @cached_property
    def differences(self) -> list[int]:
        """The speeds that are backward differences of their positions."""
        return self.plant.indices([s for s, _ in self.plant.speeds if s in self.differenced_speeds])

    @cached_property
    def derived(self) -> list[int]:
        """Those positions, whose next value follows from the next speed."""
        positions = dict(self.plant.speeds)
        return self.plant.indices([positions[self.plant.states[i]] for i in self.differences])

    @cached_property
    def fitted(self) -> list[int]:
        """The other states."""
        return [i for i in range(len(self.plant.states)) if i not in self.derived]

    @cached_property
    def completion(self) -> np.ndarray:
        """The matrix that turns an error in the fitted states into one in all of them."""
        matrix = np.eye(len(self.plant.states))
        matrix[self.derived, self.differences] = self.sample_time
        return matrix[:, self.fitted]

    @property
    def differenced(self) -> bool:
        return bool(self.differences)

    @property
    def tables(self) -> list[np.ndarray]:
        """[x; u] for each stretch, with a row for each sample. The last input is repeated."""
        return [np.hstack([s.x, np.vstack([s.u, s.u[-1]])]) for s in self.stretches]

    def excerpt(self, transitions: int = EXCERPT) -> Samples:
        """At most so many transitions, in the few parts in which the inputs vary most."""
        if self.transitions <= transitions:
            return self
        length, spread = transitions // 4, self.u.std(axis=0) + 1e-300
        parts = [s.part(k, k + length) for s in self.stretches for k in range(0, len(s.u), length)]
        parts.sort(key=lambda part: -len(part.u) * np.sum(part.u.var(axis=0) / spread**2))
        count = int(np.sum(np.cumsum([len(part.u) for part in parts]) <= transitions))
        kept = sorted(parts[:count], key=lambda part: (part.segment, part.first))
        return replace(self, stretches=tuple(kept))

    def digest(self) -> str:
        """SHA-256 of x and u, as little-endian doubles."""
        digest = hashlib.sha256()
        for values in (self.x, self.u):
            digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
        return "sha256:" + digest.hexdigest()


def rms(values: np.ndarray) -> np.ndarray:
    """Each column's root mean square."""
    return np.sqrt(np.mean(values**2, axis=0))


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
