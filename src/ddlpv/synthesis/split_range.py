"""Whether a heater and a cooler can take turns, and the check of the loop with each alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ddlpv.control import linear, polynomial
from ddlpv.control.design import Design
from ddlpv.control.outputs.split_range import acting_alone
from ddlpv.control.performance import stated_peak
from ddlpv.synthesis.margins import PEAK

FREQUENCIES = np.geomspace(1e-5, np.pi, 300)  # rad per step


def with_split_range(design: Design) -> Design:
    """The same design, with only one input running at a time if it has two that start at zero and
    push one output opposite ways."""
    plant = design.plant
    if len(plant.states) != 1 or len(plant.inputs) != 2 or plant.bounds[0].any():
        return design
    A, B, C, *_ = linear.plant(design, design.box.mean(0))
    first, second = (C @ np.linalg.solve((1 + FREQUENCIES[0]) * np.eye(len(A)) - A, B))[0]
    if first * second >= 0:
        return design
    ratio, pair = float(-second / first), " and ".join(plant.inputs)
    peak = max(_peak(design, np.diag(on) @ acting_alone(ratio, 2)) for on in np.eye(2))
    finding = (
        f"{pair} oppose each other, so only one runs at a time. With either alone the loop holds "
        f"every plant that fits, and its sensitivity peaks at {stated_peak(peak):g}; that was "
        "checked with p held still, and the change from one to the other is not proved."
        if peak <= PEAK.most
        else f"{pair} oppose each other, and may run together: this loop is not sound with only "
        "one of them. A slower one may be, so try a longer --settling."
    )
    evidence = replace(design.evidence, findings=(*design.evidence.findings, finding))
    return replace(design, evidence=evidence, split_range=ratio if peak <= PEAK.most else None)


def _peak(design: Design, routing: np.ndarray) -> float:
    """The best fit's sensitivity peak under Δu = routing·K(p)·z; inf unless the small-gain test
    shows that loop stable for every plant of the set."""
    AB, L, S = design.certificate.plants.lifted(0)
    z, peak, nz = np.exp(1j * FREQUENCIES)[:, None, None], 0.0, len(L)
    corners = (polynomial.at_corners(affine, design.box) for affine in (AB, S, design.gains))
    for plant, uncertain, gains in zip(*corners, strict=True):
        law = np.vstack([np.eye(nz), routing @ gains])
        if np.abs(np.linalg.eigvals(plant @ law)).max() >= 1:
            return np.inf
        resolvent = np.linalg.inv(z * np.eye(nz) - plant @ law)
        if np.linalg.norm(uncertain @ law @ resolvent @ L, axis=(1, 2)).max() >= 1:
            return np.inf
        # The loop has rank one, so the trace is its complementary sensitivity.
        complement = -np.trace(law[nz:] @ resolvent @ plant[:, nz:], axis1=1, axis2=2)
        peak = max(peak, np.abs(1 - complement).max(), np.abs(complement).max())
    return float(peak)
