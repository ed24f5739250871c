"""A PID as a gain on the velocity form's z, which is the form that a certificate is about.

z has Δy and the error already. For the derivative it needs one more entry for each tracked
output: d, the Δy of the sample before, through the derivative's filter. With the rows of
`Pid.incremental`,

    d⁺ = a·d + (1 − a)·Δy,    Δu = −P·Δy − I·(y − r) − D·(Δy − d).
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.outputs.velocity_form import FilterBank, VelocityForm
from ddlpv.control.pid.gains import Pid

MAX_PID_DELAY = 100  # samples, for all the inputs together; each is an entry of z


@dataclass(frozen=True)
class PidBank(FilterBank):
    """The row of each tracked output ends in its d, on which no plant depends."""

    derivative_poles: tuple[float, ...] = ()
    integrating: tuple[bool, ...] = ()  # whether each PID has an integral

    @classmethod
    def of(cls, bank: FilterBank, pid: Pid) -> PidBank:
        return cls(
            **_bank_fields(bank),
            derivative_poles=tuple(pid.filter_poles.tolist()),
            integrating=tuple((pid.gains[1] != 0).tolist()),
        )

    @cached_property
    def _without_d(self) -> FilterBank:
        return FilterBank(**_bank_fields(self))

    @cached_property
    def tracked(self) -> list[int]:
        return self.plant.indices(self.plant.tracked)

    @cached_property
    def rows(self) -> list[range]:
        lengths = [len(row) + (i in self.tracked) for i, row in enumerate(self._without_d.rows)]
        return [range(end - n, end) for end, n in zip(np.cumsum(lengths), lengths, strict=True)]

    @cached_property
    def derivatives(self) -> list[int]:
        """Where each d stands in z."""
        return [self.rows[output][-1] for output in self.tracked]

    @cached_property
    def F_and_G(self) -> tuple[np.ndarray, np.ndarray]:
        F, G = np.zeros((self.filters, self.filters)), np.zeros((self.filters, len(self.rows)))
        others = np.delete(np.arange(self.filters), self.derivatives)
        F[np.ix_(others, others)], G[others] = self._without_d.F_and_G
        F[self.derivatives, self.derivatives] = self.derivative_poles
        G[self.derivatives, self.tracked] = 1 - np.array(self.derivative_poles)
        return F, G

    @cached_property
    def known(self) -> np.ndarray:
        """Without an integral the error need not vanish, so z holds only its last change."""
        M = super().known
        M[0, self.errors] *= np.array(self.integrating)[:, None]
        return M


def _bank_fields(bank: FilterBank) -> dict[str, Any]:
    return {field.name: getattr(bank, field.name) for field in fields(FilterBank)}


def state_gains(pid: Pid, bank: FilterBank) -> np.ndarray:
    """K(p) of Δu = K(p)·z. It does not depend on p."""
    assert isinstance(bank, PidBank)
    proportional, integral, derivative = pid.incremental
    K, inputs = np.zeros((len(integral), bank.size)), np.arange(len(integral))
    K[inputs, bank.filters + np.array(bank.tracked)] = -proportional - derivative
    K[inputs, bank.derivatives] = derivative
    K[:, bank.errors] = -np.diag(integral)
    return polynomial.constant(K, len(bank.terms) + 1)


def restates(gains: np.ndarray, pid: Pid, form: VelocityForm | None) -> bool:
    """Whether these gains on this z are the PID, to the precision of a float in C."""
    if form is None or form.bank != PidBank.of(form.bank, pid):
        return False
    return np.allclose(gains, state_gains(pid, form.bank), rtol=1e-7, atol=0)


def realisation(pid: Pid, bank: FilterBank, centre: np.ndarray) -> Realisation:
    """The whole law on s = [z; Δr; the d of Δr], since a set-point acts through P and D too."""
    loop = Realisation.of(bank, centre, state_gains(pid, bank), None)
    proportional, _, derivative = pid.incremental
    derivative = derivative * pid.arithmetic.derivative_of_error
    nz, count, poles = bank.size, len(proportional), pid.filter_poles
    size = nz + 2 * count

    def widened(step: np.ndarray) -> np.ndarray:
        wide = np.zeros((len(step), size, size + count))
        wide[:, :nz, :nz], wide[:, :nz, size:] = step[:, :, :nz], step[:, :, nz:]
        wide[0, nz + count :, nz:size] = np.hstack([np.diag(1 - poles), np.diag(poles)])
        return wide

    on_set_point = np.hstack([np.diag(proportional + derivative), -np.diag(derivative)])
    return Realisation(
        M=widened(loop.M),
        N=np.eye(size, nz) @ loop.N,
        J=np.vstack([loop.J, np.eye(2 * count, count)]),
        K=np.concatenate([loop.K, polynomial.constant(on_set_point, len(loop.K))], axis=2),
        A=widened(loop.A),
        D=np.pad(loop.D, ((0, 2 * count), (0, 0))),
    )
