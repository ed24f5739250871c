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
    A path's feedforward v, which is added to the input, moves only the first entries of s.
    """

    A: np.ndarray
    J: np.ndarray
    B: np.ndarray  # adds B·v to the first entries of s⁺
    direct: np.ndarray  # adds direct·v to the changes among the signals
    signals: np.ndarray  # gives them from s
    to_rest: np.ndarray  # [u; y] at rest is [the last input; the readings] + to_rest·s
    noise_free: np.ndarray  # gives s from its last entries, in which there is the least noise
    step: float
    alone: np.ndarray  # gives the inputs that the limits apply to; see split_range.py

    @classmethod
    def of_outputs(
        cls, bank: FilterBank, law: Realisation, sample_time: float, alone: np.ndarray
    ) -> NominalLoop:
        """s is the law's own state. Its last entries are the nominal trajectory, if it has one."""
        middle = bank.box.mean(0)
        K, A = polynomial.at(law.K, middle), law.loop(middle)
        outputs = slice(bank.filters, bank.filters + len(bank.plant.states))
        output_changes = A[outputs]
        total = np.linalg.inv(np.eye(len(A)) - A)  # the sum of all future s, from this one
        copies = len(A) // bank.size  # two, with a nominal trajectory
        size = len(A) // copies
        noise_free = np.tile(np.eye(size), (copies, 1))
        # The inputs' rest must show a load. The outputs' is better told without the noise.
        to_output_rest = output_changes @ total @ noise_free @ np.eye(len(A))[-size:]
        B = polynomial.at(law.A, middle)[:size, len(A) :]
        return cls(
            A=A,
            J=law.J,
            B=B,
            direct=np.vstack([np.eye(len(K)), B[outputs]]),
            signals=np.vstack([-K @ A @ total, -output_changes @ total, K, output_changes]),
            to_rest=np.vstack([K @ total, to_output_rest]),
            noise_free=noise_free,
            step=sample_time * bank.stride,
            alone=alone,
        )

    @classmethod
    def of_states(
        cls, AB: np.ndarray, K: np.ndarray, rest: np.ndarray, states: int, sample_time: float
    ) -> NominalLoop:
        """s is [z; the last input] less its value at rest, which is `rest`·r."""
        z, last_input = np.split(np.eye(AB.shape[1]), [len(AB)])
        u, x = K @ z, z[:states]
        A = np.vstack([AB @ np.vstack([z, u]), u])
        B = np.vstack([AB[:, len(AB) :], np.eye(len(K))])
        return cls(
            A=A,
            J=-rest,
            B=B,
            direct=np.vstack([np.eye(len(K)), B[:states]]),
            signals=np.vstack([u, x, u - last_input, A[:states] - x]),
            to_rest=-np.vstack([last_input, x]),
            noise_free=np.eye(len(A)),
            step=sample_time,
            alone=np.eye(len(K)),
        )
