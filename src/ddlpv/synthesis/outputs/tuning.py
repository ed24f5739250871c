"""The choice of a loop: as quick as margins and noise allow, or as gentle as is asked."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ddlpv.deadline import check_deadline
from ddlpv.synthesis.margins import FORBIDDEN, PEAK, Limit, log_excess
from ddlpv.synthesis.outputs.loop import Knobs, Loop
from ddlpv.synthesis.outputs.spectrum import Spectrum

LIMITS = {
    "uncertainty": Limit(0.85, 0.97, 20.0),  # the small gain; the certificate needs below 1
    "margins": PEAK,
    "alternatives": Limit(2.2, 6.0, 4.0),  # the peak round plants that it was not made for
    "growth": Limit(2.0, 2.0, 0.0),  # one more than that of their loops
    "ringing": Limit(2.0, math.inf, 0.7),
    "noise": Limit(0.015, 0.04, 1.2),  # of an input's range
    "rate": Limit(0.5, math.inf, 1.2),  # noise that fills a rate limit leaves none for control
}
SETTLING_PEAK = 3.0  # the peak that a wanted settling time may take, unless the default needs more
# The load's share of the error. A chain of lags is a process, which mostly stays at one set-point.
LOAD_SHARE, LOAD_SHARE_OF_CHAIN = 0.5, 0.85
BELOW = (0.0, 1.5, 3.0)  # how much slower than its filters a loop on the first grid is
QUICKEST = 1.0  # the logarithm of rad per step
COARSE, FINEST = 1.0, 0.1  # the search's first and last steps, in the logarithms of speed
WORTHWHILE = 0.01  # a fall in the score
HOPELESS = 1.0  # an excess on the coarse grid that is too far from usable to search on
LEADS = (0.0, -1.05, -0.7, -0.35, 0.35, 0.7, 1.05)
EFFORT = Limit(2.0, math.inf, 0.6)  # beyond it, steps of a quarter of the span are governed
LEAD_PRICE = 0.1  # in the logarithm of the error: what a feedforward must gain
OVERSHOOT = 0.08
HALVINGS = 7


# The cheapest to work out come first.
MEASURES: dict[str, Callable[[Loop], float]] = {
    "margins": lambda loop: loop.worst_peak,
    "alternatives": lambda loop: float(loop.peaks[loop.spectrum.own.stop :].max(initial=1)),
    "noise": lambda loop: float((loop.noise / loop.spectrum.input_span).max()),
    "rate": lambda loop: loop.rate_used,
    "ringing": lambda loop: loop.ringing,
    "growth": lambda loop: 1 + loop.growth,
    "uncertainty": lambda loop: loop.small_gain,
}


def measures(loop: Loop) -> dict[str, float]:
    return {name: MEASURES[name](loop) for name in LIMITS}


def excess(loop: Loop) -> dict[str, float]:
    """How far each measure is beyond what it may be. All are zero for a loop that may be used."""
    return {name: log_excess(value, LIMITS[name].most) for name, value in measures(loop).items()}


def score(loop: Loop, to_beat: float = math.inf) -> float:
    """The logarithm of the error, with each measure's price. Lower is better.

    No price is negative, so the sum stops once it has passed `to_beat`.
    """
    share = LOAD_SHARE_OF_CHAIN if loop.spectrum.candidate.plausible.are_chains[0] else LOAD_SHARE
    total = float(np.log(loop.errors) @ [1 - share, share])
    for name, measure in MEASURES.items():
        if total > to_beat:
            break
        total += LIMITS[name].cost(measure(loop))
    return total


def settling_excess(loop: Loop, default: Loop) -> float:
    """By how much a loop that was tuned for --settling exceeds the limits."""
    allowed = max(SETTLING_PEAK, 1.1 * default.peaks.max())
    return sum(excess(loop).values()) + log_excess(loop.peaks.max(), allowed)


class Tuning(Protocol):
    """A search over the laws of one form, for one candidate."""

    spectrum: Spectrum

    @property
    def default(self) -> Loop | None: ...

    @property
    def quickest(self) -> Loop: ...

    def led(self, loop: Loop) -> Loop: ...

    def settling_in(self, steps: float) -> Loop | None: ...


class Tuner:
    """Searches the knobs of one candidate."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self.loop = functools.cache(lambda knobs: Loop(spectrum, knobs))
        slowest = math.log(spectrum.slowest)
        self._low, self._high = (
            Knobs(slowest, slowest - 2, -2.0, 0.0, 0.0, -7.0),
            Knobs(QUICKEST, QUICKEST, 2.0, 1.0, 0.0, 3.0),
        )

    def _value(self, measure: Callable[[Loop], float], knobs: Knobs) -> float:
        check_deadline()
        try:
            with np.errstate(all="ignore"):
                value = measure(self.loop(knobs))
        except (np.linalg.LinAlgError, ValueError):
            return math.inf
        return value if math.isfinite(value) else math.inf

    def _downhill(self, measure: Callable[..., float], start: Knobs) -> Knobs:
        """A pattern search, along each knob and along the trade of one speed for the other.

        `measure` takes a loop, and perhaps a value `to_beat`.
        """
        directions = [(1, 1), (1, -1), (1, 0), (0, 1), (0, 0, 2)]
        directions += [(0, 0, 0, 1)] * bool(self.spectrum.slopes.size)
        directions += [(0, 0, 0, 0, 0, 3)] * (
            len(self.spectrum.output_span) > len(self.spectrum.tracked)
        )
        moves = [
            sign * np.pad(direction, (0, len(start) - len(direction)))
            for direction in directions
            for sign in (1, -1)
        ]
        best, least, size = start, self._value(measure, start), COARSE / 2
        while size > FINEST:
            for i, move in enumerate(moves):
                knobs = Knobs(*np.clip(best + size * move, self._low, self._high).tolist())
                bounded = functools.partial(measure, to_beat=least - WORTHWHILE)
                if (value := self._value(bounded, knobs)) < least - WORTHWHILE:
                    best, least = knobs, value
                    moves.insert(0, moves.pop(i))
                    break
            else:
                size /= 2
        return best

    @functools.cached_property
    def default(self) -> Loop | None:
        """The loop with the best score, which may yet be unusable; None if no loop is stable."""
        speeds = np.arange(0.0, self._low.filters + 1, -COARSE).tolist()
        grid = [Knobs(speed, speed - below, -1.0) for speed in speeds for below in BELOW]
        start, least = grid[0], math.inf
        for knobs in grid:
            if (value := self._value(functools.partial(score, to_beat=least), knobs)) < least:
                start, least = knobs, value
        if math.isinf(least):
            return None
        hopeless = sum(excess(self.loop(start)).values()) > HOPELESS
        return self.loop(start if hopeless else self._downhill(score, start))

    def led(self, loop: Loop) -> Loop:
        """With the feedforward that follows best, within the inputs' range and no overshoot."""
        allowed = max(OVERSHOOT, loop.following[1])

        def error(other: Loop) -> float:
            area, overshoot = other.following
            price = LEAD_PRICE * abs(other.knobs.lead) + EFFORT.cost(other.effort)
            price += LIMITS["ringing"].cost(other.ringing)
            return math.log(area) + price + FORBIDDEN * log_excess(overshoot, allowed)

        leads = [lead for lead in LEADS if lead <= 0 or loop.knobs.loop + lead < 0]
        options = (loop.knobs._replace(lead=lead) for lead in leads)
        return self.loop(min(options, key=lambda knobs: self._value(error, knobs)))

    def _settling_excess(self, loop: Loop) -> float:
        assert self.default
        return settling_excess(loop, self.default)

    @functools.cached_property
    def quickest(self) -> Loop:
        """The usable loop that settles soonest. The default must be usable."""
        assert self.default

        def measure(loop: Loop, to_beat: float = math.inf) -> float:
            value = math.log(loop.settling * sum(loop.errors) ** 0.1)
            return math.inf if value > to_beat or self._settling_excess(loop) else value

        found = self.loop(self._downhill(measure, self.default.knobs))
        options = found, self.default, self.led(found), self.led(self.default)
        return min(options, key=lambda loop: loop.settling)

    def settling_in(self, steps: float) -> Loop | None:
        """The gentlest usable loop that settles in time, between the quickest and a slow one."""
        assert self.default
        if self.default.settling <= steps:
            good, slower = np.array(self.default.knobs), math.log(2 * steps / self.default.settling)
            ends = [good - slower * np.array([pace, 1.5, 0, 0, 0, 0]) for pace in (0.5, 0.0)]
        elif (led := self.led(self.default)).settling <= steps:  # the feedforward alone does it
            good, ends = np.array(led.knobs), [np.array(self.default.knobs)]
        elif self.quickest.settling <= steps:
            good, ends = np.array(self.quickest.knobs), [np.array(self.default.knobs)]
        else:
            return None

        def late(loop: Loop) -> float:
            return self._settling_excess(loop) + (loop.settling > steps)

        found = []
        for bad in ends:
            best = good
            for _ in range(HALVINGS):
                middle = (best + bad) / 2
                best, bad = (best, middle) if self._value(late, Knobs(*middle)) else (middle, bad)
            found.append(self.loop(Knobs(*best)))
        return max(found, key=lambda loop: loop.settling / math.sqrt(loop.peaks.max()))
