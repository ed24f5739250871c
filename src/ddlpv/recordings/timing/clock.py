"""The sample time that stamps show, and whether they are even."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.recordings.errors import SampleTimeError

LONGEST_STALL = 5.5  # samples; a busy computer stalls a loop this long, and a spline still holds
# A loop that sleeps for its period runs a few percent slow. More than this is another rate.
RATE_TOLERANCE = 0.05
OVERSLEEP = 0.015  # with the margin, under the 4 % that lie between 120 Hz and 8 ms

_Range = tuple[float, float, float]


def _period_range(time: np.ndarray) -> _Range:
    """The period, with the lowest and the highest that the loop may have been set to."""
    steps = np.diff(time)
    # Bunched samples would pull a plain median down.
    usual = float(np.median(steps[steps >= 0.2 * np.quantile(steps, 0.75)]))
    steps = steps[steps <= LONGEST_STALL * usual]
    if np.mean(np.abs(steps - usual) < 1e-4 * usual) >= 0.9:
        return usual, usual * (1 - 1e-4), usual * (1 + 1e-4)
    return _timer_period(steps, usual) or _loose_period(steps, usual)


def _timer_period(steps: np.ndarray, period: float) -> _Range | None:
    """The period of stamps that jitter about one grid, so that their errors do not add up."""
    for _ in range(3):
        slots = np.round(steps / period)
        period = float(steps.sum() / max(slots.sum(), 1))
    scatter = float(np.std(steps - slots * period))
    # Intervals at random scatter by 0.29 of any period.
    if scatter > 0.22 * period or np.count_nonzero(slots) < 3:
        return None
    count, elapsed = np.cumsum(np.append(0, slots)), np.cumsum(np.append(0, steps))
    slope, offset = map(float, np.polyfit(count, elapsed, 1))
    wander = float(np.std(elapsed - slope * count - offset))
    # A small shift of the grid hides in the jitter, and tilts the line. No crystal is 0.1 % off.
    margin = max(10 * wander / len(steps), 1e-3 * slope)
    return (slope, slope - margin, slope + margin) if wander <= scatter + 1e-6 * slope else None


def _loose_period(steps: np.ndarray, usual: float) -> _Range:
    """The period of a loop that sleeps between samples, or starts afresh after a stall."""
    margin = 0.02 * usual
    if np.mean(np.abs(steps - usual) < 0.04 * usual) < 0.25:  # few intervals are undisturbed
        margin += 4 * float(steps.std()) / math.sqrt(len(steps))
    return usual, usual - margin - OVERSLEEP * usual, usual + margin


def _roundest(period: float, low: float, high: float) -> float:
    """The period or the rate with the fewest digits that the estimate allows."""
    for digits in (1, 2, 3, 4):
        rounded = float(f"{period:.{digits}g}"), 1 / float(f"{1 / period:.{digits}g}")
        if allowed := [value for value in rounded if low <= value <= high]:
            return min(allowed, key=lambda value: round(abs(value / period - 1), 12))
    return period


def find_sample_time(time: np.ndarray, given: float | None) -> float:
    """The sample time of rising stamps. One that is `given` must agree with them."""
    period, low, high = _period_range(time)
    found = _roundest(period, low, high)
    if given is None:
        return found
    if abs(given - period) > RATE_TOLERANCE * period + (high - period):
        error = SampleTimeError(
            f"its stamps are {found:.4g} s apart, but the sample time given is {given:g} s; leave "
            "--sample-time out, or give the stamps' unit, as in --units time=ms"
        )
        error.found, error.given = found, given
        raise error
    return given


def _resolution(time: np.ndarray, sample_time: float) -> float:
    """The power of ten to which the stamps were rounded, where that is finer than a sample."""
    offsets = time - time[0]
    coarsest = math.floor(math.log10(sample_time / 2))
    for step in (10.0**power for power in range(coarsest, coarsest - 3, -1)):
        if np.abs(offsets - step * np.round(offsets / step)).max() < min(1e-6, step / 100):
            return step
    return 0.0


def grid_slots(time: np.ndarray, sample_time: float) -> tuple[np.ndarray, float]:
    """Each sample's place on an even grid, and how widely the stamps scatter about it."""
    slots = np.concatenate([[0], np.cumsum(np.round(np.diff(time) / sample_time))]).astype(int)
    if (np.diff(slots) < 1).any():
        return slots, math.inf
    offsets = time - time[0] - slots * sample_time
    # A drift this small is the difference between two clocks, or a rounded sample time.
    drift = np.clip(np.polyfit(slots, offsets, 1)[0], -5e-3 * sample_time, 5e-3 * sample_time)
    return slots, float(min(np.ptp(offsets), np.ptp(offsets - drift * slots)))


def stamp_precision(time: np.ndarray, sample_time: float) -> float:
    """The scatter that evenly taken samples can get from the way their stamps were written."""
    # Seconds since 1970 in a float are good to half a microsecond.
    return max(1e-3 * sample_time, 1e-6, 1.001 * _resolution(time, sample_time))


def mean_phase(offsets: np.ndarray, period: float) -> tuple[float, float]:
    """Where in the period `offsets` gather, within ±period/2, and how tightly, from 0 to 1."""
    mean = np.exp(2j * np.pi * offsets / period).mean()
    return float(np.angle(mean)) / (2 * np.pi) * period, float(abs(mean))
