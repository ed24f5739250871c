"""A loop's speed, margin and noise, worked out once for its findings and for its report."""

from __future__ import annotations

from dataclasses import dataclass


def seconds(value: float) -> str:
    """Three digits, and no exponent for a long time."""
    return f"{float(f'{value:.3g}'):g} s"


@dataclass(frozen=True)
class Performance:
    """The texts are as the design's findings have them."""

    settling: float  # seconds, to 2 %
    peak: float  # of the sensitivity or of its complement
    noise: tuple[float, ...]  # the RMS that sensor noise gives each input; empty where unknown

    @property
    def settling_text(self) -> str:
        return seconds(self.settling)

    @property
    def peak_text(self) -> str:
        return f"{self.peak:.2g}"

    @property
    def noise_texts(self) -> list[str]:
        return [f"{amount:.2g}" for amount in self.noise]
