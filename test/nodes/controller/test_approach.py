import math

import pytest

from ddlpv.nodes.controller.approach import Approach, inside

ENDLESS = (-math.inf, math.inf)


def test_a_set_point_nears_the_end_of_its_range_only_as_all_joints_arrive():
    approach, goals = Approach([(-1.0, 1.0), ENDLESS], 0.7 * math.log(2)), [1.0, 5.0]
    assert approach.set_points(goals, [0.0, 0.0]) == [0.8, 5.0]
    assert approach.set_points(goals, [0.8, 4.0]) == [0.8, 5.0]
    for creeping in (0.9, 0.95, 0.95):
        assert approach.set_points(goals, [0.9, 4.9]) == pytest.approx([creeping, 5.0])
    assert approach.set_points(goals, [0.0, 0.0]) == pytest.approx([0.95, 5.0])  # after a push
    assert approach.set_points([-0.9, 0.0], [0.9, 5.0]) == [-0.8, 0.0]
    assert approach.set_points([0.7, 0.0], [-0.9, 5.0]) == [0.7, 0.0]


def test_a_joint_rests_just_inside_its_range():
    assert (inside((0.0, 10.0)), inside(ENDLESS)) == ((0.04, 9.96), ENDLESS)
