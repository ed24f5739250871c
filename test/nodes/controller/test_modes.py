import math

import pytest
from support.nodes import learnt

from ddlpv import Controller
from ddlpv.errors import NodeError
from ddlpv.nodes.controller.modes import Driver, Modes
from ddlpv.ros.settings import ControllerSettings

DRIVER = Driver(sample_time=0.01, max_voltage=10.0, command_timeout=0.1)
STEP = 10**7


def ready(driver=DRIVER, scheduling=("sinc(theta)",)):
    pilot = Modes()
    pilot.stage(Controller.loads(learnt()))
    pilot.meet(driver, scheduling)
    return pilot


def test_a_staged_controller_does_nothing_until_it_is_enabled():
    pilot = ready()
    assert pilot.answer(0, (0.1, 0.0), [1.0], 0.0) == 0
    pilot.enable(None)
    assert pilot.answer(STEP, (0.1, 0.0), [1.0], 0.0) < -0.5


def test_another_sample_time_is_refused_with_the_argument_that_mends_it():
    with pytest.raises(NodeError, match=r"sample_time:=0\.01\b"):
        ready(DRIVER._replace(sample_time=0.025)).enable(None)


def test_another_map_is_refused_and_a_wider_one_is_picked_from():
    with pytest.raises(NodeError, match="not the controller's map"):
        ready(scheduling=["cos(theta)"]).enable(None)
    wider, plain = ready(scheduling=["cos(theta)", "sinc( theta )"]), ready()
    wider.enable(None)
    plain.enable(None)
    assert wider.answer(0, (1, 0), [0.1, 0.8], 0) == plain.answer(0, (1, 0), [0.8], 0)


@pytest.mark.parametrize(
    "news", [{"driver": DRIVER._replace(sample_time=0.02)}, {"scheduling": ["cos(theta)"]}]
)
def test_a_restarted_node_that_no_longer_fits_opens_the_loop(news):
    pilot = ready()
    pilot.enable(None)
    pilot.meet(**news)
    assert pilot.fault
    assert pilot.answer(0, (0.1, 0.0), [1.0], 0.0) == 0


def test_a_scheduling_value_that_is_not_finite_opens_the_loop():
    pilot = ready()
    pilot.enable(None)
    assert pilot.answer(0, (0.1, 0.0), [math.nan], 0.0) == 0
    assert "finite" in pilot.fault


def test_nothing_winds_up_while_the_driver_is_stopped():
    pilot = ready()
    pilot.enable(None)
    pilot.note_applied(0, 3.0)
    answers = [pilot.answer(k * STEP, (0.3, 0.0), [0.98], 0.0) for k in range(1, 500)]
    fresh = Controller.loads(learnt()).step((0.3, 0.0), 0.0, [0.98])[0]
    assert answers[5] != fresh
    assert set(answers[20:]) == {fresh}


def test_the_law_is_the_files_unless_one_is_named_and_enabling_again_keeps_the_state():
    pilot = ready()
    first = pilot.enable(None)
    assert first.law == "tracking"
    assert pilot.enable("tracking") is first
    assert pilot.enable("plain").law == "plain"
    assert pilot.enable(None).law == "tracking"


def test_a_set_point_is_judged_by_the_guards_lower_limit():
    strong, weak = ready(), ready(DRIVER._replace(max_voltage=3.0))
    strong.enable(None)
    weak.enable(None)
    assert strong.shortfall(math.pi / 2) is None
    assert weak.shortfall(0.2) is None
    assert "±3" in weak.shortfall(math.pi / 2)


def test_each_excitation_is_new_ends_by_itself_and_stays_within_the_guards_limit():
    pilot, runs = ready(DRIVER._replace(max_voltage=2.0)), []
    for _ in range(2):
        pilot.excite(ControllerSettings(excitation_duration=0.5))
        runs.append([pilot.answer(0, (3, 0), [0], 0) for _ in range(60)])
        assert all(0 < abs(volts) <= 2 for volts in runs[-1][:50])
        assert runs[-1][50:] == [0] * 10
    assert runs[0] != runs[1]


def test_a_closed_loop_is_not_excited():
    pilot = ready()
    pilot.enable(None)
    with pytest.raises(NodeError, match="loop is closed"):
        pilot.excite(ControllerSettings())
