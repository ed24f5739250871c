"""A certificate, and its check by eigenvalues alone. docs/method.md derives the inequality."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.plant_set import PlantSet
from ddlpv.errors import CertificateError


def root(weight: np.ndarray) -> np.ndarray:
    """F with FᵀF = weight, for a weight that is positive semidefinite and in any units."""
    scale = np.sqrt(np.abs(np.diag(weight)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(weight / np.outer(scale, scale))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * scale


def is_weight(matrix: np.ndarray, definite: bool) -> bool:
    """Whether a matrix is symmetric and positive (semi)definite, whatever the units of its rows."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    unit = matrix / np.outer(scale, scale)
    if not np.isfinite(unit).all() or np.abs(unit - unit.T).max() > 1e-12:
        return False
    return bool(np.linalg.eigvalsh(unit)[0] > (1e-14 if definite else -1e-12))


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claim, for V(z) = zᵀPz, u = K(p)·z, every p in its box and every plant in `plants`:

    quadratic:  V(z⁺) − V(z) < −xᵀQx − uᵀRu, so the total cost is below V(z₀);
    l2:         V(z⁺) − V(z) < γ·wᵀw − (xᵀQx + uᵀRu)/γ when w is added to x⁺.
    """

    kind: str  # "nominal" or "robust"
    objective: str  # "quadratic" or "l2"
    bound: float  # trace P, or γ
    lyapunov: np.ndarray  # P
    state_weight: np.ndarray  # Q, which the paper calls W_S for l2
    input_weight: np.ndarray  # R, or W_R
    multipliers: np.ndarray  # ε of Petersen's lemma, one for each delay
    plants: PlantSet

    def check(self, gains: np.ndarray, box: np.ndarray) -> None:
        """Raise CertificateError unless the claim holds for these gains over the whole box."""
        with np.errstate(all="ignore"):
            cause = self._flaw(gains, box)
        if cause:
            raise CertificateError(f"the certificate does not hold: {cause}")

    def _flaw(self, gains: np.ndarray, box: np.ndarray) -> str | None:
        if not is_weight(self.lyapunov, definite=True):
            return "its Lyapunov matrix is not symmetric and positive definite"
        if not (is_weight(self.state_weight, False) and is_weight(self.input_weight, True)):
            return "its weights are not symmetric and positive"
        if self.bound <= 0 or self.multipliers.min() <= 0:
            return "its bound and its multipliers must be above zero"
        trace = np.trace(self.lyapunov)
        if self.objective == "quadratic" and not math.isclose(self.bound, trace, rel_tol=1e-9):
            return f"its bound is {self.bound:.6g}, but trace P is {trace:.6g}"
        for delay, multiplier in zip(self.plants.delays, self.multipliers, strict=True):
            point = polynomial.find_violation(self._inequality(gains, box, delay, multiplier))
            if point is not None:
                p = ", ".join(f"{v:.4g}" for v in box.mean(0) + point * (box[1] - box[0]) / 2)
                return "the Lyapunov function does not fall as claimed" + (p and f" at p = [{p}]")
        return None

    def _inequality(
        self, gains: np.ndarray, box: np.ndarray, delay: int, multiplier: float
    ) -> np.ndarray:
        """M(p) ≻ 0 implies the claim. It is written in coordinates where P = I, with P = CᵀC:

        M = [ I − C⁻ᵀQC⁻¹/γ    *                          *   * ]
            [ C·AB·N           I − C(εLLᵀ + EEᵀ/γ)Cᵀ      0   0 ]     N(p) = [I; K(p)]·C⁻¹
            [ R^½·K·C⁻¹/√γ     0                          I   0 ]
            [ S·N/√ε           0                          0   I ]

        E adds w to x⁺. The quadratic objective has γ = 1 and E = 0.
        """
        AB, L, S = self.plants.lifted(delay)
        AB, S, K = (polynomial.to_unit_box(affine, box) for affine in (AB, S, gains))
        nx, nz, terms = self.plants.states, self.plants.size, len(K)
        gamma, disturbed = (self.bound, nx) if self.objective == "l2" else (1.0, 0)
        C = np.linalg.cholesky(self.lyapunov).T
        inverse = np.linalg.inv(C)
        N = np.concatenate([polynomial.constant(inverse, terms), K @ inverse], axis=1)

        weighted_input = root(self.input_weight / gamma) @ np.eye(N.shape[1])[nz:]
        rows = [C @ AB, polynomial.constant(weighted_input, terms), S / math.sqrt(multiplier)]
        column = np.concatenate(rows, axis=1)[:, None] @ N[None]
        size = nz + column.shape[2]
        M = np.zeros((terms, terms, size, size))
        M[:, :, nz:, :nz] = column
        M[:, :, :nz, nz:] = column.swapaxes(2, 3)
        M[0, 0] += np.eye(size)
        M[0, 0, :nz, :nz] -= inverse[:nx].T @ self.state_weight @ inverse[:nx] / gamma
        pushed = np.hstack([math.sqrt(multiplier) * C @ L, C[:, :disturbed] / math.sqrt(gamma)])
        M[0, 0, nz : 2 * nz, nz : 2 * nz] -= pushed @ pushed.T
        return M

    def unsaturated_level(self, gains: np.ndarray, box: np.ndarray, limits: np.ndarray) -> float:
        """The largest c such that V(z) ≤ c keeps every input within its limit, for every p.

        The largest (Kz)² on that set is c·K·P⁻¹·Kᵀ, which is convex in p: the corners decide.
        """
        corners = polynomial.at_corners(gains, box)
        reach = np.einsum("cij,jk,cik->ci", corners, np.linalg.inv(self.lyapunov), corners)
        with np.errstate(divide="ignore"):
            return float((limits**2 / reach).min())
