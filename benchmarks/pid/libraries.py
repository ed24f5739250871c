"""The lines that `ddlpv pid` prints, read and run as their libraries would."""

from __future__ import annotations

from typing import Any

import yaml


def pasted_simple_pid(lines: str) -> Any:
    """The object of the real simple-pid package that these lines make."""
    names: dict[str, Any] = {}
    exec(lines, names)
    return names["pid"]


class JointPid:
    """One joint's entry in ros2_control's YAML, under control_toolbox's arithmetic.

    ros2_control is on no package registry, so this stands in for it. It shares no code with ddlpv.
    """

    def __init__(self, gains: dict[str, Any], sample_time: float) -> None:
        self._gains, self._sample_time = gains, sample_time
        self._integral = self._last_error = 0.0

    @classmethod
    def all_of(cls, lines: str, controller: str, sample_time: float) -> list[JointPid]:
        gains = yaml.safe_load(lines)[controller]["ros__parameters"]["gains"]
        return [cls(entry, sample_time) for entry in gains.values()]

    def __call__(self, error: float, speed_error: float | None = None) -> float:
        """The trajectory controller gives `speed_error`. The PID controller does not."""
        gains = self._gains
        if speed_error is None:
            speed_error = (error - self._last_error) / self._sample_time
        self._last_error = error
        wanted = gains["p"] * error + self._integral + gains["d"] * speed_error
        command = min(max(wanted, gains["u_clamp_min"]), gains["u_clamp_max"])
        pushing_on = command != wanted and error * wanted > 0
        if not (pushing_on and gains["antiwindup_strategy"] == "conditional_integration"):
            self._integral += self._sample_time * gains["i"] * error
        self._integral = min(max(self._integral, gains["i_clamp_min"]), gains["i_clamp_max"])
        return command
