"""PID gains, and the arithmetic of each library that can run them.

With e = r − y, a sample time h, and Δ for the change since the last sample, every target computes

    u = kp·e + I + D,    ΔI = ki·h·e,    D = a·D_before + (1 − a)·kd/h·Δ(−y).

`Arithmetic` says where one departs from that. All keep I and u within the input's limits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ddlpv.errors import SettingError
from ddlpv.settings import refuse_unknown

FILTER_RATIO = 10.0  # N: the derivative time over the time constant of the derivative's filter
LARGEST_GAIN = 1e50
CLOCK_ERROR = 0.02  # of the sample time: how far a whole number of milliseconds may be from it


@dataclass(frozen=True)
class Arithmetic:
    """How one library's PID differs from the others."""

    filtered: bool = False  # a = Tf/(Tf + h), with Tf = Td/N. Otherwise a = 0.
    derivative_of_error: bool = False  # Δe in place of Δ(−y), so a set-point step gives a kick
    integrates_afterwards: bool = False  # this sample's error first reaches u at the next sample
    conditional_integration: bool = False  # I rests while the error pushes u into its limit
    integral_spans_zero: bool = False  # the bounds on I are widened to hold zero


TARGETS = {
    "simple-pid": Arithmetic(),
    "arduino": Arithmetic(),
    "ros2_control": Arithmetic(
        derivative_of_error=True,
        integrates_afterwards=True,
        conditional_integration=True,
        integral_spans_zero=True,
    ),
    "standard": Arithmetic(filtered=True),
}


@dataclass(frozen=True, eq=False)
class Pid:
    """One PID for each input, which acts on the tracked output in the same place.

    The gains are in parallel form and in seconds. They are negative where the output falls as the
    input rises.
    """

    target: str
    sample_time: float
    gains: np.ndarray  # the rows kp, ki and kd, with a column for each input

    def __post_init__(self) -> None:
        refuse_unknown([self.target], TARGETS, "target")
        if not (np.abs(self.gains) < LARGEST_GAIN).all() or not self.gains.any(axis=0).all():
            raise SettingError(f"a PID's gains must be below {LARGEST_GAIN:g}, and not all zero")
        kp, _, kd = self.gains
        if self.arithmetic.filtered and ((kp == 0) | (kp * kd < 0)).any():
            raise SettingError("the standard form needs a kp that is not zero, and kd of its sign")
        if self.target == "arduino":
            self._check_for_arduino()

    def _check_for_arduino(self) -> None:
        milliseconds = 1000 * self.sample_time
        if abs(round(milliseconds) - milliseconds) > CLOCK_ERROR * milliseconds:
            raise SettingError(
                "Arduino's PID_v1 counts whole milliseconds, and the recording is sampled every "
                f"{milliseconds:.4g} ms; record at a rate that it can keep"
            )
        if ((self.gains.min(axis=0) < 0) & (self.gains.max(axis=0) > 0)).any():
            raise SettingError(
                "Arduino's PID_v1 takes gains of one sign: all positive for DIRECT, or all "
                "negative to stand for REVERSE"
            )

    @property
    def arithmetic(self) -> Arithmetic:
        return TARGETS[self.target]

    @property
    def filter_times(self) -> np.ndarray:
        """Tf of each derivative, in seconds."""
        kp, _, kd = self.gains
        return kd / kp / FILTER_RATIO if self.arithmetic.filtered else np.zeros(len(kp))

    @property
    def filter_poles(self) -> np.ndarray:
        """a of each derivative."""
        return self.filter_times / (self.filter_times + self.sample_time)

    @property
    def per_sample(self) -> np.ndarray:
        """The rows kp, ki·h and (1 − a)·kd/h."""
        kp, ki, kd = self.gains
        return np.array([kp, ki * self.sample_time, kd / (self.filter_times + self.sample_time)])

    @property
    def incremental(self) -> np.ndarray:
        """The rows P, I and D of Δu = P·Δe + I·e + D·Δx, where x is y through a high-pass.

        An integral that is one sample late is the usual one, with that much less of P.
        """
        proportional, integral, derivative = self.per_sample
        late = self.arithmetic.integrates_afterwards
        return np.array([proportional - late * integral, integral, derivative])

    def response(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(C, C_r) of u = C·y + C_r·r, with a row for each z and a column for each input."""
        proportional, integral, derivative = self.incremental
        before = 1 / z[:, None]
        on_error = proportional + integral / (1 - before)
        on_change = derivative * (1 - before) / (1 - self.filter_poles * before)
        return -on_error - on_change, on_error + self.arithmetic.derivative_of_error * on_change

    def integral_bounds(self, bounds: np.ndarray) -> np.ndarray:
        """The rows low and high of each integral, from those of the inputs."""
        if not self.arithmetic.integral_spans_zero:
            return bounds
        return np.array([bounds[0].clip(max=0), bounds[1].clip(min=0)])

    def conditional_integration(self, bounds: np.ndarray) -> np.ndarray:
        """For each input, whether its integral rests in saturation.

        control_toolbox tells the way into a limit by the command's sign. With limits that do not
        span zero it would never leave the nearer one, so there the integral is only clamped.
        """
        return self.arithmetic.conditional_integration & (bounds[0] <= 0) & (bounds[1] >= 0)
