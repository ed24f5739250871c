"""Rows in which a sensor did not follow the plant."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ddlpv.identification.screening.readings import BLOCK, Readings

FALSE_ALARM = 1e-6  # the chance that noise repeats a reading for so long, anywhere in a sound log
LONGEST_WILD = 12  # rows; a longer run is found only if it stays near one value
LONGEST_AT_AN_END = 4  # rows; there one jump is the only sign of a wild run
LONG = 20  # times the length that nine runs of one value in ten stay within


class Kind(enum.Enum):
    WILD = enum.auto()  # readings jump away from the signal, and soon jump back
    DROPOUT = enum.auto()  # they jump to one value, and stay there
    FROZEN = enum.auto()  # the last sound reading is repeated
    END = enum.auto()  # they stay at the highest or the lowest value that the sensor gives


class Fault(NamedTuple):
    """The rows from `first` up to, but without, `end`."""

    kind: Kind
    first: int
    end: int


def find_faults(readings: Readings, turn: float | None = None) -> list[Fault]:
    """The faults in order. `turn` is a whole turn, if the readings are an unwrapped angle."""
    faults = list(_between_jumps(readings, turn))
    frozen = list(_frozen(readings, rows_of(faults, len(readings.values))))
    if not turn:
        frozen = list(_with_sensor_ends(readings, frozen, rows_of(faults, len(readings.values))))
    return sorted(faults + frozen, key=lambda fault: fault.first)


def rows_of(faults: Iterable[Fault], rows: int) -> np.ndarray:
    """True for each row that is in one of the faults."""
    mask = np.zeros(rows, dtype=bool)
    for fault in faults:
        mask[fault.first : fault.end] = True
    return mask


def _frozen(readings: Readings, known: np.ndarray) -> Iterator[Fault]:
    """Runs of one value that a plant at rest would not give, apart from the `known` faults.

    A plant at rest still shows its sensor's noise, leaves its rest without a jump, and does not
    rest while its input swings as widely as ever.
    """
    y, edges = readings.values, readings.edges
    lengths, noise = np.diff(edges), readings.noise
    lowest, highest = y[~known].min(initial=math.inf), y[~known].max(initial=-math.inf)
    jumps_to = np.concatenate([[False], readings.jumps & ~known[:-1] & ~known[1:], [False]])
    by_chance = _longest_by_chance(_chance_of_repeat(readings, lengths), len(y))
    usual, long = np.quantile(lengths, [0.5, 0.9], method="lower")
    spreads = [float(u.std()) for u in readings.inputs]
    suspects = jumps_to[edges[:-1]] | jumps_to[edges[1:]] | (lengths > min(by_chance, LONG * long))
    suspects &= (lengths > 2 * usual) & ~known[edges[:-1]]
    for first, end in zip(edges[:-1][suspects].tolist(), edges[1:][suspects].tolist(), strict=True):
        jumps_in, jumps_out = jumps_to[first], jumps_to[end]
        if jumps_out and end < len(y) - 1:  # a quick plant that sets off goes on moving
            jumps_out = readings.steps[end] / readings.steps[end - 1] < 1 / 2
        # Many sensors are silent at a standstill: at the start, where they read zero, or where a
        # joint sticks. Had a sensor frozen on so quick a signal, it would jump to catch up.
        at_zero = abs(y[(first + end) // 2]) <= readings.negligible
        was_quick = np.ptp(y[max(first - BLOCK, 0) : first + 1]) > 2 * BLOCK * noise
        inside = lowest + noise < y[first] < highest - noise
        standstill = not jumps_in and (first == 0 or (inside and (at_zero or was_quick)))
        noise_stops = end - first > by_chance and not standstill
        ignores_input = end - first > LONG * long and any(
            _swings(u[first:end], spread)
            for u, spread in zip(readings.inputs, spreads, strict=True)
        )
        if (jumps_in or first == 0) and (jumps_out or noise_stops or end == len(y)):
            yield Fault(Kind.DROPOUT, first, end)
        elif jumps_out or noise_stops or ignores_input:
            yield Fault(Kind.FROZEN, first, end)


def _chance_of_repeat(readings: Readings, lengths: np.ndarray) -> float:
    """At most how often a reading at rest equals the one before, from its noise and as counted."""
    if not readings.noise:
        return 1.0
    within_a_count = math.erf(readings.resolution / (math.sqrt(2) * readings.noise))
    return max(within_a_count, float(np.mean(lengths > 1)), 1 / len(lengths))


def _longest_by_chance(chance: float, rows: int) -> float:
    return 1 + math.log(FALSE_ALARM / rows) / math.log(chance) if chance < 1 else math.inf


def _swings(u: np.ndarray, spread: float) -> bool:
    """Whether an input goes to and fro, by half as much as in the whole log or more."""
    return bool(u.std() > spread / 2 and np.count_nonzero(np.diff(u > u.mean())) > 3)


def _between_jumps(readings: Readings, turn: float | None) -> Iterator[Fault]:
    """Runs that a jump leads into and a later one out of, or that end the stretch so."""
    y, jumps, i = readings.values, np.flatnonzero(readings.jumps), 0
    middle = float(np.median(y))
    while i < len(jumps):
        first = int(jumps[i]) + 1
        ends = (jumps[i + 1 : i + 1 + LONGEST_WILD] + 1).tolist()
        near = (end for end in ends if end - first <= LONGEST_WILD)
        if end := next((end for end in near if _returns(readings, first, end, turn)), None):
            yield Fault(Kind.WILD, first, end)
        elif i == 0 and first <= LONGEST_AT_AN_END and _stands_apart(readings, 0, first, first):
            yield Fault(Kind.WILD, 0, end := first)
        elif ends and _drops_out(readings, first, ends[0], middle):
            end = ends[0]
            yield Fault(Kind.WILD if end - first <= LONGEST_WILD else Kind.DROPOUT, first, end)
        elif len(y) - first <= LONGEST_AT_AN_END and _stands_apart(readings, first, len(y), first):
            yield Fault(Kind.WILD, first, end := len(y))
        i = int(np.searchsorted(jumps, end)) if end else i + 1


def _returns(readings: Readings, first: int, end: int, turn: float | None) -> bool:
    """Whether the signal goes on from row `end` as if the rows from `first` had not been."""
    y, steps, threshold = readings.values, readings.steps, readings.threshold[first - 1]
    around = np.concatenate([steps[max(first - 4, 0) : first - 1], steps[end : end + 3]])
    slope, rows = float(np.median(around)), end - first + 1
    miss = y[end] - y[first - 1] - slope * rows
    miss = math.remainder(miss, turn) if turn else miss
    least_jump = np.abs(readings.surprises[[first - 1, end - 1]]).min()
    return bool(abs(miss) < min(threshold + np.median(np.abs(around)) * rows, least_jump / 2))


def _drops_out(readings: Readings, first: int, end: int, middle: float) -> bool:
    """Whether the rows stay near one value, far from both sides and from the signal's middle."""
    y, (into, out) = readings.values, readings.steps[[first - 1, end - 1]]
    flat = np.ptp(y[first:end]) < min(abs(into), abs(out)) / 4
    return bool(flat and into * out < 0 and abs(y[first] - middle) > abs(into) / 4)


