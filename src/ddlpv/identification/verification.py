"""Whether a new recording still fits the plants that a controller is certified for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddlpv.errors import CertificateError, DataError

NOISIER = 2.5  # a prediction error this many times the design's counts as a misfit of one
SCATTER = 1.5  # the misfit that is allowed, since both sets are estimates


class Refit(NamedTuple):
    """The certified plants centre + left·Υ·right, beside a new fit of the same structure."""

    centre: np.ndarray
    left: np.ndarray
    right: np.ndarray
    best: np.ndarray  # the new fit
    axes: np.ndarray  # its confidence set is best + Σ υₖ·axes[k], with ‖υ‖ ≤ 1
    of_input: np.ndarray  # true for each column that multiplies an input
    errors: np.ndarray  # the RMS of each prediction error


def misfit(refit: Refit, noise: Sequence[float] | np.ndarray) -> float:
    """The distance between the two best fits, where one means that their sets just touch.

    `noise` has the prediction errors of the design's own data.
    """
    distance, noisier = _distance(refit), float(np.max(refit.errors / noise)) / NOISIER
    if max(distance, noisier) > SCATTER:
        cause = (
            f"its best fit is {distance:.2g} times as far from the certified plants' centre as "
            "both recordings allow, so the rig has changed or was run in another range"
            if distance > noisier
            else f"it is predicted {NOISIER * noisier:.2g} times worse than the design's own data, "
            "so the rig has changed, or was disturbed while it was recorded"
        )
        raise CertificateError(
            f"the recording does not fit the certificate: {cause}; synthesize a new controller"
        )
    effect = (refit.centre * refit.of_input).ravel()
    if _reach(refit.axes.reshape(len(refit.axes), -1), effect) < 1:
        raise DataError(
            "the recording says too little to test the certificate with: it fits a plant that "
            "ignores its input as well; record longer, with larger changes of the input"
        )
    return max(distance, noisier)


def within_bound(misfit: float, estimated: bool) -> float:
    """The misfit of the paper's least squares, if it is allowed. A given bound is held exactly."""
    if misfit > (SCATTER if estimated else 1 + 1e-6):
        raise CertificateError(
            f"the recording does not fit the certificate: the closest certified plant misses it "
            f"by {misfit:.3g} times the noise bound, so the rig has changed, or was disturbed "
            "while it was recorded; synthesize a new controller"
        )
    return misfit


def _reach(axes: np.ndarray, move: np.ndarray) -> float:
    """The least ‖υ‖ with υ·axes = move."""
    unit = np.linalg.norm(axes, axis=0) + 1e-300
    return float(np.linalg.norm(np.linalg.lstsq((axes / unit).T, move / unit, rcond=1e-12)[0]))


def _distance(refit: Refit) -> float:
    rows = zip(refit.best - refit.centre, refit.axes.swapaxes(0, 1), refit.left, strict=True)
    return max(
        _reach(np.vstack([spread, np.linalg.norm(scale) * refit.right]), move)
        for move, spread, scale in rows
    ) / float(np.sqrt(2))
