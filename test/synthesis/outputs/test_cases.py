"""The inputs in ../shared/cases that need --outputs, judged on their plants where known."""

import pytest
from support.recordings import SHARED, needs_shared

import ddlpv

pytestmark = needs_shared

CASES = SHARED.parent / "cases"


def offset(x, u):
    return 20 + 0.9 * (x - 20) + 0.1 * u


def bicycle(speed, power):
    for _ in range(10):
        speed += 0.1 * (power / speed - 4 - 0.25 * speed**2) / 80
    return speed


@pytest.mark.parametrize(
    ("plant", "names", "start", "goal"),
    [(offset, ("u", "x"), (0.3, 20.3), 20.7), (bicycle, ("power", "speed"), (160, 8.0), 10.5)],
)
def test_it_brings_its_plant_to_a_set_point(plant, names, start, goal):
    controller = ddlpv.synthesize(
        CASES / f"{plant.__name__}.csv", inputs=names[0], outputs=names[1]
    )
    applied, y = start
    controller.reset(applied=[applied])
    for _ in range(400):
        y = plant(y, controller.step([y], goal).item())
    assert y == pytest.approx(goal, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "driven", "measured"), [("propeller", "u", "theta"), ("one_step", "Q1", "T1")]
)
def test_it_is_certified_and_its_own_recording_verifies(name, driven, measured):
    controller = ddlpv.synthesize(CASES / f"{name}.csv", inputs=driven, outputs=measured)
    assert ddlpv.verify(controller, CASES / f"{name}.csv").misfit <= 1
