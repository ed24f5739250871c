"""The certificate of a loop whose gains are fixed.

It is the inequality of `synthesis/lmi.py`. With K given, and the deviations of p bounded like the
error in the data, it is the bounded-real lemma, whose least solution a Riccati equation gives.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy.linalg import solve_discrete_are

from ddlpv.control import polynomial
from ddlpv.control.certificate import Certificate
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.errors import InfeasibleError
from ddlpv.synthesis.outputs.loop import Loop


def certify(loop: Loop) -> tuple[VelocityForm, Certificate]:
    """The set of plants and the claim, which is not yet checked."""
    filters, bank, scaling = loop.filters, loop.filters.bank, loop.uncertainty[1]
    nz, ny = bank.size, len(filters.centre)
    form = loop.spectrum.candidate.model.velocity_form(bank, scaling[:ny, :ny])
    scales = np.diag(scaling)

    # z⁺ = A·z + B·w and v = C·z + D·w, where all that is uncertain makes w from v, with ‖w‖ ≤ ‖v‖.
    deviation = np.eye(nz + len(scales))[nz + ny :] * scales[ny:, None]
    state = np.eye(nz, nz + len(scales))
    both = np.vstack([state, loop.K @ state + loop.k @ deviation])
    known = filters.M @ both + filters.from_deviation @ deviation
    AB = filters.completed @ known
    AB[:, nz : nz + ny] += bank.measured @ form.left
    signals = (filters.half / scales[ny:])[:, None] * (bank.signals @ both)[filters.sources]
    CD = np.vstack([form.right @ known[: bank.filters], signals])

    # In these units no entry of z answers w with a gain above one, so Q leaves the gain below one.
    unit = np.linalg.norm(loop.disturbed[0] @ scaling, axis=2).max(axis=0)
    # Nothing in the loop moves the part of z that holds the disturbances, so any unit serves it.
    relative = unit / filters.unit
    moved = relative > 1e-12 * relative.max()
    unit = np.where(moved, unit, relative[moved].min() * filters.unit)
    weight = (1 - loop.small_gain**2) / (4 * nz)
    AB, CD = AB / unit[:, None], CD.copy()
    AB[:, :nz] *= unit
    CD[:, :nz] *= unit
    (A, B), (C, D) = np.split(AB, [nz], axis=1), np.split(CD, [nz], axis=1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            Q, R = C.T @ C + weight * np.eye(nz), D.T @ D - np.eye(len(scales))
            P = solve_discrete_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2, s=C.T @ D)
    except (np.linalg.LinAlgError, ValueError):
        raise InfeasibleError("no Lyapunov function serves every plant that fits") from None

    # The claim takes a quarter of that weight for z, and a quarter for Δu. The rest is margin.
    reach = np.linalg.norm(polynomial.at_corners(loop.gains, bank.box) * unit, axis=2).max(axis=0)
    P = (P + P.T) / 2 / np.outer(unit, unit)
    return form, Certificate(
        kind="robust",
        objective="quadratic",
        bound=math.fsum(np.diag(P)),
        lyapunov=P,
        state_weight=np.diag(weight / 4 / unit**2),
        input_weight=np.diag(weight / 4 / len(reach) / reach**2),
        multipliers=np.ones(1),
        plants=form.plants,
    )
