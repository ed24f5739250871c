"""The closed loop round the best fit, from which a law predicts its own transients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.outputs.velocity_form import FilterBank


@dataclass(frozen=True, eq=False)
class NominalLoop:
    """s⁺ = A·s once in `step` seconds, with p held still. Moving the set-points adds J·Δr to s.

    The signals of interest are, in this order: the inputs less their values at rest, the measured
    signals likewise, the inputs' changes in this step, and the measured signals' changes in it.
    """

    A: np.ndarray
    J: np.ndarray
    signals: np.ndarray  # gives them from s
    to_rest: np.ndarray  # [u; y] at rest is [the last input; the readings] + to_rest·s
    noise_free: np.ndarray  # gives s from its last entries, in which there is the least noise
    step: float

    @classmethod
    def of_outputs(cls, bank: FilterBank, law: Realisation, sample_time: float) -> NominalLoop:
        """s is the law's own state. Its last entries are the nominal trajectory, if it has one."""
        middle = bank.box.mean(0)
        K, A = polynomial.at(law.K, middle), law.loop(middle)
        output_changes = A[bank.filters : bank.filters + len(bank.plant.states)]
        total = np.linalg.inv(np.eye(len(A)) - A)  # the sum of all future s, from this one
        copies = len(A) // bank.size  # two, with a nominal trajectory
        return cls(
            A=A,
            J=law.J,
            signals=np.vstack([-K @ A @ total, -output_changes @ total, K, output_changes]),
            to_rest=np.vstack([K @ total, output_changes @ total]),
            noise_free=np.tile(np.eye(len(A) // copies), (copies, 1)),
            step=sample_time * bank.stride,
        )

    @classmethod
    def of_states(
        cls, AB: np.ndarray, K: np.ndarray, rest: np.ndarray, states: int, sample_time: float
    ) -> NominalLoop:
        """s is [z; the last input] less its value at rest, which is `rest`·r."""
        z, last_input = np.split(np.eye(AB.shape[1]), [len(AB)])
        u, x = K @ z, z[:states]
        A = np.vstack([AB @ np.vstack([z, u]), u])
        return cls(
            A=A,
            J=-rest,
            signals=np.vstack([u, x, u - last_input, A[:states] - x]),
            to_rest=-np.vstack([last_input, x]),
            noise_free=np.eye(len(A)),
            step=sample_time,
        )
