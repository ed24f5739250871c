"""All that a controller is made of, which is all that its file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddlpv.control.certificate import Certificate
from ddlpv.control.evidence import Evidence
from ddlpv.control.plant import Plant
from ddlpv.control.setpoint import Observer

LAWS = ("tracking", "plain")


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

    def __post_init__(self) -> None:
        self.certificate.check(self.gains, self.plant.box)
