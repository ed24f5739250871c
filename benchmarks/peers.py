"""The controllers that ours is compared with.

The constant gains and DeePC get help that their textbook forms lack: the shortest way round, a
feedforward a·sin r / b from the hanging data, and an integrator.

They were tuned on population.rig(0) to rig(11), which no table uses: first for rigs held, then for
the geometric mean of the regulation cost. The search was random and seeded, in three narrowing
rounds: 300 tries for each LQR, and 600 for each DeePC at each horizon. For speed it ran DeePC as
its unconstrained solution, clipped. The values chosen are the constants below. The ranges:

    weight of θ'²    1e-4 to 1       terminal factor   1 to 1e4     past      1 to 4
    weight of u²     1e-4 to 30      λg                1e-3 to 1e4  horizon   3, 5, 8, 12, 20, 30
    upright data     1, 3 or 5 s     λy                1e2 to 1e8   dither    5 or 10 V

Each DeePC has the shortest horizon, and so the fastest step, whose cost was within 1 % of the best.
The integrator was chosen last, on eight of those rigs, from 0, 10, 30 and 100 V/(rad·s) within 0.1
or 0.3 rad, for a small set-point error with every rig held.
"""

from __future__ import annotations

import contextlib
import io
import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from ddlpv import Controller
from ddlpv.control.disc import DISC
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

try:
    from deepctools import deepctools
except ImportError:
    raise SystemExit("the predictive peer needs deepctools; pip install -e '.[bench]'") from None

Data = Mapping[str, np.ndarray]
Feedback = Callable[[np.ndarray], float]  # of the past: rows [θ − r, θ', u before], newest last

(LIMIT,) = DISC.limits
PAST = 4  # samples that a feedback may look back on
ANGLE_WEIGHT = 4.0  # the paper's; the other weights are tuned against it
SPEED_SLACK = 1e-2  # λy's share for θ', whose values are about ten times those of θ
PRINTED = np.array([[-8.7239, -1.0733], [-0.4894, 0.0021]])  # the paper's controller 1: K₀, K₁
# deepctools always solves with IPOPT. These were the fastest settings that left the cost as it was.
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-3,
    "hessian_constant": "yes",
    "jac_c_constant": "yes",
    "jac_d_constant": "yes",
    "fast_step_computation": "yes",
    "mu_init": 1e-4,
    "bound_mult_init_val": 1e-3,
    "constr_mult_init_max": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 20,
}


class Weights(NamedTuple):
    """Of θ'² and u² in the design."""

    speed: float
    volts: float


class Prediction(NamedTuple):
    """DeePC's windows in samples, the factor on its last step's weights, and its λg and λy."""

    past: int
    horizon: int
    terminal: float
    lambda_g: float
    lambda_y: float


LINEAR = Weights(0.014, 0.0072)
SINE = Weights(0.15, 0.33)
HANGING = Weights(0.031, 2.4e-4), Prediction(4, 12, 15, 0.01, 4.2e5)
UPRIGHT = Weights(0.023, 1.4e-3), Prediction(1, 3, 58, 380, 5.5e5)
UPRIGHT_SECONDS, DITHER = 3.0, 5.0
INTEGRAL_GAIN, INTEGRAL_BAND = 10.0, 0.1  # the band keeps a swing-up or a hand from winding it up


class PrintedGains:
    """u = (K₀ + K₁·p)·(x − r), with p scaled to [−1, 1], on a motor wired the right way round."""

    def __init__(self, rig: DriveOptions) -> None:
        self._gains = PRINTED * math.copysign(1, rig.disc_b or 1)

    def reset(self) -> None:
        """It has no memory."""

    def step(self, state: Sequence[float], reference: float, applied: Sequence[float]) -> list:
        (p,), (low, high) = DISC.schedule(state), DISC.box[:, 0]
        gain = [1, (2 * p - low - high) / (high - low)] @ self._gains
        return [gain @ [math.remainder(state[0] - reference, math.tau), state[1]]]


class Servo:
    """A linear feedback on the error, a feedforward against gravity, and an integrator."""

    def __init__(self, feedback: Feedback, data: Data) -> None:
        self._feedback = feedback
        _, (gravity, _, *motor, _) = fit(data, np.sin(data["theta"]), np.sign(data["omega"]))
        self._holding = -gravity / sum(motor)
        self._rate = -math.copysign(INTEGRAL_GAIN, sum(motor)) * (data["t"][1] - data["t"][0])
        self.reset()

    def reset(self) -> None:
        self._past: deque[list[float]] = deque(maxlen=PAST)
        self._integral = 0.0

    def step(self, state: Sequence[float], reference: float, applied: Sequence[float]) -> list:
        self._past.extend([[*state, *applied]] * (1 if self._past else PAST))
        error = math.remainder(state[0] - reference, math.tau)
        if abs(error) < INTEGRAL_BAND:
            self._integral += self._rate * error
        offset = self._holding * math.sin(reference) + self._integral
        past = np.array(self._past) - [state[0], 0, offset]
        past[:, 0] = error + (past[:, 0] + math.pi) % math.tau - math.pi
        return [offset + self._feedback(past)]


