"""What a controller remembers of the recording that it was made from."""

from __future__ import annotations

from dataclasses import dataclass

CONFIDENCE = 0.999  # that an estimated set of plants holds the true one


@dataclass(frozen=True)
class Evidence:
    """Enough to state the certificate's assumptions, and to hold new data against them."""

    digest: str  # SHA-256 of the samples that were used
    transitions: int
    window: int  # the number of successive transitions that were averaged
    noise: tuple[float, ...]  # bound on the RMS error of one averaged step, for each state
    estimated: bool  # False if the user gave the bound
    findings: tuple[str, ...]
