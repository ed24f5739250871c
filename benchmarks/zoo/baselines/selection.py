"""The best of a family of linear controllers, by what the identified model says of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..rig import Rig, Vector
from .model import Model

NOISE = 0.03  # of an input's range, as predicted; the judge allows 5 %
NEAR_LEAST = 1.15  # an unstable plant may admit no low peak: then this near the least is enough
TRIED = 4  # models, where the better ones admit no controller
EASINGS = 0.0, 0.5, 1.5  # time constants of the set-point's filter, in the loop's own mean delay
LOAD = 0.08  # of an input's range
ANGLES = np.geomspace(1e-3, np.pi, 90)  # rad per step


class Law(NamedTuple):
    """u = C·x + D·[y; r], and x⁺ = A·x + B·[y; r] + E·(u as applied). They may be stacked."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    E: np.ndarray


class Baseline:
    """A law with its set-point filter and limits, which starts from the present input."""

    def __init__(self, rig: Rig, model: Model, law: Law, easing: float) -> None:
        self.law, self.model, self.share = law, model, 1 / (1 + easing)
        self.low, self.high = np.array([(a.low, a.high) for a in rig.actuators]).T

    def reset(self, *, applied: Vector) -> None:
        self.u = self.resting = np.array(applied, float)
        self.x, self.r = np.zeros(len(self.law.A)), np.zeros(len(self.u))
        self.origin: np.ndarray | None = None
        self.samples: list[Vector] = []

    def step(self, outputs: Vector, references: Vector) -> np.ndarray:
        if self.origin is None:
            self.origin = np.array(outputs)
        self.samples.append(outputs)
        if len(self.samples) == self.model.stride:
            law, spans, nu = self.law, self.model.spans, len(self.u)
            self.r += self.share * ((references - self.origin[:nu]) / spans[:nu] - self.r)
            y = (np.sum(self.samples, axis=0) / len(self.samples) - self.origin) / spans
            seen, ranges = np.concatenate([y, self.r]), self.high - self.low
            asked = self.resting + ranges * (law.C @ self.x + law.D @ seen)
            self.u = np.minimum(np.maximum(asked, self.low), self.high)
            self.x = law.A @ self.x + law.B @ seen + law.E @ ((self.u - self.resting) / ranges)
            self.samples = []
        return self.u


def select(
    rig: Rig, models: Sequence[Model], family: Callable[[Model], list[Law]], peak: float
) -> Baseline | None:
    """The law with the least error, of those whose sensitivity stays under `peak`."""
    for model in models[:TRIED]:
        if not (laws := family(model)):
            continue
        stacked = Law(*map(np.array, zip(*laws, strict=True)))
        peaks, noises, lags = _measures(model, stacked)
        peaks[noises > NOISE] = np.inf
        if np.isfinite(peaks.min()):
            sound = np.flatnonzero(peaks <= max(peak, NEAR_LEAST * peaks.min()))
            easings = np.outer(lags[sound], EASINGS).ravel()
            sound = np.repeat(sound, len(EASINGS))
            best = _errors(model, Law(*(part[sound] for part in stacked)), easings).argmin()
            return Baseline(rig, model, laws[sound[best]], easings[best])
    return None


def _measures(model: Model, laws: Law) -> tuple[np.ndarray, ...]:
    """Each loop's sensitivity peak (inf if it is unstable), input noise, and mean delay."""
    (n, nu), ny, count = model.B.shape, len(model.C), len(laws.A)
    # The loop's state is [the model's; the law's], and its inputs are [noise; r; load].
    C = np.concatenate([laws.D[:, :, :ny] @ model.C, laws.C], axis=2)
    into = np.concatenate([np.broadcast_to(model.B, (count, n, nu)), laws.E], axis=1)
    A = into @ C
    A[:, :n, :n] += model.A
    A[:, n:] += np.concatenate([laws.B[:, :, :ny] @ model.C, laws.A], axis=2)
    B = np.concatenate([into @ laws.D, into], axis=2)
    B[:, n:, : ny + nu] += laws.B
    B[:, n:, ny + nu :] = 0
    peaks, noises, lags = np.full((3, count), np.inf)
    stable = np.abs(np.linalg.eigvals(A)).max(axis=1) < 1 - 1e-7
    z = np.exp(1j * ANGLES)[:, None, None]
    for i in np.flatnonzero(stable):
        states = np.linalg.solve(z * np.eye(A.shape[1]) - A[i], B[i][None])
        inputs = C[i] @ states
        peaks[i] = np.linalg.norm(np.eye(nu) + inputs[:, :, ny + nu :], 2, axis=(1, 2)).max()
        power = (np.abs((inputs[:, :, :ny] + laws.D[i, :, :ny]) * model.noise) ** 2).sum(axis=2)
        noises[i] = np.sqrt(np.gradient(ANGLES) @ power / np.pi).max()
        # The frequency at which a set-point is first followed 45° late.
        late = np.abs(np.angle(model.C[0] @ states[:, :n, ny].T)) > np.pi / 4
        lags[i] = np.pi / 4 / ANGLES[late.argmax() if late.any() else -1]
    return peaks, noises, lags


def _errors(model: Model, laws: Law, easings: np.ndarray) -> np.ndarray:
    """Each law's integrated error on the model, with limits: a step, a whole-range one, a load."""
    count, nu = len(laws.A), model.B.shape[1]
    x, state = np.zeros((count, len(model.A))), np.zeros((count, laws.A.shape[1]))
    output = np.concatenate([laws.C, laws.D], axis=2)
    after = np.concatenate([laws.A, laws.B, laws.E], axis=2)
    r, errors = np.zeros((count, nu)), np.zeros(count)
    with np.errstate(all="ignore"):
        for goal, load in ((-0.5, 0.0), (0.5, 0.0), (0.0, 0.0), (0.0, LOAD)):
            for _ in range(min(model.steps // 2, 600)):
                y = x @ model.C.T
                r += (goal - r) / (1 + easings[:, None])
                seen = np.hstack([state, y, r])
                u = np.clip(np.einsum("kij,kj->ki", output, seen), *model.room)
                state = np.einsum("kij,kj->ki", after, np.hstack([seen, u]))
                x = x @ model.A.T + (u + load) @ model.B.T
                errors += np.abs(y[:, :nu] - goal).sum(axis=1)
    return np.nan_to_num(errors, nan=np.inf)
