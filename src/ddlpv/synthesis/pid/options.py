"""The options of a PID's design, beside those of any design from outputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ddlpv.control.pid.gains import TARGETS
from ddlpv.errors import SettingError
from ddlpv.settings import Settings, setting


@dataclass(frozen=True)
class PidOptions(Settings):
    """The keywords of `ddlpv.pid`. On the command line, `target` is --for."""

    target: str = setting(
        "simple-pid", "The library that will run the gains.", choices=tuple(TARGETS)
    )
    pi: bool = setting(False, "Leave out the derivative.")
    check: tuple[float, ...] = setting(
        (),
        "Judge these gains, as KP,KI,KD in parallel form and in seconds. Repeat it for each input.",
    )

    def given_gains(self, inputs: int) -> np.ndarray:
        """The rows kp, ki and kd of `check`."""
        if len(self.check) != 3 * inputs:
            each = f" for each of the {inputs} inputs" * (inputs > 1)
            raise SettingError(
                f"--check takes KP,KI,KD{each}, and was given {len(self.check)} numbers"
            )
        return np.reshape(self.check, (inputs, 3)).T
