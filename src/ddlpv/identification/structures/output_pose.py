"""The search for how a robot's weight and inertia change with its pose.

A robot's efforts are linear in the unknowns of a PoseMap:

    u = weight(q) + inertia(q)·q'' + terms in the speeds.

So least squares fits them, after both sides were smoothed against the noise in q''. That only
proposes a map. It is kept if the estimator predicts the outputs better under it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ddlpv.control.outputs.pose_map import MAX_WAVES, PoseMap, waves
from ddlpv.errors import SettingError
from ddlpv.identification.estimation.least_squares import averaged, regress
from ddlpv.identification.estimation.selection import is_worthwhile
from ddlpv.identification.structures.output_gain import COVERED
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_search import LEAST_FALL_OF_TERM, ROWS_PER_UNKNOWN
from ddlpv.identification.structures.output_terms import may_be_angle

WINDOWS = 8, 32  # steps; the longer one is for a coarse encoder, or quick sampling
MOST_ROWS = 1000


class Wave(NamedTuple):
    sum: tuple[int, ...]  # how often each joint's angle counts
    of_inertia: bool  # or else of the weight


def pose_map(model: Model, wrapping: Collection[str]) -> PoseMap | None:
    """The map under which this robot fits better, if its inertia varies enough for one.

    A joint that wraps has no range to which the map could keep, so it is left out of the waves.
    """
    traces, joints = model.traces, model.traces.plant.states
    low, high = traces.values.min(axis=0), traces.values.max(axis=0)
    angles = [
        i for i, name in enumerate(joints) if may_be_angle(low[i], high[i]) and name not in wrapping
    ]
    if not (angles and model.order > 1 and len(joints) == len(traces.plant.inputs)):
        return None
    proposed = (_Dynamics(model, window).fitted(angles) for window in WINDOWS)
    maps = [m for m in proposed if m and m.relative_inertias[1] > COVERED * m.relative_inertias[0]]
    fits = (model.fitted_to(replace(traces, input_map=found)) for found in maps)
    best = min(
        (fit.without(fit.terms).refined() for fit in fits), key=lambda m: m.cost, default=model
    )
    is_better = is_worthwhile(model.cost - best.cost, best.unknowns - model.unknowns, best.steps)
    return (
        best.traces.input_map if is_better and isinstance(best.traces.input_map, PoseMap) else None
    )


class _Dynamics:
    """The regression, on the longest stretch. Its rows are means over `window` steps."""

    def __init__(self, model: Model, window: int) -> None:
        traces, self._joints = model.traces, model.traces.plant.states
        longest, count = int(np.argmax(list(map(len, traces.stretches)))), len(self._joints)
        signals = np.transpose([traces.channel(i)[longest] for i in range(len(traces.names))])
        q, k = signals[:, :count], np.arange(max(model.delays) + 2, len(signals) - 2)
        self._pose, self._speed = q[k], (q[k + 1] - q[k - 1]) / 2
        self._acceleration = q[k + 1] - 2 * q[k] + q[k - 1]
        self._window, self._every = window, max(window // 4, len(k) // MOST_ROWS)

        # The second difference at a sample is due to the steps before it and after it.
        delays = enumerate(model.delays, start=count)
        driving = np.transpose([signals[k - d, i] + signals[k - d - 1, i] for i, d in delays]) / 2
        self._efforts = self._smoothed(driving[:, :count])
        # The jerk makes up for an error in the delay, and the speed's sign is for dry friction.
        others = [np.gradient(self._acceleration, axis=0), self._speed, np.sign(self._speed)]
        constant = [np.ones((len(k), 1)), self._acceleration, *others, driving[:, count:]]
        self._constant = self._smoothed(np.hstack(constant))

    def _smoothed(self, rows: np.ndarray) -> np.ndarray:
        return averaged(rows, self._window)[:: self._every]

    def _columns(self, wave: Wave) -> np.ndarray:
        """Those of its cosine, and then of its sine.

        A changing inertia brings Coriolis and centrifugal efforts. They are fitted, lest they be
        taken for weight, but the map does not undo them.
        """
        pair = waves(self._pose, np.array([wave.sum]))[:, 1:]
        if not wave.of_inertia:
            return self._smoothed(pair)
        squares = [a * b for a, b in combinations_with_replacement(self._speed.T, 2)]
        motion = np.column_stack([self._acceleration, *squares])
        return self._smoothed((pair[:, :, None] * motion[:, None]).reshape(len(pair), -1))

    def _next_waves(self, chosen: Collection[Wave], angles: list[int]) -> Iterator[Wave]:
        """Those that differ from a chosen one by at most one joint's angle."""
        alone = np.eye(len(self._joints), dtype=int)[angles]
        for before in {(0,) * len(self._joints), *(wave.sum for wave in chosen)}:
            for after in before + np.vstack([0 * alone[:1], alone, -alone]):
                if after.any():
                    total = tuple((after * np.sign(after[after != 0][0])).tolist())
                    yield from {Wave(total, False), Wave(total, True)}.difference(chosen)

    def _chosen(self, angles: list[int]) -> dict[Wave, np.ndarray]:
        """The waves that are worth their unknowns, with their columns, the most telling first."""
        chosen: dict[Wave, np.ndarray] = {}
        rows, count = self._efforts.shape
        while len(chosen) < MAX_WAVES:
            known = np.linalg.qr(np.hstack([self._constant, *chosen.values()]))[0]
            residual, falls = self._efforts - known @ (known.T @ self._efforts), {}
            for wave in sorted(set(self._next_waves(chosen, angles))):
                columns = self._columns(wave)
                if rows >= ROWS_PER_UNKNOWN * (known.shape[1] + columns.shape[1]):
                    left = regress(columns - known @ (known.T @ columns), residual)[1]
                    fall = float(np.log(residual.std(axis=0) / left.std(axis=0)).sum())
                    if is_worthwhile(fall, count * columns.shape[1], rows, LEAST_FALL_OF_TERM):
                        falls[wave] = fall
            if not falls:
                break
            best = max(falls, key=falls.__getitem__)
            chosen[best] = self._columns(best)
        return chosen

    def fitted(self, angles: list[int]) -> PoseMap | None:
        """None if the inertia is constant, or the fit is not that of a robot."""
        if len(self._efforts) < ROWS_PER_UNKNOWN * self._constant.shape[1]:
            return None
        chosen, count = self._chosen(angles), len(self._joints)
        if not any(wave.of_inertia for wave in chosen):
            return None
        blocks = [self._constant, *chosen.values()]
        edges = np.cumsum([block.shape[1] for block in blocks])[:-1]
        constant, *parts = np.split(regress(np.hstack(blocks), self._efforts)[0], edges)

        sums = sorted({wave.sum for wave in chosen})
        weight, inertia = (
            np.zeros((1 + 2 * len(sums), count)),
            np.zeros((1 + 2 * len(sums), count, count)),
        )
        weight[0], inertia[0] = constant[0], constant[1 : 1 + count].T
        for wave, part in zip(chosen, parts, strict=True):
            cosine_and_sine = 1 + sums.index(wave.sum) + np.array([0, len(sums)])
            if wave.of_inertia:
                inertia[cosine_and_sine] = part.reshape(2, -1, count)[:, :count].swapaxes(1, 2)
            else:
                weight[cosine_and_sine] = part
        mean = np.tensordot(waves(self._pose, np.array(sums)).mean(axis=0), inertia, 1)
        ranges = np.array([self._pose.min(axis=0), self._pose.max(axis=0)])
        try:
            relative = inertia @ np.linalg.inv(mean)
            return PoseMap(self._joints, ranges, np.array(sums, float), weight, relative)
        except (SettingError, np.linalg.LinAlgError):
            return None