AnyController = Controller | PrintedGains | Servo


class Timed:
    """A controller that keeps the CPU seconds of each step.

    The wall clock would flatter a short step: on a busy computer only long ones are interrupted.
    """

    def __init__(self, controller: AnyController) -> None:
        self._step, self.reset = controller.step, controller.reset
        self.seconds: list[float] = []

    def step(self, state: Sequence[float], reference: float, applied: Sequence[float]) -> Sequence:
        start = time.thread_time()
        volts = self._step(state, reference, applied=applied)
        self.seconds.append(time.thread_time() - start)
        return volts


def fit(data: Data, gravity: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """Least squares for the steps of θ and θ' on [gravity, θ', u before, u, extra]."""
    theta, omega, u = data["theta"], data["omega"], data["u"]
    regressors = np.column_stack([gravity, omega, np.roll(u, 1), u, extra])[1:-1]
    steps = np.diff([theta, omega]).T[1:]
    return np.linalg.lstsq(regressors, steps, rcond=None)[0].T


def lqr(model: np.ndarray, weights: Weights) -> Feedback:
    """The Riccati gain on [θ, θ', u before], for a fit whose gravity term is read as θ."""
    A = np.vstack([np.eye(2, 3) + model[:, :3], np.zeros(3)])
    B = np.append(model[:, 3], 1)[:, None]
    R = np.array([[weights.volts]])
    P = solve_discrete_are(A, B, np.diag([ANGLE_WEIGHT, weights.speed, 0]), R)
    (gain,) = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    return lambda past: gain @ past[-1]


def deepc(theta: np.ndarray, data: Data, weights: Weights, window: Prediction) -> Feedback:
    """Regularised DeePC within the voltage limit. `theta` is measured from the data's rest."""
    # Each voltage is paired with the state after it, so the newest measurement is in the past.
    u, y = data["u"][:-1, None], np.column_stack([theta, data["omega"]])[1:]
    stages = np.append(np.ones(window.horizon - 1), window.terminal)
    state_weight = np.diag([ANGLE_WEIGHT, weights.speed])
    with contextlib.redirect_stdout(io.StringIO()):  # it prints as it builds
        solver = deepctools(
            u_dim=1,
            y_dim=2,
            T=len(u),
            Tini=window.past,
            Np=window.horizon,
            ud=u,
            yd=y,
            Q=np.kron(np.diag(stages), state_weight),
            R=weights.volts * np.eye(window.horizon),
            lambda_g=window.lambda_g * np.eye(len(u)),
            lambda_y=window.lambda_y * np.kron(np.eye(window.past), np.diag([1, SPEED_SLACK])),
            us=np.zeros((1, 1)),
            ys=np.zeros((1, 2)),
            ineqconidx={"u": [0]},
            ineqconbd={"lbu": [-LIMIT], "ubu": [LIMIT]},
            svd=True,
        )
        solver.init_RDeePCsolver("u", {"ipopt": IPOPT, "print_time": False, "calc_lam_p": False})

    def feedback(past: np.ndarray) -> float:
        recent = past[-window.past :]
        return solver.solver_step(recent[:, 2:], recent[:, :2].reshape(-1, 1))[0][0]

    return feedback


def linear_gain(data: Data) -> Servo:
    """LQR on an affine fit of the hanging data, which knows nothing of upright."""
    model = fit(data, data["theta"], np.ones(len(data["u"])))
    return Servo(lqr(model, LINEAR), data)


def upright_gain(data: Data) -> Servo:
    """LQR at upright, on a fit of the hanging data with sin θ and dry friction as regressors."""
    model = fit(data, np.sin(data["theta"]), np.sign(data["omega"]))
    return Servo(lqr(model, SINE), data)


def hanging_deepc(data: Data) -> Servo:
    """DeePC on the hanging data."""
    return Servo(deepc(data["theta"] - math.pi, data, *HANGING), data)


def upright_deepc(data: Data, rig: DriveOptions, seed: int) -> Servo:
    """DeePC on a second recording, for which another controller must hold the disc upright."""
    upright = record_upright(upright_gain(data), rig, seed)
    return Servo(deepc(upright["theta"], upright, *UPRIGHT), data)


def record_upright(holder: Servo, rig: DriveOptions, seed: int) -> Data:
    """The disc held upright, with white noise added to the voltage."""
    noise = Excitation(rig.sample_time, DITHER, cutoff=math.inf, seed=seed)

    class Shaken:
        def step(self, state: Sequence[float], reference: float, applied: Sequence[float]) -> list:
            return [holder.step(state, reference, applied)[0] + noise.step()]

    return Simulation(rig, 0.0).control(Shaken(), UPRIGHT_SECONDS).columns()
