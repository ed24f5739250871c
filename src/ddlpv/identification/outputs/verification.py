"""Whether a new recording still fits the plants that a controller is certified for."""

from __future__ import annotations

import numpy as np

from ddlpv.control.design import Design
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.errors import CertificateError, DataError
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
    if _says_too_little(model, form):
        raise DataError(
            "the recording says too little to test the certificate with: it fits a plant that "
            "ignores its input as well; record longer, with larger changes of the input"
        )
    return max(distance, noise)


def _says_too_little(model: Model, form: VelocityForm) -> bool:
    """Whether the certified effect of the inputs is within this recording's own uncertainty."""
    bank, effect = form.bank, np.zeros_like(form.centre)
    for row, source in zip(bank.rows, bank.sources, strict=True):
        effect[:, row] = form.centre[:, row] * (source >= len(effect))
    axes = model.axes(bank)
    return _reach(axes.reshape(len(axes), -1), effect.ravel()) < 1


def _reach(axes: np.ndarray, move: np.ndarray) -> float:
    """The least ‖υ‖ with υ·axes = move."""
    unit = np.linalg.norm(axes, axis=0) + 1e-300
    return float(np.linalg.norm(np.linalg.lstsq((axes / unit).T, move / unit, rcond=1e-12)[0]))


def _distance(model: Model, form: VelocityForm) -> float:
    centre, spreads = model.centre(form.bank), model.axes(form.bank).swapaxes(0, 1)
    distances = []
    for move, spread, scale in zip(centre - form.centre, spreads, form.left, strict=True):
        distances.append(_reach(np.vstack([spread, np.linalg.norm(scale) * form.right]), move))
    return float(max(distances) / np.sqrt(2))


def _noise(model: Model, design: Design) -> float:
    pairs = zip(model.equations, design.evidence.noise, strict=True)
    return max(equation.error / (NOISIER * noise) for equation, noise in pairs)
