"""The law that is certified, the law that runs, the pasted lines and the C are one PID."""

import dataclasses
import shutil

import numpy as np
import pytest
import yaml
from support.outputs import run_lag
from support.pids import DELAY, GAINS, pid_controller

import ddlpv
from benchmarks.compiled import C99, Compiled
from benchmarks.pid.libraries import JointPid, pasted_simple_pid
from ddlpv.control import linear
from ddlpv.control.pid import paste
from ddlpv.control.pid.gains import TARGETS, Pid
from ddlpv.errors import CertificateError, SettingError
from ddlpv.export.source import sources

# The second and third are out of reach, so the input meets both of its limits.
SET_POINTS = np.repeat([21.2, 22.5, 19.0, 21.0], 60)
ARITHMETICS = ["simple-pid", "ros2_control", "standard"]


def lines(controller, **changes):
    plant = dataclasses.replace(controller.plant, **changes)
    return "\n".join(paste.lines(controller.design.pid, plant))


def test_the_real_simple_pid_gives_the_same_inputs_from_the_pasted_lines():
    controller = pid_controller()
    y, u = run_lag(controller, SET_POINTS, start=0.0, delay=DELAY)
    pasted = pasted_simple_pid(lines(controller))
    for measured, pasted.setpoint, expected in zip(y, SET_POINTS, u, strict=True):
        assert pasted(measured, dt=1) == pytest.approx(expected, abs=1e-12)
    assert (u.min(), u.max()) == (0, 1)


@pytest.mark.parametrize("limits", ["0:1", "0.4:1"])
def test_ros2_control_gives_the_same_inputs_and_leaves_a_limit_that_is_above_zero(limits):
    controller = pid_controller("ros2_control", limits=limits)
    (pasted,) = JointPid.all_of(lines(controller), "pid_controller", 1.0)
    y, u = run_lag(controller, SET_POINTS, start=0.0, delay=DELAY)
    assert [pasted(error) for error in SET_POINTS - y] == pytest.approx(u, abs=1e-12)
    assert y[-1] == pytest.approx(21.0, abs=0.02)


def test_the_standard_form_is_the_formula_that_it_prints():
    controller = pid_controller("standard")
    assert "Kp = 0.8, Ti = 8 s, Td = 1.125 s, N = 10" in lines(controller)
    z = np.exp(0.7j)
    s = 1 - 1 / z
    law = linear.law(controller.design, np.zeros(0))
    on_y, on_r = (law.C @ np.linalg.solve(z * np.eye(len(law.A)) - law.A, law.B) + law.D)[0]
    assert on_r == pytest.approx(0.8 * (1 + 1 / (8 * s)))
    assert -on_y - on_r == pytest.approx(0.8 * 1.125 * s / (1 + 1.125 * s / 10))


@pytest.mark.parametrize("target", ARITHMETICS)
def test_within_the_limits_the_law_that_runs_is_the_certified_gain_on_z(target):
    controller, set_points = pid_controller(target), np.repeat([21.1, 20.95], 30)
    y, u = run_lag(controller, set_points, load=0.05, delay=DELAY)
    A, B, C, D, _ = linear.law(controller.design, np.zeros(0))
    x = np.zeros(len(A))
    for signals, expected in zip(np.column_stack([y, set_points]) - 21, u - 0.5, strict=True):
        assert (C @ x + D @ signals)[0] == pytest.approx(expected, abs=1e-9)
        x = A @ x + B @ signals


@pytest.mark.skipif(not shutil.which(C99[0]), reason="needs a C compiler")
@pytest.mark.parametrize("target", ARITHMETICS)
def test_a_saved_pid_runs_as_c_as_it_does_in_python(target, tmp_path):
    controller = ddlpv.Controller.loads(pid_controller(target).dumps())
    compiled = Compiled(controller, tmp_path, single=target == "standard")
    in_python, in_c = (run_lag(law, SET_POINTS, delay=DELAY)[1] for law in (controller, compiled))
    assert in_c == pytest.approx(in_python, abs=1e-4 if target == "standard" else 1e-9)


def test_a_speed_limit_governs_the_set_point_in_python_and_is_not_lost_in_c():
    controller, step = pid_controller(), np.full(200, 21.8)
    assert np.diff(run_lag(controller, step, delay=DELAY)[0]).max() > 0.05
    controller.restrict(speed_limits=[0.01])
    y, _ = run_lag(controller, step, delay=DELAY)
    assert np.diff(y).max() <= 0.01
    assert y[-1] == pytest.approx(21.8, abs=0.01)
    limited = dataclasses.replace(controller.design, plant=controller.plant)
    with pytest.raises(SettingError, match="no governor"):
        sources(ddlpv.Controller(limited))


@pytest.mark.parametrize("edit", [{"kp": [8.0]}, {"ki": [0.0]}, {"target": "ros2_control"}])
def test_a_file_whose_pid_was_edited_is_refused(edit):
    tree = yaml.safe_load(pid_controller().dumps())
    tree["pid"] |= edit
    with pytest.raises(CertificateError, match="other PID gains"):
        ddlpv.Controller.loads(yaml.safe_dump(tree))


def test_arduino_gets_its_sign_as_a_direction_and_its_time_in_milliseconds():
    pid = Pid("arduino", 0.25, -np.array([GAINS]).T)
    text = "\n".join(paste.lines(pid, pid_controller().plant))
    assert "&Setpoint, 0.8, 0.1, 0.9, REVERSE);" in text
    assert "SetSampleTime(250);" in text
    assert "SetOutputLimits(0, 1);" in text


@pytest.mark.parametrize(
    ("target", "sample_time", "gains", "cause"),
    [
        ("arduino", 0.0025, GAINS, "whole milliseconds"),
        ("arduino", 1.0, (1, -1, 0), "one sign"),
        ("standard", 1.0, (0, 1, 0), "kp that is not zero"),
        ("simple-pid", 1.0, (0, 0, 0), "not all zero"),
    ],
)
def test_gains_that_a_library_cannot_run_are_refused(target, sample_time, gains, cause):
    with pytest.raises(SettingError, match=cause):
        Pid(target, sample_time, np.array([gains], dtype=float).T)


@pytest.mark.parametrize("target", TARGETS)
def test_a_name_with_a_line_break_stays_text_in_the_pasted_lines(target):
    name, plant = "y\nimport os #\\", pid_controller().plant
    pid = Pid(target, 1.0, np.array([GAINS]).T)
    text = paste.lines(pid, dataclasses.replace(plant, states=(name,), tracked=(name,)))
    if target == "ros2_control":
        parameters = yaml.safe_load("\n".join(text))["pid_controller"]["ros__parameters"]
        assert parameters["dof_names"] == [name]
    else:
        assert len("\n".join(text).splitlines()) == len(paste.lines(pid, plant))
        assert not any(line.endswith("\\") for line in text)
