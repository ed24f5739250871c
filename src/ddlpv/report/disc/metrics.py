"""How well a run went: settled errors, recoveries and chatter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ddlpv.report.disc.run import Run

BAND = 0.1  # rad; a disc that stays this close to its set-point is held
# V RMS from one sample to the next. One encoder count makes a step of about 0.3 V, and a loop that
# bangs between its limits makes 5 V or more.
CHATTER = 2.0
SHORTEST_HOLD = 0.5  # s; in less, no disc has settled
SETTLED_PART = 0.25  # the end of a hold, over which it is judged


@dataclass(frozen=True)
class Hold:
    """A stretch with the loop closed, one set-point, and no hand on the disc."""

    start: float
    end: float
    reference: float
    cause: Literal["start", "push", "set-point"]
    error: float  # the largest over the settled part, in rad
    recovery: float  # seconds until the error stays within BAND; inf if it never does
    chatter: float  # over the settled part, in V RMS


@dataclass(frozen=True)
class Assessment:
    """A run's holds, and the worst of them. With no hold, each figure is NaN."""

    holds: tuple[Hold, ...]
    trip: str | None

    @property
    def worst_error(self) -> float:
        return max((hold.error for hold in self.holds), default=math.nan)

    @property
    def slowest_recovery(self) -> float:
        return max((h.recovery for h in self.holds if h.cause == "push"), default=math.nan)

    @property
    def chatter(self) -> float:
        return max((hold.chatter for hold in self.holds), default=math.nan)

    @property
    def failure(self) -> str | None:
        """Why the disc was not held upright and quiet, or None if it was."""
        if self.trip:
            return f"the guard stopped the motor: {self.trip}"
        if not self.holds:
            return f"the loop was never closed on one set-point for {SHORTEST_HOLD:g} s"
        for hold in self.holds:
            if abs(math.remainder(hold.reference, math.tau)) < 1e-9 and hold.error > BAND:
                return f"the disc is {hold.error:.2f} rad from upright at {hold.end:.1f} s"
        if self.chatter > CHATTER:
            return f"the voltage chatters, by {self.chatter:.1f} V RMS from sample to sample"
        return None

    def summary(self) -> str:
        """The worst figures, in one line."""
        parts = [f"settled error at most {self.worst_error:.4f} rad by the encoder"]
        if math.isfinite(self.slowest_recovery):
            parts.append(f"back within {self.slowest_recovery:.2f} s of each push")
        return ", ".join([*parts, f"chatter {self.chatter:.2f} V"])


def assess(run: Run) -> Assessment:
    """Cut a run where the set-point or the hand changes, and measure each hold."""
    free = run.controlled & ~run.pushed
    changes = np.flatnonzero((np.diff(run.reference) != 0) | (free[1:] != free[:-1])) + 1
    edges, error = [0, *changes.tolist(), len(run.time)], np.abs(run.error)
    holds = [
        _hold(run, error, part)
        for part in map(slice, edges, edges[1:])
        if free[part.start] and run.time[part.stop - 1] - run.time[part.start] >= SHORTEST_HOLD
    ]
    return Assessment(tuple(holds), run.trip)


def _hold(run: Run, error: np.ndarray, part: slice) -> Hold:
    time, error, before = run.time[part], error[part], part.start - 1
    settled = time >= time[-1] - SETTLED_PART * (time[-1] - time[0])
    outside = np.flatnonzero(error > BAND)
    recovery = np.append(time, math.inf)[outside[-1] + 1] - time[0] if len(outside) else 0.0
    volts = run.volts[part][settled]
    steps = np.diff(volts[np.isfinite(volts)])
    started = before < 0 or not run.controlled[before]
    return Hold(
        start=float(time[0]),
        end=float(time[-1]),
        reference=float(run.reference[part.start]),
        cause="start" if started else "push" if run.pushed[before] else "set-point",
        error=float(error[settled].max()),
        recovery=float(recovery),
        chatter=float(np.sqrt(np.mean(steps**2))) if len(steps) else math.nan,
    )