def _stands_apart(readings: Readings, first: int, end: int, jump: int) -> bool:
    """Whether the rows at one end of a stretch stay near one value, a large jump from the rest."""
    y, size = readings.values, abs(readings.steps[jump - 1])
    return bool(size > max(4 * np.ptp(y[first:end]), np.ptp(np.quantile(y, [0.1, 0.9])) / 10))


def _with_sensor_ends(
    readings: Readings, frozen: list[Fault], known: np.ndarray
) -> Iterator[Fault]:
    """The frozen runs, where those at the highest or lowest reading are the end of the range."""
    y, edges, noise = readings.values, readings.edges, readings.noise
    sound = y[~known & ~rows_of(frozen, len(y))]
    low, high = sound.min(initial=math.inf), sound.max(initial=-math.inf)
    for kind, first, end in frozen:
        extreme = kind is Kind.FROZEN and not low + noise < y[first] < high - noise
        if not extreme or (readings.jumps[end - 1] if end < len(y) else not noise):
            yield Fault(kind, first, end)
        elif not (noise and _hovers(readings, first, end)):
            yield Fault(Kind.END, first, end)

    # With too little noise to tell by, an end shows as a peak that is cut off flat.
    lengths = np.diff(edges)
    for limit in {low, high} - {0.0} if _is_measured(y) else ():
        at_limit = (y[edges[:-1]] == limit) & (lengths > 2 * np.median(lengths))
        runs = list(zip(edges[:-1][at_limit].tolist(), edges[1:][at_limit].tolist(), strict=True))
        cut_off = [(first, end) for first, end in runs if _is_cut_off(readings, first, end)]
        if cut_off and not _stops_with_the_input(readings, [first for first, _ in cut_off]):
            free = ~(known | rows_of(frozen, len(y)))
            yield from (Fault(Kind.END, first, end) for first, end in runs if free[first])


def _hovers(readings: Readings, first: int, end: int) -> bool:
    """Whether the plant may rest just at the sensor's end, so that half its readings are there."""
    y, rows = readings.values, end - first
    if rows > _longest_by_chance(1 / 2, len(y)):
        return False
    beside = y[[max(first - rows, 0), min(end + rows, len(y)) - 1]]
    return bool(np.abs(beside - y[first]).min() < 4 * readings.noise)


def _is_measured(y: np.ndarray) -> bool:
    """Whether noise or rounding shows at all: it makes high differences alternate in sign."""
    signs = np.sign(np.diff(y, 4))
    return bool(signs[:-1] @ signs[1:] < 0)


def _is_cut_off(readings: Readings, first: int, end: int) -> bool:
    """Whether the signal enters and leaves these rows at full speed.

    One that slows to a stop, as on a parabola, is four times as far away at twice the distance in
    time, or more. One that is cut off is about twice as far.
    """
    y, clear = readings.values, 8 * max(readings.resolution, readings.noise)
    longest = max(end - first + 1, 9)
    for side in (y[first::-1][:longest], y[end - 1 :][:longest]):
        away = np.abs(side - side[0])
        rows = max(int(np.argmax(away > clear)), 4)
        if 2 * rows >= len(away) or away[min(rows, (end - first) // 3)] <= clear / 2:
            return False
        if not 1.5 * away[rows] < away[2 * rows] < 3 * away[rows]:
            return False
    return True


def _stops_with_the_input(readings: Readings, rows: list[int]) -> bool:
    """Whether the signal stops at these rows as an integrator does when its input ends."""
    stops = np.zeros(len(readings.steps), dtype=bool)
    stops[rows] = True
    return bool(readings.caused_by_inputs(readings.bends, stops).any())
