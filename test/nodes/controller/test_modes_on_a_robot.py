"""One joint, q'' = 20·u + gravity·sin q − q'/2, with the modes answering each sample."""

import math

import numpy as np
import pytest

import ddlpv
from ddlpv.errors import NodeError
from ddlpv.nodes.controller.modes import Modes
from ddlpv.ros.joints import Joints
from ddlpv.ros.rig_description import RigDescription
from ddlpv.ros.settings import ControllerSettings

STEP = 0.02
RIG = RigDescription(STEP, 0.1, Joints.of_robot(["pole"]), ((-4.0, 4.0),), ((-1.0, 1.0),))


class Joint:
    def __init__(self, gravity, rig=RIG):
        self.modes, self.gravity, self.enabled = Modes(), gravity, True
        self.modes.meet(rig, [])
        self.q, self.speed, self.stamp = 0.0, 0.0, 0

    def run(self, seconds, law=None):
        """Rows of q and u. `law` takes the modes' place."""
        log = []
        for _ in range(round(seconds / STEP)):
            self.stamp += round(STEP * 1e9)
            q = round(self.q, 4)
            u = law(q, self.speed) if law else self.modes.answer(self.stamp, [q, self.speed], [])[0]
            u = min(max(u, -4.0), 4.0) * self.enabled
            if self.enabled:
                self.modes.note_applied(self.stamp, [u])
            log.append((q, u))
            for _ in range(4):
                self.speed += STEP / 4 * (20 * u + self.gravity * math.sin(self.q) - self.speed / 2)
                self.q += STEP / 4 * self.speed
        return np.transpose(log)

    def excite(self, seconds):
        self.modes.excite(ControllerSettings(excitation_duration=seconds))
        return self.run(seconds)


def designed(q, u):
    data = {"time": STEP * np.arange(len(q)), "pole": q, "pole_effort": u}
    return ddlpv.synthesize(data, outputs=["pole"], inputs=["pole_effort"], limits=[4])


def test_a_joint_that_cannot_stand_is_excited_under_its_controller_and_taken_over_with_no_bump():
    joint, noise = Joint(gravity=15), np.random.default_rng(0)
    modes = joint.modes
    modes.stage(designed(*joint.run(6, lambda q, v: -3 * q - 0.5 * v + noise.uniform(-1, 1))))
    modes.enable(None)
    modes.ask({0: 0.2})
    joint.run(3)
    q, u = joint.excite(20)
    assert 0.15 < abs(q - 0.2).max() < 0.6
    assert abs(u[:10] - u[0]).max() < 0.1

    _, before = joint.run(6)
    assert modes.mode == "control"
    modes.stage(designed(q, u))
    modes.enable(None)
    q, after = joint.run(2)
    assert before[-1] == pytest.approx(-15 * math.sin(0.2) / 20, abs=0.03)
    assert abs(after - before[-1]).max() < 0.06
    assert abs(q - 0.2).max() < 0.002


def test_an_excitation_ends_when_the_motor_stops_and_is_refused_while_it_is_off():
    joint = Joint(gravity=0)
    joint.run(0.1)
    joint.modes.excite(ControllerSettings(excitation_duration=10))
    joint.run(1)
    joint.enabled = False
    joint.run(0.2)
    assert joint.modes.mode == "idle"
    with pytest.raises(NodeError, match="driver/enable first"):
        joint.excite(1)


def test_a_joint_with_no_range_is_not_excited():
    joint = Joint(0, RigDescription(STEP, 0.1, RIG.joints, RIG.limits, ((-math.inf, math.inf),)))
    joint.run(0.1)
    with pytest.raises(NodeError, match="pole has no range"):
        joint.excite(1)
