"""Whether new data still fits a certificate. No solver is needed for that."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import CertificateError, DataError
from ddlpv.identification.states.fitting.fit import Fit
from ddlpv.identification.states.fitting.matrices import Matrices, Structure
from ddlpv.identification.states.fitting.samples import Samples
from ddlpv.identification.states.sets.objections import NEARLY_SURE, risk

if TYPE_CHECKING:
    from ddlpv.identification.states.measured import MeasuredStates

# A bound that was estimated from one recording is itself a sample. Another recording of the same
# rig may pass it by this factor.
SCATTER = 1.5
NARROW = 0.65  # of the noise bound. The radius of a wide set is √½ of it, or more.
ROUNDING_ROOM = 1e3  # times the arithmetic's own error, for data that was saved with fewer digits
BISECTIONS = 80  # as many as a double has bits, and some for its range


def compare(controller: Controller, states: MeasuredStates) -> float:
    """Raise CertificateError unless a certified plant explains the data within the noise bound."""
    states.screen_signals()
    plants, lag = controller.certificate.plants, states.fits.first.lag
    logger, robust = states.options.lag, controller.certificate.kind == "robust"
    near = range(lag.whole - lag.measured, lag.whole + lag.measured + 1)
    covered = {delay + (logger or 0) for delay in plants.delays}
    # The rig's own delay is never negative, and the paper's method claims nothing about it.
    leads = lag.whole < 0 and logger is None
    covered |= {shift for shift in near if not robust or (leads and shift < 0)}
    allowed = SCATTER if controller.design.evidence.estimated else 1 + 1e-6
    misfit, shift = min((_misfit(controller, states.samples, s), s) for s in covered)
    if misfit > allowed:
        if not states.diagnoses.input_acts:
            raise DataError(states.diagnoses.unrelated())
        if min(_misfit(controller, states.samples, s) for s in near) <= allowed:
            raise CertificateError(
                f"the recording does not fit the certificate: its states lag the input by "
                f"{lag.samples:.1f} samples, which the design does not cover; give --lag if the "
                "logger caused that, or else synthesize a new controller"
            )
        raise CertificateError(
            f"the recording does not fit the certificate: the closest certified plant misses it "
            f"by {misfit:.3g} times the noise bound, so the rig has changed, or was disturbed "
            "while it was recorded; synthesize a new controller"
        )
    if not states.diagnoses.input_acts and controller.design.evidence.estimated:
        raise DataError(states.diagnoses.unrelated())
    if not robust:
        return misfit
    structure = Structure.of(states.samples, range(shift, shift + plants.taps))
    own = Fit.of(Matrices.of(states.samples, structure, controller.design.evidence.window))
    for richer in states.richer(own):
        if (found := risk(controller.design, richer)).share > NEARLY_SURE:
            raise CertificateError(
                f"the recording speaks against the controller: {found.words}; do not run it, and "
                "synthesize a new one from this recording"
            )
    return misfit


def _misfit(controller: Controller, samples: Samples, shift: int) -> float:
    """The least misfit with this lag. Any speed may have had a friction term in the design."""
    plant = controller.plant
    shifts = tuple(range(shift, shift + controller.certificate.plants.taps))
    if controller.certificate.kind != "robust":
        return _misfit_of(controller, samples, Structure(plant, shifts))
    every = tuple(plant.indices([speed for speed, _ in plant.speeds]))
    return min(
        _misfit_of(controller, samples, Structure(plant, shifts, True, rubbing))
        for rubbing in {every, samples.steady_speeds}
    )


def _misfit_of(controller: Controller, samples: Samples, structure: Structure) -> float:
    """The worst state's least RMS error over its bound, among the certified plants."""
    plants, evidence = controller.certificate.plants, controller.design.evidence
    matrices = Matrices.of(samples, structure, evidence.window)
    if matrices.count <= structure.unknowns * structure.structured:
        raise DataError("the data is too short to test the certificate with; record more")
    centre = plants.centre.copy()
    centre[0, :, : plants.states] -= structure.known
    error = matrices.X_next - matrices.G @ centre.swapaxes(1, 2)[structure.free]
    freedom = matrices.G @ plants.right.swapaxes(1, 2)[structure.free]
    radii = np.linalg.norm(plants.left, axis=1)
    least = np.array([_distance(e, r * freedom) for e, r in zip(error.T, radii, strict=True)])
    rounding = ROUNDING_ROOM * matrices.floor
    misfit = np.max(least / (np.array(evidence.noise) * np.sqrt(matrices.count) + rounding))
    room = radii / np.sqrt(max(evidence.transitions - evidence.window, 1))
    narrow = (room < NARROW * np.array(evidence.noise)).all()
    if not (evidence.estimated and structure.structured and narrow):
        return float(misfit)
    # A narrow set lies deep within the noise, which then hides a changed plant. So a set as large
    # about this data's own best fit, or as large as chance makes it, must also reach it.
    own = Fit.of(matrices)
    added = np.sqrt(np.maximum(least**2 / matrices.count - own.error**2, 0))
    room = np.maximum(room, np.sqrt(min(own.chance(matrices.independent), 1.0)) * own.error)
    apart = np.max(added / (room + rounding))
    return float(misfit if apart <= 1 else max(misfit, SCATTER * apart))


def _distance(point: np.ndarray, shape: np.ndarray) -> float:
    """The least ‖point − shape·v‖ for ‖v‖ ≤ 1, by bisection on its Lagrange multiplier."""
    if not shape.any():
        return float(np.linalg.norm(point))
    U, values, _ = np.linalg.svd(shape, full_matrices=False)
    pull = values * (U.T @ point)
    low, high = 0.0, float(np.linalg.norm(pull)) + 1e-300
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        inside = np.linalg.norm(pull / (values**2 + middle)) <= 1
        low, high = (low, middle) if inside else (middle, high)
    return float(np.linalg.norm(point - U @ (values * pull / (values**2 + high))))
