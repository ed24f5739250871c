"""From a CSV file to a closed loop, for a plant that is not the disc.

The two currents of a reluctance motor are driven by two duty cycles. The shaft's speed couples
the currents, so it schedules A. A duty cycle acts through the bus voltage, which schedules B.
`Motor` stands in for the rig: the design sees only the CSV file.

    python examples/motor_currents.py
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

import ddlpv

SAMPLE_TIME = 2e-4


class Motor:
    """L·di/dt = bus·duty − R·i + speed·[Lq·iq, −Ld·id], read with 2 mA of noise."""

    R, L = 1.2, np.array([6e-3, 3e-3])

    def __init__(self) -> None:
        self.current = np.zeros(2)
        self.random = np.random.default_rng(0)

    def read(self) -> np.ndarray:
        return self.current + self.random.normal(0, 2e-3, 2)

    def drive(self, duty: np.ndarray, speed: float, bus: float) -> None:
        for _ in range(10):
            flux_d, flux_q = self.L * self.current
            volts = bus * duty - self.R * self.current + speed * np.array([flux_q, -flux_d])
            self.current = self.current + SAMPLE_TIME / 10 * volts / self.L


def operating_point(time: float) -> tuple[float, float]:
    """The shaft's speed in rad/s, and the bus voltage."""
    return 300 * np.sin(40 * time), 24 + 6 * np.cos(65 * time)


def record(path: Path) -> None:
    """Log 0.2 s of random duty cycles. Each row's input is the one applied after its state."""
    motor, rows = Motor(), []
    for time in SAMPLE_TIME * np.arange(1000):
        duty, point = motor.random.uniform(-0.5, 0.5, 2), operating_point(time)
        rows.append([time, *motor.read(), *duty, *point])
        motor.drive(duty, *point)
    header = "t,i_d,i_q,duty_d,duty_q,speed,bus"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")


def design(path: Path) -> ddlpv.Controller:
    return ddlpv.synthesize(
        path,
        states=["i_d", "i_q"],
        inputs=["duty_d", "duty_q"],
        scheduling=["speed:-300:300:i_d,i_q", "bus:18:30:duty_d,duty_q"],
        limits=0.5,
        q=1,
        r=4,
    )


def close_the_loop(controller: ddlpv.Controller, reference: list[float]) -> np.ndarray:
    """The currents over 0.1 s, while the speed and the bus voltage keep changing."""
    motor, currents = Motor(), []
    for time in SAMPLE_TIME * np.arange(500):
        point = operating_point(time)
        motor.drive(controller.step(motor.read(), reference, scheduling=point), *point)
        currents.append(motor.current)
    return np.array(currents)


def main() -> float:
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder, "motor.csv"))
        controller = design(Path(folder, "motor.csv"))
    print("\n".join(controller.describe()))
    reference = [2.0, -3.0]
    error = float(np.abs(close_the_loop(controller, reference)[100:] - reference).max())
    print(f"From 20 ms on, both currents stay within {error * 1e3:.0f} mA of {reference} A.")
    return error


if __name__ == "__main__":
    main()
