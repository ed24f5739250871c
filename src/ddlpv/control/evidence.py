"""What a controller remembers of the recording that it was made from."""

from __future__ import annotations

from dataclasses import dataclass

CONFIDENCE = 0.999  # that an estimated set of plants holds the true one
ESTIMATED = "The plants that fit are a confidence set"  # how the finding that says so starts
CONFIDENCE_SET = (
    f"{ESTIMATED}: it contains the true plant with {CONFIDENCE:.1%} confidence, if that plant has "
    "the fitted form."
)


@dataclass(frozen=True)
class Evidence:
    """Enough to state the certificate's assumptions, and to hold new data against them."""

    digest: str  # SHA-256 of the samples that were used
    transitions: int
    window: int  # the number of successive transitions that were averaged
    noise: tuple[float, ...]  # for each measured signal, its RMS prediction error or a bound on it
    estimated: bool  # False if the user gave the bound
    findings: tuple[str, ...]
