"""What surrounds a law, in C beside Python: limits, readings, actuators, paths and `holds`."""

import dataclasses
import shutil

import numpy as np
import pytest
from support.designs import scheduled
from support.outputs import (
    NAMES,
    controller_for,
    heat_and_cool_controller,
    lag_controller,
    lag_recording,
    rig,
)

import ddlpv
from benchmarks import uno
from benchmarks.compiled import C99, Compiled
from ddlpv.cli.main import main
from ddlpv.export.footprint import footprint
from ddlpv.export.source import sources

pytestmark = pytest.mark.skipif(not shutil.which(C99[0]), reason="needs a C compiler")


def limited(controller, **limits):
    """With these limits in its design, and so in its C."""
    controller.restrict(**limits)
    design, form = controller.design, controller.design.velocity_form
    form = form and dataclasses.replace(
        form, bank=dataclasses.replace(form.bank, plant=controller.plant)
    )
    return ddlpv.Controller(dataclasses.replace(design, plant=controller.plant, velocity_form=form))


def lag():
    limits = {"rate_limits": 0.2, "speed_limits": 0.03, "ranges": [(20.3, 21.7)]}
    return limited(lag_controller(), **limits), [[0.9]], [[0.2]], 20, [21, 22, 20.6]


def heat_and_cool():
    return heat_and_cool_controller(), [[0.9]], [[0.2, -0.1]], 20, [21, 19.5, 25]


def states():
    plant, controller = scheduled(2, 1, 0)
    second = controller.sample_time
    limits = {"rate_limits": 3 / second, "speed_limits": 0.1 / second, "ranges": [(-1, 2), (-9, 9)]}
    return limited(controller, **limits), *plant.at([]), 0, [0.5, 3, -0.5]


@pytest.mark.parametrize("loop", [lag, heat_and_cool, states])
def test_c_matches_python_through_wild_readings_a_stepped_actuator_and_limits(tmp_path, loop):
    python, A, B, offset, goals = loop()
    compiled, random = Compiled(python, tmp_path), np.random.default_rng(0)
    x, applied, seen = np.zeros(len(A)), None, set()
    for k in range(900):
        y, goal = offset + x + 0.01 * random.normal(size=len(x)), [goals[k // 300]]
        y[0] += -1e3 * (k in (50, 90, 91) or 200 <= k < 208) + 0.9 * (k > 250)
        u = python.step(y, goal, applied=applied)
        np.testing.assert_allclose(compiled.step(y, goal, applied=applied), u, atol=1e-8)
        flags = bool(python.fault), python.bridged, bool(python.warning), not python.holds(goal)
        assert (compiled.fault, compiled.bridged, compiled.stopped_short) == flags[:3]
        assert compiled.holds(goal) == flags[3]
        seen |= {name for name, flag in zip("fbwh", flags, strict=True) if flag}
        applied = np.round(4 * u) / 4 if k < 150 else u
        x = np.dot(A, x) + np.dot(B, applied)
    assert seen == set("fbwh")


def test_holds_in_c_is_pythons_for_a_nonlinear_plant_with_a_weak_input(tmp_path):
    python = limited(controller_for("pendulum"), bounds=[[-2], [10]])
    compiled, goals = Compiled(python, tmp_path, single=True), np.linspace(-1.5, 1.5, 31)
    verdicts = [python.holds(goal) is None for goal in goals]
    assert [compiled.holds([goal]) for goal in goals] == verdicts
    assert 5 < sum(verdicts) < 25


def test_a_null_reference_is_zero_and_step_keeping_keeps_the_last(tmp_path):
    python, compiled = lag_controller(), Compiled(lag_controller(), tmp_path)
    for law in (python, compiled):
        law.reset([0.5])
    assert compiled.step_keeping([21.0]) == python.step([21.0]) == 0.5
    assert compiled.step([21.0], [21.1]) == pytest.approx(python.step([21.0], 21.1))
    assert compiled.step_keeping([21.0]) == pytest.approx(python.step([21.0]))
    assert compiled.step([21.0]) == pytest.approx(python.step([21.0], 0.0))


def test_float_does_not_latch_where_the_output_is_near_a_million(tmp_path):
    log = lag_recording()
    log["y"] = 1e6 + 10 * (log["y"] - 20)
    controller = ddlpv.synthesize(log, **NAMES, limits="0:1", speed_limits=0.03)
    compiled, x = Compiled(controller, tmp_path, single=True), 10.0
    compiled.reset([0.5])
    for _ in range(500):
        x = 0.9 * x + 2 * compiled.step([1e6 + x], [1e6 + 16])[0]
    assert x == pytest.approx(16, abs=0.15)


@pytest.mark.parametrize("loop", [lag, states])
def test_a_path_in_c_gives_pythons_inputs(tmp_path, loop):
    python, A, B, offset, goals = loop()
    path = np.array([0, 40, 90]) * python.sample_time, goals[0] + np.array([0, 0.4, -0.2])
    compiled, x = Compiled(python, tmp_path, path=path), np.zeros(len(A))
    for k in range(400):
        if k == 150:
            python.follow(*path)
            compiled.follow()
        y, goal = offset + x, None if 150 <= k < 350 else [goals[0]]
        u = python.step(y, goal)
        np.testing.assert_allclose(
            compiled.step(y, goal) if goal else compiled.step_keeping(y), u, atol=1e-6
        )
        x = np.dot(A, x) + np.dot(B, u)
        assert k != 349 or y[0] == pytest.approx(path[1][-1], abs=1e-3)


def test_the_command_builds_in_a_path_or_says_why_not(tmp_path, capsys):
    lag_controller().save(tmp_path / "c.yaml")
    command = [
        "export",
        str(tmp_path / "c.yaml"),
        "-o",
        str(tmp_path),
        "--path",
        str(tmp_path / "p.csv"),
    ]
    (tmp_path / "p.csv").write_text("time,y\n0,20.5\n2,21.9\n")
    assert main(command) == 1
    assert "the path needs u = " in capsys.readouterr().err
    (tmp_path / "p.csv").write_text("time,y\n0,20.5\n50,21.5\n120,21\n")
    assert main(command) == 0
    assert "kB of flash" in capsys.readouterr().out
    assert "path_end[NR] = {21.0}" in (tmp_path / "controller.c").read_text()


@pytest.mark.skipif(bool(uno.missing_tools()), reason=uno.missing_tools())
def test_a_two_input_law_runs_on_an_uno_in_about_the_memory_that_is_stated(tmp_path):
    arm, controller, rows = rig("two_link_arm"), controller_for("two_link_arm"), []
    holding, goal = arm.rest([0, 0])[1], [0.4, -0.3]
    controller.reset(holding)

    def policy(_, y):
        rows.append([*y, *goal, *holding])
        return controller.step(y, goal)

    inputs = arm.run(policy, [0, 0], 20, np.random.default_rng(0)).inputs
    board = uno.Replay(controller, tmp_path, np.array(rows))
    np.testing.assert_allclose(board.last_inputs, inputs[-1], atol=0.01)
    assert board.flash < uno.FLASH - 4000
    assert board.ram < uno.RAM - 800
    stated = footprint(controller, sources(controller, single=True)["controller.c"])
    assert stated == pytest.approx((board.flash, board.ram), rel=0.2)
