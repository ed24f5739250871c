"""Random linear rigs, recorded in the ways that make a design from outputs go wrong.

They have up to five states for each output, a delay, resonances, zeros on either side, drifting
loads, sensor noise of up to a third of the motion, and feedback with little dither. The closed loop
on the true matrices shows whether a certificate was true.

    python -m benchmarks.linear_rigs [COUNT]
"""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are
from scipy.signal import cont2discrete, lfilter, zpk2ss

import ddlpv
from benchmarks.table import Row, show
from ddlpv.control import linear

FIRST_SEED = 1000  # those below are for tuning and tests


def _channel(rng: np.random.Generator, unstable: bool) -> list[np.ndarray]:
    """(A, B, C) in samples. The slowest pole takes 5 to 100 of them."""
    speed = 10 ** rng.uniform(-2, -0.7)
    first = [speed * rng.uniform(0.2, 1)] if unstable else [-speed * (rng.random() > 0.2)]
    poles: list[complex] = list(first)
    for _ in range(rng.integers(0, 3)):
        quick, damping = (
            speed * 10 ** rng.uniform(0.2 if unstable else 0, 1.2),
            rng.uniform(0.05, 1),
        )
        pair = quick * (-damping + np.array([1j, -1j]) * np.sqrt(1 - damping**2))
        poles += list(pair) if rng.random() < 0.4 else [-quick]
    zeros = []
    if len(poles) > 1 and rng.random() < 0.3:
        zeros = [
            speed * 10 ** rng.uniform(0.3, 1.3) * (1 if rng.random() < 0.3 and not unstable else -1)
        ]
    gain = abs(np.prod(speed * 1j - np.array(poles)) / np.prod(speed * 1j - np.array(zeros)))
    system = zpk2ss(
        np.array(zeros) / speed, np.array(poles) / speed, gain * speed ** (len(zeros) - len(poles))
    )
    return list(cont2discrete(system, speed)[:3])


@dataclass(frozen=True)
class LinearRig:
    """x⁺ = A·x + B·u and y = C·x, with the delay among the states."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    recording: dict[str, np.ndarray]
    options: dict[str, object]
    description: str

    @classmethod
    def random(cls, seed: int) -> LinearRig:
        rng = np.random.default_rng([seed, 12])
        n, unstable = 1 + (rng.random() < 0.2), rng.random() < 0.25
        parts = [_channel(rng, unstable and not i) for i in range(n)]
        A, B, C = (block_diag(*matrices) for matrices in zip(*parts, strict=True))
        B = B @ (np.eye(n) + rng.uniform(-0.5, 0.5, (n, n)) * (1 - np.eye(n)))
        delay = int(rng.integers(0, 2 if unstable else 12) * (rng.random() < 0.6))
        for _ in range(delay):
            A = np.block([[A, B], [np.zeros((n, len(A) + n))]])
            B, C = np.eye(len(A))[:, -n:], np.pad(C, ((0, 0), (0, n)))
        closed = np.abs(np.linalg.eigvals(A)).max() > 1 - 1e-9 or rng.random() < 0.25
        samples, noise = int(10 ** rng.uniform(2.8, 3.6)), 10 ** rng.uniform(-2.7, -0.5)
        hold = int(10 ** rng.uniform(0, 1.5 if closed else np.log10(samples / 5)))
        drift = 10 ** rng.uniform(-2, -0.5) * (rng.random() < 0.5)
        dither = np.repeat(rng.uniform(-1, 1, (samples, n)), hold, axis=0)[:samples]
        pole = 1 - 10 ** rng.uniform(-2.5, -0.5)
        load = drift * lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=(samples, n)), 0)

        K, L = np.zeros((n, len(A))), np.zeros((len(A), n))
        if closed:
            effort, trust = 10 ** rng.uniform(-1, 0.5, 2)
            P = solve_discrete_are(A, B, C.T @ C, effort * np.eye(n))
            K = np.linalg.solve(effort * np.eye(n) + B.T @ P @ B, B.T @ P @ A)
            P = solve_discrete_are(A.T, C.T, B @ B.T, 0.1 * trust * np.eye(n))
            L = P @ C.T @ np.linalg.inv(0.1 * trust * np.eye(n) + C @ P @ C.T)

        def run(sensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x, estimate, y, u = np.zeros(len(A)), np.zeros(len(A)), sensor.copy(), dither.copy()
            for k in range(samples):
                y[k] += C @ x
                estimate = estimate + L @ (y[k] - C @ estimate)
                u[k] -= K @ estimate
                x, estimate = A @ x + B @ (u[k] + load[k]), A @ estimate + B @ u[k]
            return y, u

        y, u = run(noise * run(0 * dither)[0].std(axis=0) * rng.normal(size=(samples, n)))
        outputs, inputs = ([f"{letter}{i}" for i in range(n)] for letter in "yu")
        recording = dict(zip(outputs + inputs, [*(y + 10).T, *u.T], strict=True))
        options = {"outputs": outputs, "inputs": inputs, "sample_time": 1.0}
        description = (
            f"{n} × {n}, {len(A) - n * delay} states, delay {delay}, "
            f"{'unstable' if unstable else 'feedback' if closed else 'open loop'}, {samples} "
            f"samples, steps of {hold}, noise {noise:.1%}, drift {drift:.0%}"
        )
        return cls(A, B, C, recording, options | {"limits": 2 * np.abs(u).max()}, description)

    def radius(self, controller: ddlpv.Controller) -> float:
        """The true loop's spectral radius, for one step of the law."""
        design, (n, nx) = controller.design, self.C.shape
        # The law holds its input for a step, and takes the mean of the outputs in it.
        held = np.block([[self.A, self.B], [np.zeros((n, nx)), np.eye(n)]])
        powers = [
            np.linalg.matrix_power(held, k + 1)[:nx]
            for k in range(design.velocity_form.bank.stride)
        ]
        plant = np.vstack([powers[-1], self.C @ np.mean(powers, axis=0)])  # [x; y]⁺ from [x; u]
        law = linear.law(design, design.box.mean(0))
        x, y, state = np.split(np.eye(nx + n + len(law.A)), [nx, nx + n])
        u = law.C @ state + law.D[:, :n] @ y
        loop = np.vstack([plant @ np.vstack([x, u]), law.A @ state + law.B[:, :n] @ y])
        return float(np.abs(np.linalg.eigvals(loop)).max())


def main(count: int = 200) -> None:
    radii = {}
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        rig = LinearRig.random(seed)
        try:
            radii[seed] = rig.radius(ddlpv.synthesize(rig.recording, **rig.options))
        except ddlpv.Error:
            continue
        if radii[seed] >= 1:
            print(f"False: seed {seed}, {rig.description}: radius {radii[seed]:.5f}", flush=True)
    false = sum(radius >= 1 for radius in radii.values())
    rows = [
        Row("certified", f"{len(radii)} of {count}"),
        Row("certified, and unstable on the true plant", str(false), target="0", met=not false),
    ]
    show("Random linear rigs, from inputs and outputs", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
