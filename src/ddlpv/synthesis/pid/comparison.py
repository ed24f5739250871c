"""One number by which designs for one recording are compared, whatever their laws."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.control import linear
from ddlpv.control.design import Design

DIED_DOWN = 1e-4  # of the response's peak
MOST_STEPS = 2**15


def load_error(design: Design) -> float:
    """The integrated absolute error after a step of load on each input, round the best fit.

    A load is its input's whole range, an error counts in working ranges, and time in seconds.
    """
    assert design.velocity_form
    if design.pid and not design.pid.gains[1].all():
        return math.inf
    middle, signals = design.box.mean(0), design.plant
    (A, B, C, _, step), law = linear.plant(design, middle), linear.law(design, middle)
    loop = np.block([[A + B @ law.D[:, : len(C)] @ C, B @ law.C], [law.B[:, : len(C)] @ C, law.A]])
    tracked, padding = signals.indices(signals.tracked), (0, len(law.A))
    loads = np.pad(B * np.ptp(signals.bounds, axis=0), (padding, (0, 0)))
    errors = (C / np.ptp(design.velocity_form.ranges, axis=0)[: len(C), None])[tracked]
    errors = np.pad(errors, ((0, 0), padding))

    # The state's distance from its rest, over a time that is doubled until it has died down.
    away, power = np.linalg.solve(loop - np.eye(len(loop)), loads)[None], loop
    while len(away) < MOST_STEPS and np.abs(away[-1]).max() > DIED_DOWN * np.abs(away).max():
        away, power = np.concatenate([away, power @ away]), power @ power
    return step * float(np.abs(errors @ away).sum())
