"""Gymnasium's MuJoCo models as rigs: physics that nobody in this project wrote."""

from __future__ import annotations

import numpy as np

from .experiments import random_steps, under_feedback
from .rig import Actuator, Dynamics, Rig, Sensor, encoder


def _environment(name: str, joints: int) -> tuple[Dynamics, float]:
    """One step of [positions; speeds] of the first joints, and its length in seconds."""
    import gymnasium

    env = gymnasium.make(name).unwrapped
    env.reset(seed=0)

    def advance(x, u):
        env.data.qpos[:joints], env.data.qvel[:joints] = x[:joints], x[joints:]
        env.do_simulation(np.array(u), env.frame_skip)
        return [*env.data.qpos[:joints].tolist(), *env.data.qvel[:joints].tolist()]

    return advance, env.dt


def inverted_pendulum(_: np.random.Generator) -> Rig:
    """InvertedPendulum-v5 at its own 25 Hz. It is lost where Gymnasium would end the episode."""
    advance, dt = _environment("InvertedPendulum-v5", 2)
    return Rig(
        [Actuator("force", -3, 3, load=0.1)],
        [
            Sensor("cart", 0, 1e-4, (-0.98, 0.98), (-0.3, 0.3)),
            Sensor("pole", 0, encoder(8192), (-0.2, 0.2)),
        ],
        dt,
        advance,
        lambda x: x[:2],
        lambda r: ([r[0], 0, 0, 0], [0]),
        under_feedback(
            [0],
            80,
            lambda y, rate, r: [0.35 * (y[0] - r[0]) + 0.5 * rate[0] + 3.9 * y[1] + 0.75 * rate[1]],
            [random_steps((-0.35, 0.35), (2, 5))],
            [random_steps((-0.09, 0.09), (0.04, 0.25))],
            easing=0.3,
        ),
        dwell=12,
    )


def reacher(_: np.random.Generator) -> Rig:
    """Reacher-v5, a two-link arm in a level plane, with an encoder on each joint."""
    advance, dt = _environment("Reacher-v5", 2)
    poses, dither = random_steps((-1.3, 1.3), (0.8, 2)), random_steps((-0.08, 0.08), (0.04, 0.2))
    return Rig(
        [Actuator("torque1", -1, 1, load=0.05), Actuator("torque2", -1, 1, load=-0.04)],
        [Sensor(name, 0, encoder(4096), (-2.9, 2.9), (-1, 1)) for name in ("q1", "q2")],
        dt,
        advance,
        lambda x: x[:2],
        lambda r: ([*r, 0, 0], [0, 0]),
        under_feedback(
            [0, 0],
            40,
            lambda y, rate, r: [0.25 * (r[i] - y[i]) - 0.05 * rate[i] for i in range(2)],
            [poses, poses],
            [dither, dither],
            easing=0.15,
        ),
        dwell=4,
    )


KINDS = {kind.__name__: kind for kind in (inverted_pendulum, reacher)}
