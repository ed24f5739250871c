"""The compiled C in closed loop: beside Python in double, and alone in float."""

import dataclasses
import math
import shutil

import numpy as np
import pytest
from support.designs import from_outputs, scheduled
from support.plants import TWO_COUNTS, lab_controller, off_by

import ddlpv
from benchmarks import zoo
from benchmarks.compiled import C99, CPP, Compiled
from ddlpv.control.expression import FUNCTIONS
from ddlpv.control.scheduling import Variable
from ddlpv.control.states.setpoint import Observer
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

pytestmark = pytest.mark.skipif(
    not (shutil.which(C99[0]) and shutil.which(CPP[0])), reason="needs a C and a C++ compiler"
)


def changed(controller, **fields):
    """The same controller, with other entries in its Plant."""
    design = controller.design
    plant = dataclasses.replace(design.plant, **fields)
    return ddlpv.Controller(dataclasses.replace(design, plant=plant))


class Shadowed:
    """C closes the loop, and Python must give the same inputs for the same samples.

    Two loops of their own would part: between an encoder's counts an unstable plant is in open
    loop, and doubles a difference in the last digit every few samples.
    """

    def __init__(self, controller, folder):
        self.python, self.compiled = controller, Compiled(controller, folder)

    def reset(self, applied):
        self.python.reset(applied)
        self.compiled.reset(applied)

    def step(self, *arguments, **named):
        u = self.compiled.step(*arguments, **named)
        assert np.abs(u - self.python.step(*arguments, **named)).max() < 1e-9
        return u


def both_ways(controller, folder, run):
    """`run` in double as C99, and in float as C++."""
    single = Compiled(controller, folder / "float", single=True, compiler=CPP)
    return run(Shadowed(controller, folder / "double")), run(single)


@pytest.mark.parametrize(("law", "volts"), [("tracking", 3), ("plain", 10)])
def test_the_disc_swings_up_meets_a_set_point_and_comes_back_from_a_push(tmp_path, law, volts):
    controller = changed(lab_controller(), limits=(float(volts),))
    controller.law = law
    set_point = 0.5 * (law == "tracking")

    def run(controller):
        trace = Simulation(DriveOptions(max_voltage=volts)).control(
            controller, 7, lambda t: set_point * (1.5 < t < 3), lambda t: -7.0 * (3 < t < 4)
        )
        assert trace.trip is None
        return np.array([trace.volts, off_by(trace)])

    for _, error in both_ways(controller, tmp_path, run):
        assert error[np.r_[270:300, 670:700]].max() < (TWO_COUNTS if set_point else 0.1)


@pytest.mark.parametrize("shape", [(3, 2, 1), (2, 3, 1)])
def test_a_scheduled_plant_meets_its_set_points_under_a_load(tmp_path, shape):
    plant, controller = scheduled(*shape)
    nx, nu, variables = shape
    goal = [1.0, -2.0][: min(nx, nu)]

    def run(controller):
        x, rows = np.zeros(nx), []
        controller.reset(applied=[0.5] * nu)
        for k in range(500):
            p = [1.2 * math.sin(min(k, 200) / 7)] * variables  # at times out of its range
            u = controller.step(x, goal, scheduling=p or None)
            A, B = plant.at(np.clip(p, -1, 1))
            x = A @ x + B @ u + 0.05
            rows.append([*x, *u])
        return np.array(rows)

    for rows in both_ways(controller, tmp_path, run):
        np.testing.assert_allclose(rows[-1, : len(goal)], goal, atol=1e-5)


@pytest.mark.parametrize(("kind", "stride"), [("pendulum", 1), ("tank", 2)])
def test_a_plant_of_outputs_is_held(tmp_path, kind, stride):
    rig, controller = from_outputs(kind)
    design = controller.design
    form = design.velocity_form
    form = dataclasses.replace(form, bank=dataclasses.replace(form.bank, stride=stride))

    def run(controller):
        verdict = zoo.judge(rig, controller)
        assert verdict.held, verdict

    both_ways(ddlpv.Controller(dataclasses.replace(design, velocity_form=form)), tmp_path, run)


def test_a_formula_with_every_function_gives_pythons_p(tmp_path):
    calls = " + ".join(f"{name}(x1^2 + 0.5)" for name in FUNCTIONS)
    text = f"sin(({calls}) / 3 - -x0 * (2 - pi) / (1/2 + 2**x2) + sign(x0) + sinc(0*x0))"
    controller = changed(scheduled()[1], scheduling=(Variable.parse(text + ":-1:1"),))
    states = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    python, single = both_ways(
        controller, tmp_path, lambda law: np.array([law.step(x, [0.1, 0.2]) for x in states])
    )
    np.testing.assert_allclose(single, python, atol=1e-3)


def test_an_integrator_in_float_does_not_stall(tmp_path):
    """The error is so small that no one step's change shows in the input."""
    _, controller = from_outputs("tank")
    compiled = Compiled(controller, tmp_path, single=True)
    digit, moved = float(np.spacing(np.float32(5))), []
    goal = 0.1 * digit / abs(controller.design.gains[0, 0, -1])
    for law in (controller, compiled):
        law.reset(applied=[5.0])
        moved.append(np.array([law.step([0.0], [goal])[0] for _ in range(1000)]) - 5)
    python, single = moved
    assert np.abs(np.diff(python)).max() < digit / 2
    assert python[-1] > 4 * digit
    assert single[-1] == pytest.approx(python[-1], abs=2 * digit)


def test_an_observer_in_float_does_not_stall(tmp_path):
    """With this gain, an estimate that is summed plainly stops 3e-5 of the load short."""
    plant, controller = scheduled(2, 1, 0)
    slow = dataclasses.replace(controller.design, observer=Observer(2e-3, (1e3, 1e3)))
    compiled = Compiled(ddlpv.Controller(slow), tmp_path, single=True)
    (A, B), x = plant.at([]), np.zeros(2)
    for _ in range(9000):
        x = A @ x + B @ compiled.step(x) + 1.0
    assert abs(x[0]) < 3e-6


@pytest.mark.parametrize("single", [False, True])
def test_what_is_not_finite_gives_a_safe_input_and_a_flag_and_leaves_no_trace(tmp_path, single):
    controller = changed(scheduled()[1], limits=((0.1, 0.7), (-math.inf, math.inf)))
    law = Compiled(controller, tmp_path, single)
    good = {"measured": [0.1, 0.2, 0.3], "reference": [0.0, 1.0], "scheduling": [0.5]}
    wanted = [law.step(**good) for _ in range(2)]
    law.reset()
    law.step(**good)
    bad = [{"scheduling": None}]  # this plant's state does not give p
    for value in (math.nan, math.inf, -math.inf, 1e30 if single else 1e200):
        bad += [{name: [*values[1:], value]} for name, values in good.items()]
    for change in bad:
        safe = law.step(**good | change)
        assert law.fault
        assert 0.1 <= safe[0] < 0.1001
        assert safe[1] == 0
    np.testing.assert_array_equal(law.step(**good), wanted[1])
    assert not law.fault

    law.reset(applied=[math.nan, 0])
    assert law.fault
    np.testing.assert_array_equal(law.step(**good), wanted[0])
    huge = 9e17 if single else 9e99
    assert np.isfinite(law.step([huge, -huge, huge], [-huge, huge], [0.5])).all()
    assert law.fault
    np.testing.assert_array_equal(law.step(**good), wanted[0])
