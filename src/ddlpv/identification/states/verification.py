"""Whether new data still fits a certificate. No solver is needed for that."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import CertificateError, DataError
from ddlpv.identification.states.matrices import Matrices, Structure

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import MeasuredStates

# A bound that was estimated from one recording is itself a sample. Another recording of the same
# rig may pass it by this factor.
SCATTER = 1.5


def compare(controller: Controller, analysis: MeasuredStates) -> float:
    """Raise CertificateError unless a certified plant explains the data within the noise bound."""
    plants, evidence = controller.certificate.plants, controller.design.evidence
    options = analysis.options
    lag = analysis.screened.lag
    shifts = range(lag.whole - lag.measured, lag.whole + lag.measured + 1)
    misfit, shift = min((_misfit(controller, analysis, shift), shift) for shift in shifts)
    if misfit > (SCATTER if evidence.estimated else 1 + 1e-6):
        raise CertificateError(
            f"the recording does not fit the certificate: the closest certified plant misses it "
            f"by {misfit:.3g} times the noise bound, so the rig has changed, or was disturbed "
            "while it was recorded; synthesize a new controller"
        )
    live = max(shift - (options.lag or 0), 0)
    if plants.left.size and live not in plants.delays:
        raise CertificateError(
            f"the recording does not fit the certificate: its states lag the input by "
            f"{lag.samples:.1f} samples, which the design does not cover; give --lag if the "
            "logger caused that, or else synthesize a new controller"
        )
    return misfit


def _misfit(controller: Controller, analysis: MeasuredStates, shift: int) -> float:
    """The worst state's least RMS error over its bound, among the certified plants."""
    plants, evidence = controller.certificate.plants, controller.design.evidence
    robust = controller.certificate.kind == "robust"
    structure = Structure(controller.plant, tuple(range(shift, shift + plants.taps)), robust)
    matrices = Matrices.of(analysis.samples, structure, evidence.window)
    if matrices.count <= structure.unknowns * robust:
        raise DataError("the data is too short to test the certificate with; record more")
    centre = plants.centre.copy()
    centre[0, :, : plants.states] -= structure.known
    error = matrices.X_next - matrices.G @ centre.swapaxes(1, 2)[structure.free]
    freedom = matrices.G @ plants.right.swapaxes(1, 2)[structure.free]
    radii = np.linalg.norm(plants.left, axis=1)
    least = [_distance(e, radius * freedom) for e, radius in zip(error.T, radii, strict=True)]
    allowed = np.array(evidence.noise) * np.sqrt(matrices.count) + 1e3 * matrices.floor
    return float(np.max(least / allowed))


def _distance(point: np.ndarray, shape: np.ndarray) -> float:
    """The least ‖point − shape·v‖ for ‖v‖ ≤ 1, by bisection on its Lagrange multiplier."""
    if not shape.any():
        return float(np.linalg.norm(point))
    U, values, _ = np.linalg.svd(shape, full_matrices=False)
    pull = values * (U.T @ point)
    low, high = 0.0, float(np.linalg.norm(pull)) + 1e-300
    for _ in range(80):
        middle = (low + high) / 2
        inside = np.linalg.norm(pull / (values**2 + middle)) <= 1
        low, high = (low, middle) if inside else (middle, high)
    return float(np.linalg.norm(point - U @ (values * pull / (values**2 + high))))
