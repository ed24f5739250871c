"""A candidate's closed loop under given PID gains. Its measures are those of any other loop."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.pid import state
from ddlpv.control.pid.gains import Pid
from ddlpv.synthesis.margins import scaled_norm
from ddlpv.synthesis.outputs.loop import Knobs, Loop
from ddlpv.synthesis.outputs.spectrum import Filters, Spectrum

_filters = lru_cache(maxsize=16)(Filters)


def speeds(spectrum: Spectrum) -> list[float]:
    """Logarithms of rad per sample, from one down to the slowest that the recording shows."""
    return np.arange(0.0, math.log(spectrum.slowest) - 1, -0.75).tolist()


@dataclass(frozen=True, eq=False)
class PidLoop(Loop):
    """Of the knobs only `filters` counts. It changes the certificate's coordinates, not the law."""

    pid: Pid

    @classmethod
    def of(cls, spectrum: Spectrum, pid: Pid, filters: float) -> PidLoop:
        return cls(spectrum, Knobs(filters, 0.0, cancel=0.0), pid)

    @classmethod
    def easiest_to_certify(cls, spectrum: Spectrum, pid: Pid) -> PidLoop:
        """The loop in those coordinates that give the least gain round the uncertainty.

        With one output and no term all give the same. Filters about as quick as the loop then
        make the best conditioned certificate.
        """
        sensitivity = scaled_norm(cls.of(spectrum, pid, 0.0)._closed[0][0])
        own = math.log(spectrum.omega[sensitivity.argmax()])
        nearest = sorted(speeds(spectrum), key=lambda speed: abs(speed - own))
        alike = len(spectrum.output_span) == 1 and not spectrum.slopes.size
        loops = (cls.of(spectrum, pid, speed) for speed in nearest[: 1 if alike else None])
        return min(loops, key=lambda loop: round(loop.small_gain, 2))

    @cached_property
    def filters(self) -> Filters:
        bank = self.spectrum.candidate.model.bank(math.exp(-math.exp(self.knobs.filters)))
        return _filters(self.spectrum, state.PidBank.of(bank, self.pid))

    @cached_property
    def K(self) -> np.ndarray:
        return state.state_gains(self.pid, self.filters.bank)[0]

    @cached_property
    def realisation(self) -> Realisation:
        return state.realisation(self.pid, self.filters.bank, self.filters.centre)

    @cached_property
    def stable(self) -> bool:
        """Whether the loop round the central plant is."""
        loop = self.realisation.loop(self.filters.middle)
        return bool(np.abs(np.linalg.eigvals(loop)).max() < 1)

    @cached_property
    def _closed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        plants, tracked = self.spectrum.plants, self.spectrum.tracked
        on_output, on_set_point = (c[:, :, None] for c in self.pid.response(self.spectrum.z))
        identity = np.eye(len(tracked))
        S = np.linalg.inv(identity - on_output * plants[:, :, tracked])
        C, C_r = on_output * np.eye(plants.shape[2])[tracked], on_set_point * identity
        return S, np.broadcast_to(C, (len(S), *C.shape)), np.broadcast_to(C_r, S.shape)
