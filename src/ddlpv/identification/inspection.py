"""How good a recording is, as numbers with a verdict. No solver is needed for that."""

from __future__ import annotations

from dataclasses import dataclass, field

from ddlpv.control.description import printable
from ddlpv.recordings.recording import Timing


@dataclass
class Inspection:
    """The measures of one recording. One that the data does not allow is None."""

    sample_time: float
    timing: Timing
    transitions: int = 0
    condition: float | None = None  # of the data matrix, each row scaled to length one
    signal_to_noise: float | None = None
    window: int | None = None
    lag: float | None = None  # samples
    coverage: dict[str, float] = field(default_factory=dict)  # share of each scheduling range
    saturation: dict[str, float] = field(default_factory=dict)  # share of samples, by input
    findings: list[str] = field(default_factory=list)
    problem: str | None = None  # why it is not good enough
    advice: list[str] = field(default_factory=list)
    stronger: bool = False  # whether a stronger input is advised

    @property
    def good(self) -> bool:
        return self.problem is None

    def lines(self) -> list[str]:
        """The measures, the verdict and the advice, as text."""
        timing = self.timing
        measures = {
            "length": f"{self.transitions} transitions of {self.sample_time:g} s",
            "intervals": f"{timing.shortest * 1e3:.4g} to {timing.longest * 1e3:.4g} ms",
            "gaps": f"{timing.gaps}, and {timing.dropped} dropped samples",
            "condition number": _shown("{:.3g}", self.condition),
            "signal to noise": _shown(
                f"{{:.3g}}, averaged over {self.window}", self.signal_to_noise
            ),
            "lag": _shown("{:.2f} samples", self.lag),
            "range covered": ", ".join(f"{v:.0%} of {k}" for k, v in self.coverage.items()),
            "saturation": ", ".join(f"{v:.0%} of {k}" for k, v in self.saturation.items()),
        }
        verdict = "good enough" if self.good else f"not good enough: {self.problem}"
        return printable(
            [f"{name:<18}{value}" for name, value in measures.items() if value]
            + [f"Found: {finding}" for finding in self.findings]
            + [f"Verdict: {verdict}."]
            + [f"Advice: {advice}." for advice in self.advice]
        )


def _shown(form: str, value: float | None) -> str:
    return "not measurable" if value is None else form.format(value)
