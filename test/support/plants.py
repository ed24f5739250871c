"""Plants whose truth the tests know, and checks of a controller against that truth."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from hypothesis import settings
from scipy.linalg import solve_discrete_are
from support.shared_cache import once_per_run

import ddlpv
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.dynamics import PAPER_DISC
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

TWO_COUNTS = 2 * math.tau / 2000


def seeded(examples):
    return settings(derandomize=True, deadline=None, max_examples=examples, database=None)


def euler_disc(samples=8, seed=0):
    """Exact samples of the paper disc, stepped by forward Euler."""
    disc, u = PAPER_DISC, np.random.default_rng(seed).uniform(-10, 10, samples)
    x = np.tile([2.0, 1.0], (samples, 1))
    for k in range(samples - 1):
        angle, speed = x[k]
        x[k + 1] = x[k] + 0.01 * np.array(
            [speed, disc.a * math.sin(angle) - disc.d * speed + disc.b * u[k]]
        )
    return {"t": 0.01 * np.arange(samples), "theta": x[:, 0], "omega": x[:, 1], "u": u}


def record(seconds=1.0, seed=0, amplitude=10.0, **rig):
    """The simulated rig under excitation, as a table with no speed column."""
    options = DriveOptions(**rig)
    excitation = Excitation(options.sample_time, amplitude, seed=seed)
    trace = Simulation(options).excite(excitation, seconds)
    return {"t": trace.time, "theta": trace.angle, "u": trace.volts}


@once_per_run
def _lab_design():
    return ddlpv.synthesize(record()).design


def lab_controller():
    """A fresh controller, from one second of the lab disc."""
    return ddlpv.Controller(_lab_design())


def off_by(trace):
    return np.abs((trace.true_angle - trace.reference + math.pi) % math.tau - math.pi)


def assert_holds(controller, within=TWO_COUNTS, **rig):
    """It swings the disc up and holds it quietly."""
    controller.reset()
    trace = Simulation(DriveOptions(**rig)).control(controller, 4.0)
    late = trace.time > 3.0
    assert trace.trip is None
    assert off_by(trace)[late].max() <= within
    assert np.diff(trace.volts[late]).std() < 1.0


@dataclass
class Lpv:
    """x⁺ = A(p)·x + B(p)·u, with p in [−1, 1]. The first axis of A and B runs over [1, p]."""

    A: np.ndarray
    B: np.ndarray

    @classmethod
    def random(cls, seed, nx, nu, variables):
        """Slightly unstable, with B scheduled too."""
        random = np.random.default_rng(seed)
        A, B = (random.normal(size=(variables + 1, nx, n)) for n in (nx, nu))
        A[0] *= 1.05 / np.abs(np.linalg.eigvals(A[0])).max()
        for matrix in (A, B):
            matrix[1:] *= 0.25 / max(variables, 1) / math.sqrt(nx)
        return cls(A, B)

    def at(self, p):
        pi = np.r_[1.0, p]
        return np.tensordot(pi, self.A, 1), np.tensordot(pi, self.B, 1)

    @property
    def options(self):
        terms, nx, nu = self.B.shape
        return {
            "states": [f"x{i}" for i in range(nx)],
            "inputs": [f"u{i}" for i in range(nu)],
            "scheduling": [f"p{i}:-1:1" for i in range(terms - 1)],
            "sample_time": 0.1,
            "q": 1,
            "r": 1,
        }

    def record(self, samples, seed=0, noise=lambda random, x, u: 0.0):
        """A random input, on top of a feedback that keeps the recording bounded."""
        random, (terms, nx, nu) = np.random.default_rng(seed), self.B.shape
        x, u = np.zeros((samples + 1, nx)), random.uniform(-1, 1, (samples, nu))
        p = random.uniform(-1, 1, (samples, terms - 1))
        P = solve_discrete_are(self.A[0], self.B[0], np.eye(nx), np.eye(nu))
        for k in range(samples):
            A, B = self.at(p[k])
            u[k] -= np.linalg.solve(np.eye(nu) + B.T @ P @ B, B.T @ P @ A @ x[k])
            x[k + 1] = A @ x[k] + B @ u[k] + noise(random, x[k], u[k])
        signals = {"x": x[:-1], "u": u, "p": p}
        return {f"{k}{i}": v[:, i] for k, v in signals.items() for i in range(v.shape[1])}

    def assert_certified(self, controller, points=7):
        """The certificate's own claim, tested on the true matrices over a grid of p."""
        claim, (terms, nx, _) = controller.certificate, self.B.shape
        P, nz = claim.lyapunov, len(claim.lyapunov)
        gamma = claim.bound if claim.objective == "l2" else 1.0
        for p in itertools.product(np.linspace(-1, 1, points), repeat=terms - 1):
            (A, B), K = self.at(p), controller.gain(p)
            x, E = np.eye(nx, nz), np.eye(nz, nx)
            closed = np.vstack([A @ x + B @ K, K, np.eye(nz)[nx:]])[:nz]
            cost = x.T @ claim.state_weight @ x + K.T @ claim.input_weight @ K
            fall = P - closed.T @ P @ closed - cost / gamma
            if claim.objective == "l2":
                cross = -closed.T @ P @ E
                fall = np.block([[fall, cross], [cross.T, gamma * np.eye(nx) - E.T @ P @ E]])
            assert np.linalg.eigvalsh(fall)[0] > -1e-9 * np.trace(P), p
