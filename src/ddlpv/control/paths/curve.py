"""A smooth curve through a path's points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddlpv.errors import SettingError

LARGEST = 1e100
MAX_STEPS = 1_000_000  # of the law, in one path


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Rows of set-points at increasing times. A velocity is NaN where it is left to ddlpv."""

    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray

    @classmethod
    def parse(
        cls, times: Any, positions: Any, velocities: Any, names: tuple[str, ...]
    ) -> Waypoints:
        """Check what a caller gave, for these tracked signals."""
        times = _numbers("times", times)
        if times.ndim != 1 or (np.diff(times) <= 0).any():
            raise SettingError("a path's times must be a list in which each is later than the last")

        def rows(what: str, values: Any) -> np.ndarray:
            array = _numbers(what, values, gaps=what == "velocities")
            shape = len(times), len(names)
            if array.shape != shape and not (array.ndim == 1 and array.size == np.prod(shape)):
                raise SettingError(
                    f"a path's {what} need a row for each of its {len(times)} times, with a value "
                    f"for each of {', '.join(names)}"
                )
            return array.reshape(shape)

        positions = rows("set-points", positions)
        free = np.full(positions.shape, np.nan)
        return cls(times, positions, free if velocities is None else rows("velocities", velocities))

    def starting_at(self, position: np.ndarray, velocity: np.ndarray) -> Waypoints:
        """With this point at time zero, in place of those that are due by then."""
        later = self.times > 0
        return Waypoints(
            np.r_[0.0, self.times[later]],
            np.vstack([position, self.positions[later]]),
            np.vstack([velocity, self.velocities[later]]),
        )

    def unwrapped(self, turns: np.ndarray) -> Waypoints:
        """With each angle going the short way from point to point. `turns` is zero for others."""
        positions = self.positions.copy()
        for i in np.flatnonzero(turns):
            positions[:, i] = np.unwrap(positions[:, i], period=turns[i])
        return Waypoints(self.times, positions, self.velocities)

    def sampled(self, step: float) -> np.ndarray:
        """Cubic pieces through two points or more, every `step` seconds from zero to the end."""
        if self.times[-1] > MAX_STEPS * step:
            raise SettingError(
                f"the path lasts {self.times[-1]:g} s, and at most {MAX_STEPS * step:g} s can be "
                "planned at once; send it in parts"
            )
        at = np.minimum(np.arange(np.ceil(self.times[-1] / step - 1e-9) + 1) * step, self.times[-1])
        piece = np.clip(np.searchsorted(self.times, at) - 1, 0, len(self.times) - 2)
        length = np.diff(self.times)[piece, None]
        x = (at - self.times[piece])[:, None] / length
        slopes = np.where(np.isnan(self.velocities), self._monotone_slopes(), self.velocities)
        start, rise = self.positions[piece], np.diff(self.positions, axis=0)[piece]
        bend = (1 - x) * slopes[piece] - x * slopes[piece + 1]
        return start + rise * x * x * (3 - 2 * x) + length * x * (1 - x) * bend

    def _monotone_slopes(self) -> np.ndarray:
        """Slopes with which the curve passes no point's value (Fritsch and Carlson). It ends at
        rest."""
        lengths = np.diff(self.times)[:, None]
        secants = np.diff(self.positions, axis=0) / lengths
        before, after = secants[:-1], secants[1:]
        parabola = (lengths[1:] * before + lengths[:-1] * after) / (lengths[1:] + lengths[:-1])
        most = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
        return np.pad(np.clip(parabola, -most, most), ((1, 1), (0, 0)))


def _numbers(what: str, values: Any, gaps: bool = False) -> np.ndarray:
    """With `gaps`, a value may be NaN."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.inf)
    if not ((np.abs(array) < LARGEST) | (gaps & np.isnan(array))).all():
        raise SettingError(f"a path's {what} must be finite numbers, in rows of one length")
    return array
