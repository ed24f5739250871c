"""The paper's data dictionary: a few successive samples out of a recording."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import condition
from ddlpv.identification.states.fitting.matrices import Structure
from ddlpv.identification.states.fitting.samples import Samples

MAX_ROWS = 10**6  # in all the runs that are compared, which bounds time and memory


def best_window(samples: Samples, structure: Structure, wanted: int) -> Samples:
    """The run of `wanted` transitions whose data matrix is the best conditioned."""
    before, after = max(0, *structure.shifts), -min(0, *structure.shifts)
    candidates = []
    for stretch in samples.stretches:
        k = np.arange(before, len(stretch.u) - after)
        if len(k) >= wanted:
            stride = 1 + len(k) * wanted // MAX_ROWS
            runs = sliding_window_view(structure.products(stretch, k), wanted, axis=0)[::stride]
            conditions = condition(runs.swapaxes(1, 2))
            candidates.append((conditions.min(), stride * int(conditions.argmin()), stretch))
    if not candidates:
        raise DataError(f"the data is too short: it has no {wanted} transitions in a row")
    _, first, best = min(candidates, key=lambda candidate: candidate[0])
    run = best.part(first, first + before + wanted + after, samples.sample_time)
    return dataclasses.replace(samples, stretches=(run,))
