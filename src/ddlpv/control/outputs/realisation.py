"""The law for measured outputs as matrices: its feedback, and the feedforward of its set-points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.velocity_form import FilterBank


@dataclass(frozen=True, eq=False)
class Realisation:
    """s⁺ = M(p)·[s; Δu] + N·Δy⁺ + J·Δr and Δu = K(p)·s, on s = [z; m].

    m is the z that the central plant would have under the quicker gains `feedforward`, moved by the
    set-points and the measured disturbances alone. The input follows that nominal trajectory, and
    the feedback acts on z − m. No output enters m, and it dies down, so the certified loop is as it
    is without.
    """

    M: np.ndarray
    N: np.ndarray
    J: np.ndarray
    K: np.ndarray
    A: np.ndarray  # s⁺ = A(p)·[s; Δu] when the central plant gives Δy⁺
    D: np.ndarray  # what changing disturbances add to s⁺, as FilterBank.from_outside does to z⁺

    @classmethod
    def of(
        cls, bank: FilterBank, centre: np.ndarray, gains: np.ndarray, feedforward: np.ndarray | None
    ) -> Realisation:
        nz, middle = bank.size, bank.box.mean(0)
        M, N, J, K = bank.known, bank.measured, -np.eye(nz)[:, bank.errors], gains
        D = bank.from_outside
        if feedforward is not None:
            D = np.vstack([D, D + N @ centre @ D[: bank.filters]])
            plant = polynomial.at(M + N @ centre @ M[:, : bank.filters], middle)
            M = np.pad(np.insert(M, [nz] * nz, 0.0, axis=2), ((0, 0), (0, nz), (0, 0)))
            M[0, nz:, nz : 2 * nz] = plant @ np.vstack([np.eye(nz), feedforward])
            on_m = polynomial.constant(feedforward - polynomial.at(gains, middle), len(gains))
            N, J, K = np.vstack([N, 0 * N]), np.vstack([J, J]), np.concatenate([K, on_m], axis=2)
        return cls(M, N, J, K, M + N @ centre @ M[:, : bank.filters], D)

    def loop(self, p: np.ndarray) -> np.ndarray:
        """s⁺ from s, round the central plant."""
        K = polynomial.at(self.K, p)
        return polynomial.at(self.A, p) @ np.vstack([np.eye(K.shape[1]), K])
