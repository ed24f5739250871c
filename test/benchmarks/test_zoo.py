"""The judge of the simulated rigs tells good loops from bad ones."""

import numpy as np
import pytest

from benchmarks import zoo


class Pi:
    def __init__(self, proportional, integral, chatter=0.0):
        self.proportional, self.integral, self.chatter = proportional, integral, chatter

    def reset(self, *, applied):
        self.sum = applied[0]

    def step(self, outputs, references):
        error = references[0] - outputs[0]
        self.sum += self.integral * error
        self.chatter *= -1
        return [self.sum + self.proportional * error + self.chatter]


@pytest.mark.parametrize(
    ("kind", "controller", "fault"),
    [
        ("motor_speed", Pi(0.1, 0.006), ""),
        ("motor_speed", Pi(0.1, 0), "not settled"),
        ("motor_speed", Pi(0.1, 0.006, chatter=2), "noisy"),
        ("pendulum", Pi(1, 0), "lost"),
    ],
)
def test_the_judge_names_the_fault(kind, controller, fault):
    verdict = zoo.judge(zoo.make(kind), controller)
    assert verdict.fault.split(" in ")[0] == fault
    assert verdict.held == (not fault)


@pytest.mark.parametrize("kind", zoo.KINDS)
def test_every_set_point_can_be_held_within_the_limits(kind):
    rig = zoo.make(kind)
    for goal in zoo.setpoints(rig).tolist():
        state, inputs = rig.rest(goal)
        assert np.allclose(rig.advance(state, inputs), state)
        assert np.allclose(rig.observe(state)[: len(goal)], goal)
        for actuator, value in zip(rig.actuators, inputs, strict=True):
            assert actuator.low < value < actuator.high
