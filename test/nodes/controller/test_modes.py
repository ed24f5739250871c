import math
from dataclasses import replace

import pytest
from support.nodes import learnt

from ddlpv import Controller
from ddlpv.errors import NodeError
from ddlpv.nodes.controller.modes import Modes
from ddlpv.ros.disc import DISC_JOINTS
from ddlpv.ros.joints import Joints
from ddlpv.ros.rig_description import RigDescription
from ddlpv.ros.settings import ControllerSettings

DISC = RigDescription(0.01, 0.1, DISC_JOINTS, ((-10.0, 10.0),), ((-math.inf, math.inf),))
STEP = 10**7


def within(volts):
    return replace(DISC, limits=((-volts, volts),))


def ready(rig=DISC, scheduling=("sinc(theta)",)):
    modes = Modes()
    modes.stage(Controller.loads(learnt()))
    modes.meet(rig, scheduling)
    return modes


def test_a_staged_controller_does_nothing_until_it_is_enabled():
    modes = ready()
    assert modes.answer(0, (0.1, 0.0), [1.0]) == [0]
    modes.enable(None)
    assert modes.answer(STEP, (0.1, 0.0), [1.0])[0] < -0.5


def test_another_sample_time_is_refused_with_the_argument_that_mends_it():
    with pytest.raises(NodeError, match=r"sample_time:=0\.01\b"):
        ready(replace(DISC, sample_time=0.025)).enable(None)


def test_a_controller_for_other_signals_is_refused_with_both_sets_of_names():
    with pytest.raises(NodeError, match=r"measures theta, omega.* has elbow"):
        ready(replace(DISC, joints=Joints.of_robot(["elbow"]))).enable(None)


def test_another_map_is_refused_and_a_wider_one_is_picked_from():
    with pytest.raises(NodeError, match="not the controller's map"):
        ready(scheduling=["cos(theta)"]).enable(None)
    wider, plain = ready(scheduling=["cos(theta)", "sinc( theta )"]), ready()
    wider.enable(None)
    plain.enable(None)
    assert wider.answer(0, (1, 0), [0.1, 0.8]) == plain.answer(0, (1, 0), [0.8])


@pytest.mark.parametrize(
    "news",
    [
        {"rig": replace(DISC, sample_time=0.02)},
        {"rig": replace(DISC, joints=Joints.of_robot(["elbow"]))},
        {"scheduling": ["cos(theta)"]},
    ],
)
def test_a_restarted_node_that_no_longer_fits_opens_the_loop(news):
    modes = ready()
    modes.enable(None)
    modes.meet(**news)
    assert modes.fault
    assert modes.answer(0, (0.1, 0.0), [1.0]) == [0]


def test_a_scheduling_value_that_is_not_finite_opens_the_loop():
    modes = ready()
    modes.enable(None)
    assert modes.answer(0, (0.1, 0.0), [math.nan]) == [0]
    assert "finite" in modes.fault


def test_nothing_winds_up_while_the_driver_is_stopped():
    modes = ready()
    modes.enable(None)
    modes.note_applied(0, [3.0])
    answers = [modes.answer(k * STEP, (0.3, 0.0), [0.98])[0] for k in range(1, 500)]
    fresh = Controller.loads(learnt()).step((0.3, 0.0), 0.0, [0.98])[0]
    assert answers[5] != fresh
    assert set(answers[20:]) == {fresh}


def test_an_answer_does_not_depend_on_whether_applied_has_overtaken_the_sample():
    prompt, late, last = ready(within(3.0)), ready(within(3.0)), [0.0]
    for modes in (prompt, late):
        modes.enable(None)
        modes.note_applied(0, last)
    for k in range(1, 30):
        state = (0.3 / k, -0.1)
        answer = prompt.answer(k * STEP, state, [1.0])
        assert late.answer(k * STEP, state, [1.0]) == answer
        prompt.note_applied(k * STEP, answer)
        late.note_applied((k - 1) * STEP, last)
        last = answer


def test_the_law_is_the_files_unless_one_is_named_and_enabling_again_keeps_the_state():
    modes = ready()
    first = modes.enable(None)
    assert first.law == "tracking"
    assert modes.enable("tracking") is first
    assert modes.enable("plain").law == "plain"
    assert modes.enable(None).law == "tracking"


@pytest.mark.parametrize(
    ("volts", "angle", "words"), [(10, math.pi / 2, None), (3, 0.2, None), (3, math.pi / 2, "±3")]
)
def test_a_set_point_is_judged_by_the_guards_lower_limit(volts, angle, words):
    modes = ready(within(volts))
    modes.enable(None)
    modes.ask({0: angle})
    modes.answer(0, (0.0, 0.0), [1.0])
    assert words in modes.shortfall() if words else modes.shortfall() is None


def test_each_excitation_is_new_ends_by_itself_and_stays_within_the_guards_limit():
    modes, runs = ready(within(2.0)), []
    for _ in range(2):
        modes.excite(ControllerSettings(excitation_duration=0.5))
        runs.append([modes.answer(0, (3, 0), [0])[0] for _ in range(60)])
        assert all(0 < abs(volts) <= 2 for volts in runs[-1][:50])
        assert runs[-1][50:] == [0] * 10
    assert runs[0] != runs[1]


def test_a_closed_loop_round_the_disc_is_not_excited():
    modes = ready()
    modes.enable(None)
    with pytest.raises(NodeError, match="loop is closed"):
        modes.excite(ControllerSettings())
