"""The input map of a robot, whose weight and inertia change with its pose q.

The joints get the efforts

    u = weight(q) + inertia(q)·v,

where inertia(q) is relative to its mean over the recording. In the *effective input* v the robot
has no weight and a constant inertia, so one linear law holds it in every pose. That is the computed
torque of robotics, but for the terms in the squares of the speeds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ddlpv.control.actuators import clip
from ddlpv.control.outputs.input_map import Factor, Signals
from ddlpv.errors import SettingError

MAX_WAVES = 16
TRIED_POSES = 1000


@dataclass(frozen=True, eq=False)
class PoseMap:
    """Weight and inertia are sums of *waves*: the cosines and sines of sums of the joints' angles.

    Outside the recorded poses both stay as they are at the nearest one. An array of inputs has one
    row for each input, and a column for each sample if the signals are arrays.
    """

    joints: tuple[str, ...]
    ranges: np.ndarray  # of the recorded poses: rows low and high
    sums: np.ndarray  # [wave, joint]: whole numbers, such as [1, 1] for q₁ + q₂
    # Each has a coefficient of 1, of every wave's cosine, and of every wave's sine.
    weight: np.ndarray  # [coefficient, input]
    inertia: np.ndarray  # [coefficient, input, effective input]

    factors: ClassVar[tuple[Factor, ...]] = ()  # no disturbance changes it

    def __post_init__(self) -> None:
        if not self.relative_inertias.min() > 0:
            raise SettingError("a robot's inertia must be positive in every pose")

    @property
    def unknowns(self) -> int:
        return int(np.count_nonzero(self.weight[1:]) + np.count_nonzero(self.inertia[1:]))

    @cached_property
    def _tried(self) -> Signals:
        """Seeded poses all over the range, of which many lie on its edges."""
        shares = np.random.default_rng(0).uniform(-0.2, 1.2, (TRIED_POSES, len(self.joints)))
        poses = self.ranges[0] + shares * (self.ranges[1] - self.ranges[0])
        return dict(zip(self.joints, poses.T, strict=True))

    @cached_property
    def relative_inertias(self) -> np.ndarray:
        """The least and the most, over the poses and the directions of motion."""
        values = np.linalg.eigvals(self._at(self._tried)[1]).real
        return np.array([values.min(), values.max()])

    def _at(self, signals: Signals) -> tuple[np.ndarray, np.ndarray]:
        """The weight and the inertia. The samples, if there are several, are on the first axis."""
        pose = np.array([signals[joint] for joint in self.joints], float).T
        basis = waves(clip(pose, *self.ranges), self.sums)
        inertia = basis @ self.inertia.reshape(len(self.inertia), -1)
        return basis @ self.weight, inertia.reshape(*pose.shape, -1)

    def effective(self, u: np.ndarray, signals: Signals) -> np.ndarray:
        """v from u."""
        weight, inertia = self._at(signals)
        return np.linalg.solve(inertia, (u.T - weight)[..., None])[..., 0].T

    def inverse(self, v: np.ndarray, signals: Signals) -> np.ndarray:
        """u from v."""
        weight, inertia = self._at(signals)
        return (weight + (inertia @ v.T[..., None])[..., 0]).T

    def slope(self, u: np.ndarray, signals: Signals) -> Any:
        """How much each v changes with its own u, while the other v stand still."""
        return 1 / np.abs(np.diagonal(self._at(signals)[1], axis1=-2, axis2=-1)).T

    def limits(self, bounds: np.ndarray, signals: Signals) -> np.ndarray:
        """The rows low and high of v, for inputs within these bounds."""
        weight, inertia = self._at(signals)
        gain = np.linalg.inv(inertia)
        middle = (gain @ (bounds.mean(axis=0) - weight)[..., None])[..., 0]
        half = np.abs(gain) @ (bounds[1] - bounds[0]) / 2
        return np.array([middle - half, middle + half])

    def widest(self, bounds: np.ndarray) -> np.ndarray:
        """The same over all poses."""
        low, high = self.limits(bounds, self._tried)
        return np.array([low.min(axis=0), high.max(axis=0)])


def waves(poses: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """1, the cosine of each sum of angles, and then its sine, along the last axis."""
    angles = poses @ sums.T
    return np.concatenate([np.ones((*angles.shape[:-1], 1)), np.cos(angles), np.sin(angles)], -1)
