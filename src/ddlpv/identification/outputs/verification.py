"""Whether a new recording still fits the plants that a controller is certified for."""

from __future__ import annotations

import numpy as np

from ddlpv.control.design import Design
from ddlpv.control.velocity_form import VelocityForm
from ddlpv.errors import CertificateError
from ddlpv.identification.outputs.model import Model
from ddlpv.identification.outputs.structure import refitted
from ddlpv.identification.outputs.traces import Traces

NOISIER = 2.5  # a prediction error this many times the design's counts as a misfit of one
SCATTER = 1.5  # both sets are estimates


def misfit(traces: Traces, design: Design, form: VelocityForm) -> float:
    """The distance between the two best fits, where one means that their sets just touch."""
    bank = form.bank
    stages = [form.centre[i, bank.rows[i]] for i in range(len(form.centre))]
    orders = [max(1, len(np.trim_zeros(row, "b"))) for row in stages]
    model = refitted(traces.in_steps(bank.stride, max(bank.delays)), form, orders)
    distance, noise = _distance(model, form), _noise(model, design)
    if max(distance, noise) > SCATTER:
        cause = (
            f"its best fit is {distance:.2g} times as far from the certified plants' centre as "
            "both recordings allow, so the rig has changed or was run in another range"
            if distance > noise
            else f"it is predicted {NOISIER * noise:.2g} times worse than the design's own data, "
            "so the rig has changed, or was disturbed while it was recorded"
        )
        raise CertificateError(
            f"the recording does not fit the certificate: {cause}; synthesize a new controller"
        )
    return max(distance, noise)


def _distance(model: Model, form: VelocityForm) -> float:
    centre, spreads = model.centre(form.bank), model.axes(form.bank).swapaxes(0, 1)
    distances = []
    for move, spread, scale in zip(centre - form.centre, spreads, form.left, strict=True):
        both = np.vstack([spread, np.linalg.norm(scale) * form.right])
        unit = np.linalg.norm(both, axis=0) + 1e-300
        distances.append(
            np.linalg.norm(np.linalg.lstsq((both / unit).T, move / unit, rcond=1e-12)[0])
        )
    return float(max(distances) / np.sqrt(2))


def _noise(model: Model, design: Design) -> float:
    pairs = zip(model.equations, design.evidence.noise, strict=True)
    return max(equation.error / (NOISIER * noise) for equation, noise in pairs)
