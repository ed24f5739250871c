"""Chains of links, with the faults that a robot can have."""

from __future__ import annotations

import math
from dataclasses import dataclass

import mujoco
import numpy as np

SUBSTEPS = 5
SERVO_GAIN = 40.0  # 1/s, of the speed loop behind a velocity interface
LINK = """<body pos="0 0 {offset}">
<joint name="{name}" axis="0 1 0" damping="{damping}" armature="{armature}"/>
<geom type="capsule" size="0.02" fromto="0 0 0 0 0 -{length}" mass="{mass}" contype="0"/>"""


@dataclass(frozen=True)
class Kind:
    joints: int = 1
    gravity: float = 9.81  # below zero, the arm stands upright
    friction: float = 0.0  # of the limit; a joint breaks away under 1.3 times as much
    counts: int = 2**16  # in a turn
    noise: float = 0.0  # rad
    takes_velocities: bool = False


class Mechanism:
    """Its sizes are drawn from the seed. It applies each command one sample late."""

    def __init__(self, kind: Kind, seed: int) -> None:
        self.kind, self._random = kind, np.random.default_rng(seed)
        draw = self._random.uniform
        self.sample_time = (0.01, 0.02)[seed % 2]
        self.names = ["hip", "knee", "ankle"][: kind.joints]
        length, masses = draw(0.2, 0.4), draw(0.5, 2) * 0.6 ** np.arange(kind.joints)
        links = [
            LINK.format(
                offset=-length * bool(i),
                name=name,
                damping=draw(0.1, 0.3) * masses[i],
                armature=draw(0.015, 0.05) * masses[0],
                length=length,
                mass=masses[i],
            )
            for i, name in enumerate(self.names)
        ]
        self._model = mujoco.MjModel.from_xml_string(
            f'<mujoco><option gravity="0 0 {-kind.gravity}" integrator="implicitfast" '
            f'timestep="{self.sample_time / SUBSTEPS}"/><worldbody>{"".join(links)}'
            f"{'</body>' * kind.joints}</worldbody></mujoco>"
        )
        self.data = mujoco.MjData(self._model)
        levers = length * (np.arange(kind.joints) + 0.5)
        self.weights = 9.81 * np.array(
            [masses[i:] @ levers[: kind.joints - i] for i in range(kind.joints)]
        )
        self.torque_limits = draw(1.5, 3) * self.weights
        self.limits = np.full(kind.joints, 2.5) if kind.takes_velocities else self.torque_limits
        self.command, self.load = np.zeros(kind.joints), np.zeros(kind.joints)
        self._acting, self._readings = self.command, np.zeros(kind.joints)
        self.active, self.strength = True, 1.0
        self.frozen: list[int] = []

    def read(self) -> list[float]:
        count = math.tau / self.kind.counts
        noisy = self.data.qpos + self._random.normal(0, self.kind.noise, self.kind.joints)
        readings = count * np.round(noisy / count)
        readings[self.frozen] = self._readings[self.frozen]
        self._readings = readings
        return readings.tolist()

    def advance(self) -> None:
        model, data = self._model, self.data
        friction = self.kind.friction * self.torque_limits
        for _ in range(SUBSTEPS):
            torques = self._acting.copy()
            if self.kind.takes_velocities:
                mujoco.mj_mulM(model, data, torques, SERVO_GAIN * (self._acting - data.qvel))
                torques += data.qfrc_bias - data.qfrc_passive
            torques += self.load
            before, speeds = data.qpos.copy(), data.qvel.copy()
            stuck = (speeds == 0) & (abs(torques - data.qfrc_bias) < 1.3 * friction)
            way = np.sign(np.where(speeds == 0, torques - data.qfrc_bias, speeds))
            data.qfrc_applied[:] = np.where(stuck, data.qfrc_bias, torques - friction * way)
            mujoco.mj_step(model, data)
            # MuJoCo's own dry friction creeps, and a real joint does not.
            stuck |= (speeds * data.qvel < 0) & (friction > 0)
            data.qpos[stuck], data.qvel[stuck] = before[stuck], 0.0
        self._acting = self.strength * self.command
