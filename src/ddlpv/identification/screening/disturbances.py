"""Wild rows of a measured disturbance, which unlike an output may really jump, stay and return."""

from __future__ import annotations

import numpy as np

from ddlpv.identification.screening.faults import LONGEST_WILD, Fault, Kind, find_faults, rows_of
from ddlpv.identification.screening.readings import Readings
from ddlpv.recordings.series import runs_of


def find_disturbance_faults(readings: Readings) -> list[Fault]:
    """Readings far from all others; and in a signal that never jumps otherwise, any wild ones."""
    y, far = readings.values, _far_out(readings.values)
    faults = [
        Fault(Kind.WILD if end - first <= LONGEST_WILD else Kind.DROPOUT, first, end)
        for first, end in runs_of(far).tolist()
        if end - first <= LONGEST_WILD or not np.ptp(y[first:end])
    ]
    wild = [f for f in find_faults(readings) if f.kind is Kind.WILD and not far[f.first]]
    wild = [fault for fault in wild if fault.end - fault.first <= LONGEST_WILD]
    bad = rows_of(faults + wild, len(y))
    if _moves(y[~bad]) and not (readings.jumps & ~bad[:-1] & ~bad[1:]).any():
        faults += wild
    return sorted(faults, key=lambda fault: fault.first)


def _far_out(y: np.ndarray) -> np.ndarray:
    """True for the readings beyond a gap that is wider than the span of all the others."""
    ordered = np.sort(y)
    low, high = np.quantile(ordered, [0.1, 0.9], method="nearest")
    while True:  # the range grows from the middle, until it is a whole span clear of the rest
        span = high - low
        near = ordered[(ordered >= low - span) & (ordered <= high + span)]
        if (near[0], near[-1]) != (low, high):
            low, high = near[0], near[-1]
        elif len(near) == len(y) or _moves(y[(y >= low) & (y <= high)]):
            return np.asarray((y < low) | (y > high))
        else:  # a signal that only rests and pulses: the nearest pulse is sound
            outside = ordered[(ordered < low) | (ordered > high)]
            nearest = outside[np.abs(outside - (low + high) / 2).argmin()]
            low, high = min(low, nearest), max(high, nearest)


def _moves(y: np.ndarray) -> bool:
    """Whether there is more than noise, whose steps would vary more than its values do."""
    return len(y) > 1 and bool(y.std() > np.diff(y).std())
