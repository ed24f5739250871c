"""A robot's time: wall or simulated, and the period of its samples. Stamps are in ns."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Sequence

from ddlpv.errors import RigError
from ddlpv.rigs.rig import Clock

SAME_CLOCK = 10 * 10**9  # ns; a sample this near to /clock was stamped by it
# The period is measured over this many intervals, or over a second if that holds the fewest.
INTERVALS, FEWEST_INTERVALS = 40, 8
NOMINAL = 0.02  # a measured rate this near to a round number is that number
SHORTEST_PERIOD = 0.004  # seconds; Python nodes do not keep up with a quicker loop


class RobotClock:
    """Seconds that never step: simulated ones while the samples follow /clock, else the wall's."""

    def __init__(self, wall: Clock) -> None:
        self.simulated = False
        self._wall = wall
        self._elapsed, self._read = 0.0, wall()
        self._advanced = self._read  # when simulated time last moved, on the wall's clock
        self._clock_stamp: int | None = None
        self._latest = 0  # of both kinds of stamp, which arrive in no fixed order

    def __call__(self) -> float:
        before, self._read = self._read, self._wall()
        if not self.simulated:
            self._elapsed += self._read - before
        return self._elapsed

    def standstill(self) -> float:
        """For how many of the wall's seconds simulated time has not moved."""
        return self._wall() - self._advanced if self.simulated else 0.0

    def hear_clock(self, stamp: int) -> None:
        if self._clock_stamp is None or stamp < self._clock_stamp:  # a simulation starts anew
            self._latest = stamp
        self._clock_stamp = stamp
        self._advance(stamp)

    def hear_sample(self, stamp: int) -> None:
        self()
        clock = self._clock_stamp
        self.simulated = clock is not None and abs(stamp - clock) < SAME_CLOCK
        if self.simulated:
            self._advance(stamp)

    def _advance(self, stamp: int) -> None:
        if stamp > self._latest:
            self._elapsed += self.simulated * (stamp - self._latest) / 1e9
            self._latest, self._advanced = stamp, self._wall()


def period_of(stamps: Sequence[int]) -> float | None:
    """The period in seconds of rising stamps, with some missing or late. None: too few yet."""
    steps = [(later - earlier) / 1e9 for earlier, later in itertools.pairwise(stamps)]
    if len(steps) < (FEWEST_INTERVALS if sum(steps) >= 1 else INTERVALS):
        return None
    usual = statistics.median_low(steps)
    regular = [step for step in steps if abs(step - usual) < usual / 4]
    period = statistics.fmean(regular)
    exact = max(regular) - min(regular) < 1e-8  # as simulated time is
    return _rounded(period, 1e-5 if exact else NOMINAL)


def _rounded(period: float, tolerance: float) -> float:
    """The roundest period or rate nearby, so that each run gives a controller the same one."""
    for digits in range(5):
        for rounded in (1 / float(f"{1 / period:.{digits}e}"), float(f"{period:.{digits}e}")):
            if abs(rounded - period) <= tolerance * period:
                return rounded
    return period


def loop_period(period: float, wanted: float | None) -> float:
    """The loop's sample time on a robot with this `period`: a whole number of those."""
    if wanted is None:
        return round(period * math.ceil(SHORTEST_PERIOD / period - 1e-6), 12)
    if not math.isclose(period * round(wanted / period), wanted, rel_tol=NOMINAL):
        raise RigError(
            f"sample_time ({wanted:g} s) is not a whole number of the robot's periods "
            f"({period:g} s); leave it out"
        )
    return wanted
