"""All that a controller is made of, which is all that its file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddlpv.control.certificate import Certificate
from ddlpv.control.evidence import Evidence
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.control.performance import Performance
from ddlpv.control.pid import state as pid_state
from ddlpv.control.pid.gains import Pid
from ddlpv.control.plant import Plant
from ddlpv.control.recorded import Recorded
from ddlpv.control.states.setpoint import Observer
from ddlpv.errors import CertificateError

LAWS = ("tracking", "plain")  # for measured states
VELOCITY = "velocity"  # the law for measured outputs


@dataclass(frozen=True, eq=False)
class Design:
    """Gains with their certificate. None can be made whose certificate fails the check."""

    sample_time: float
    plant: Plant
    gains: np.ndarray  # K(p) = gains[0] + Σ pᵢ·gains[i], with p in the user's units
    certificate: Certificate
    law: str
    observer: Observer | None  # None where the plant admits no tracking law
    evidence: Evidence
    options: Mapping[str, Any]
    velocity_form: VelocityForm | None = None  # how z is built, where only outputs are measured
    feedforward: np.ndarray | None = None  # the gains of that law's nominal trajectory
    recorded: Recorded | None = None
    pid: Pid | None = None  # where the law for measured outputs is a PID, which `gains` restate
    split_range: float | None = None  # of two inputs that take turns: what one of the second undoes
    performance: Performance | None = None  # a file keeps it only in the words of the findings

    def __post_init__(self) -> None:
        if self.pid and not pid_state.restates(self.gains, self.pid, self.velocity_form):
            raise CertificateError("the certificate does not hold: it is for other PID gains")
        self.certificate.check(self.gains, self.box)
        if self.feedforward is not None:
            nominal = self.realisation.M[0, self.certificate.plants.size :]
            nominal = nominal[:, len(nominal) : 2 * len(nominal)]
            if not (np.isfinite(nominal).all() and np.abs(np.linalg.eigvals(nominal)).max() < 1):
                raise CertificateError("the certificate does not hold: its feedforward never ends")

    @cached_property
    def realisation(self) -> Realisation:
        """The law for measured outputs."""
        assert self.velocity_form
        form = self.velocity_form
        if self.pid:
            return pid_state.realisation(self.pid, form.bank, form.centre)
        return Realisation.of(form.bank, form.centre, self.gains, self.feedforward)

    @property
    def box(self) -> np.ndarray:
        """The range of p: rows low and high, one column for each scheduling variable."""
        return self.velocity_form.bank.box if self.velocity_form else self.plant.box

    @property
    def usual_p(self) -> np.ndarray:
        """That of the zero state, or else the middle of the range."""
        plant, box = self.plant, self.box
        if plant.scheduling and not plant.outside_signals:
            at_zero = np.array(plant.schedule([0.0] * len(plant.states)))
            return np.where(np.isfinite(at_zero), at_zero, box.mean(0)).clip(*box)
        return box.mean(0)
