"""Real rigs. The recording is the owner's file, and the judge's plant is physics fitted to it.

The files are read from the folder that DDLPV_DATA names, by default ../shared/data. They are
APMonitor's TCLab (APMonitor/arduino, Apache 2.0) and a Quanser QUBE of McGill's DECAR group
(decargroup/closed_loop_koopman, MIT). The seed changes only the noise in the judged run.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from math import cos, sin
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import butter, sosfiltfilt

from benchmarks import DATA

from .processes import heat_loss
from .rig import Actuator, Dynamics, Experiment, Rig, Sensor, encoder, sampled

BANDWIDTH = (
    6  # Hz: over twice the pendulum's motion. Far above it the encoders' steps bias the fit.
)
HEATERS, ROTARY = DATA / "rigs" / "heaters.txt", DATA / "rigs" / "rotary-pendulum.csv"


@dataclass(frozen=True)
class RealRig(Rig):
    """`fit` says in words how closely the judge's plant follows the file."""

    path: Path = DATA
    columns: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    fit: str = ""

    @property
    def recording(self) -> dict[str, np.ndarray]:
        return self.columns

    @property
    def source(self) -> Path:
        return self.path


def _as_saved(time: np.ndarray) -> Experiment:
    return Experiment("a real recording", (), float(time[-1]), policy=None)


def _heater_physics(constants: np.ndarray, ambient: np.ndarray) -> tuple[Dynamics, Dynamics]:
    """Two blocks that lose and exchange heat, and sensors that lag: the step, and the rest."""
    g1, g2, lag1, lag2, coupling, sensor_lag = constants.tolist()
    (a1, a2), offset = ambient.tolist(), float(ambient[0] - ambient[1])

    def needed(t1, t2):
        exchange = coupling * (t1 - t2 - offset)
        return (heat_loss(t1, a1) + exchange) / g1, (heat_loss(t2, a2) - exchange) / g2

    def derivative(x, u):
        q1, q2 = needed(x[0], x[1])
        blocks = g1 * (u[0] - q1) / lag1, g2 * (u[1] - q2) / lag2
        return *blocks, (x[0] - x[2]) / sensor_lag, (x[1] - x[3]) / sensor_lag

    return sampled(derivative, 1.0), needed


@functools.cache
def _fitted_heaters() -> tuple[np.ndarray, np.ndarray, float]:
    """The file, the constants whose simulation follows it best, and the RMS error in kelvin."""
    table = np.loadtxt(HEATERS, delimiter=",", skiprows=1)

    def errors(logarithms):
        advance, _ = _heater_physics(np.exp(logarithms), table[0, 3:5])
        states = [table[0, 3:5].tolist() * 2]
        for u in table[:-1, 1:3].tolist():
            states.append(advance(states[-1], u))
        return (np.array(states)[:, 2:] - table[:, 3:5]).ravel()

    fit = least_squares(errors, np.log([0.9, 0.5, 200, 200, 0.3, 20]), ftol=1e-4)
    return table, np.exp(fit.x), float(np.sqrt(np.mean(fit.fun**2)))


def real_heaters(_: np.random.Generator) -> Rig:
    table, constants, error = _fitted_heaters()
    advance, needed = _heater_physics(constants, table[0, 3:5])
    names = "time", "heater1", "heater2", "temperature1", "temperature2"
    return RealRig(
        [Actuator(names[1], 0, 100, load=-10), Actuator(names[2], 0, 100, load=6)],
        [
            Sensor(names[3], 0.08, 0.03, working=(34, 50)),
            Sensor(names[4], 0.08, 0.03, working=(30, 42)),
        ],
        1.0,
        advance,
        lambda x: x[2:],
        lambda r: ([*r, *r], needed(*r)),
        _as_saved(table[:, 0]),
        dwell=1100,
        path=HEATERS,
        columns=dict(zip(names, table.T, strict=False)),
        fit=f"its simulation is within {error:.2f} K RMS of the file",
    )


@functools.cache
def _fitted_rotary() -> tuple[np.ndarray, list[float], list[float], int, float]:
    """The file; the constants of Furuta's two equations, over the pendulum's inertia; the input's
    delay; and the smaller share of an acceleration's variance that the equations explain."""
    table = np.loadtxt(ROTARY, delimiter=",", skiprows=1)
    dt, low_pass = table[1, 0], butter(4, BANDWIDTH, fs=1 / table[1, 0], output="sos")

    def smooth(values):
        return sosfiltfilt(low_pass, values)

    def regress(wanted, *columns):
        rows, wanted = np.column_stack(columns)[250:-250], wanted[250:-250]
        constants = np.linalg.lstsq(rows, wanted, rcond=None)[0]
        return 1 - np.var(wanted - rows @ constants) / np.var(wanted), constants.tolist()

    theta, alpha = smooth(table[:, 3]), smooth(table[:, 4])
    dtheta, dalpha = np.gradient(theta, dt), np.gradient(alpha, dt)
    ddtheta, ddalpha = np.gradient(dtheta, dt), np.gradient(dalpha, dt)
    s, c, one = np.sin(alpha), np.cos(alpha), np.ones(len(table))
    share, pendulum = regress(ddalpha - s * c * dtheta**2, c * ddtheta, s, -dalpha, one)
    pushed = pendulum[0] * (c * ddalpha - s * dalpha**2) - s * s * ddtheta
    pushed -= 2 * s * c * dtheta * dalpha
    arms = []
    for delay in range(4):
        held = (np.roll(table[:, 7], delay) + np.roll(table[:, 7], delay + 1)) / 2
        # Solved for the input, which is the one signal that is known without noise.
        arms.append((*regress(smooth(held), ddtheta, -pushed, dtheta, theta, one), delay))
    arm_share, arm, delay = max(arms)
    return table, pendulum, arm, delay, min(share, arm_share)


def real_rotary_pendulum(_: np.random.Generator) -> Rig:
    table, pendulum, arm, delay, share = _fitted_rotary()
    (mutual, gravity, drag, tilt), (inertia, scale, braking, cable, bias) = pendulum, arm
    dt = float(table[1, 0])

    def derivative(x, u):
        theta, alpha, dtheta, dalpha = x
        s, c = sin(alpha), cos(alpha)
        torque = (u[0] - braking * dtheta - cable * theta - bias) / scale
        on_arm = torque - 2 * s * c * dtheta * dalpha - mutual * s * dalpha**2
        on_pole = gravity * s + tilt - drag * dalpha + s * c * dtheta**2
        a, b = inertia / scale + s * s, mutual * c
        ddtheta = (on_arm + b * on_pole) / (a - b * b)
        return dtheta, dalpha, ddtheta, on_pole + b * ddtheta

    names = {"time": 0, "plant_input": 7, "theta": 3, "alpha": 4}
    return RealRig(
        [Actuator("plant_input", -10, 10, load=0.5)],
        [
            Sensor("theta", 0, encoder(2048), (-2.3, 2.3)),
            Sensor("alpha", 0, encoder(2048), (-1, 1)),
        ],
        dt,
        sampled(derivative, dt),
        lambda x: x[:2],
        lambda r: ([r[0], float(np.arcsin(-tilt / gravity)), 0, 0], [cable * r[0] + bias]),
        _as_saved(table[:, 0]),
        dwell=6,
        delay=delay,
        path=ROTARY,
        columns={name: table[:, column] for name, column in names.items()},
        fit=f"its two equations of motion each explain at least {share:.1%} of the variance",
    )


KINDS = {kind.__name__: kind for kind in (real_heaters, real_rotary_pendulum)}
