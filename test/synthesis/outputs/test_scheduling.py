"""Measured disturbances, and gains that vary."""

import dataclasses
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.outputs import NAMES, lag_controller, lag_recording
from support.plants import seeded
from support.varying import scheduled_rig

import ddlpv
from benchmarks import scheduling, varying
from benchmarks.compiled import C99, Compiled
from ddlpv.control.expression import Expression
from ddlpv.control.outputs.input_map import Factor, InputMap
from ddlpv.control.outputs.term import Scheduled
from ddlpv.errors import CertificateError, DataError, SettingError
from ddlpv.report.design.preview import Preview

KINDS = "flow_heater", "supplied_motor", "valve"


@pytest.mark.parametrize(
    ("kind", "finding"),
    [
        ("flow_heater", "changes the plant: the gain from u to y falls from"),
        ("supplied_motor", "d changes the plant: the gain from u to y rises from"),
        ("valve", "The gain varies: the gain from u to y rises from"),
    ],
)
def test_the_scheduled_law_beats_the_best_fixed_pi_with_sound_margins(kind, finding):
    plant, _, controller = scheduled_rig(kind)
    assert any(finding in line for line in controller.describe())
    outcome = scheduling.outcome(plant, controller)
    assert outcome.settled
    assert outcome.error < 0.85
    assert outcome.peak < 2.2


def test_a_gain_that_falls_steeply_is_not_taken_for_a_bell():
    plant, log = varying.make(varying.conical_tank, 6)
    assert scheduling.true_peak(plant, ddlpv.synthesize(log, **plant.options)) < 2.5


def test_a_gain_with_a_peak_is_undone_in_python_and_in_c(tmp_path):
    plant, log = varying.make(varying.ph_tank, 1001)
    python = ddlpv.Controller.loads(
        ddlpv.synthesize(log, inputs="u", outputs="y", limits="0:100").dumps()
    )
    assert any("gain from u to y is highest where y is" in line for line in python.describe())
    compiled = Compiled(python, tmp_path) if shutil.which(C99[0]) else None

    def policy(y, _, goal):
        (u,) = python.step([y], [goal])
        assert not compiled or compiled.step([y], [goal]) == pytest.approx(u, abs=1e-6)
        return u

    _, noise, settled = scheduling.judged(plant, policy)
    assert settled
    assert noise < 0.04


def test_a_peak_of_the_gain_whose_shape_the_data_leaves_open_is_refused():
    plant, log = varying.make(varying.ph_tank, 1002)
    with pytest.raises(DataError, match="higher in the middle of the range of y"):
        ddlpv.synthesize(log, **plant.options)


def disturbed(plant, controller, read):
    """(the errors, the warnings) at one set-point, while the disturbance jumps from end to end."""
    goal, warnings = float(np.mean(plant.set_points)), []
    d = np.repeat([*plant.disturbances] * 2, 100)
    controller.reset([plant.rest(goal, d[0])[1]])

    def policy(k, y, reading):
        (u,) = controller.step([y, read(k, reading)], goal)
        warnings.append(controller.warning)
        return u

    return plant.run(policy, goal, d, np.random.default_rng(0))["true"] - goal, warnings


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize(("wrong", "cause"), [(np.nan, "d has no reading"), (-999, "d jumped")])
def test_without_its_disturbance_the_law_stays_safe_and_says_so(kind, wrong, cause):
    plant, _, controller = scheduled_rig(kind)
    informed, warnings = disturbed(plant, controller, lambda k, d: wrong if k == 50 else d)
    assert not any(warnings)
    blind, warnings = disturbed(plant, controller, lambda k, d: wrong if 50 <= k < 380 else d)
    assert all(cause in warning for warning in warnings[53:380])
    assert warnings[-1] is None
    assert np.abs(informed).sum() < 0.8 * np.abs(blind).sum()
    settled = np.r_[50:100, 185:200, 285:300, 380:400]  # no bump, and no error left
    assert np.abs(blind[settled]).max() < 0.05 * np.ptp(plant.set_points)


def test_a_disturbance_outside_its_range_is_reported_and_holds_depends_on_it():
    plant, _, controller = scheduled_rig("flow_heater")
    controller.step([30, 6.0], 30)
    assert "d = 6 is outside the recorded range" in controller.warning
    controller.restrict([[0], [plant.rest(36, 2.0)[1]]])
    assert controller.holds(36, [1.5]) is None
    assert "cannot be held" in controller.holds(36, [2.5])
    with pytest.raises(SettingError, match="which are y, d; it was given 1"):
        controller.step([30], 30)


def test_a_column_that_does_nothing_changes_nothing():
    log = lag_recording() | {"wind": np.random.default_rng(1).normal(size=600).cumsum()}
    controller, plain = (
        ddlpv.synthesize(log, **NAMES, limits="0:1", disturbances="wind"),
        lag_controller(),
    )
    assert any("no effect of wind" in line for line in controller.describe())
    for y in (21.0, 21.02, 21.05):
        assert controller.step([y, np.nan], 21.2) == plain.step([y], 21.2)
    assert controller.warning is None


def test_an_input_that_follows_its_disturbance_is_refused_for_that():
    log = lag_recording()
    log["outside"] = 10 - 20 * log["u"] + np.random.default_rng(1).normal(0, 0.1, 600)
    with pytest.raises(DataError, match=r"u follows outside .* cannot be told apart"):
        ddlpv.synthesize(log, **NAMES, disturbances="outside")


def test_a_users_own_scheduling_variable_is_used():
    plant, log, _ = scheduled_rig("supplied_motor")
    log = log | {"sag": 1 / log["d"]}
    options = {"inputs": "u", "outputs": "y", "limits": "0:100", "scheduling": "1/sag:11:25:u"}
    controller = ddlpv.synthesize(log, **options)
    assert controller.plant.disturbances == ("sag",)
    assert any("while 1/sag changes at any rate" in line for line in controller.describe())
    errors, _ = disturbed(plant, controller, lambda k, d: 1 / d)
    assert np.abs(errors[-20:]).max() < 0.02 * np.ptp(plant.set_points)
    with pytest.raises(SettingError, match="function of one output or one disturbance"):
        ddlpv.synthesize(log, **options | {"scheduling": "y*sag:0:1"})


@pytest.mark.parametrize("kind", ["flow_heater", "valve"])
def test_verify_accepts_a_new_log_and_catches_a_changed_plant(kind):
    plant, _, controller = scheduled_rig(kind)
    log = plant.record(np.random.default_rng(5))
    ddlpv.verify(controller, log)
    with pytest.raises(CertificateError):
        ddlpv.verify(controller, log | {"y": 1.5 * log["y"]})


@pytest.mark.skipif(not shutil.which(C99[0]), reason="needs a C compiler")
@pytest.mark.parametrize(("kind", "stride"), [*zip(KINDS, (1, 2, 1), strict=True)])
def test_c_matches_python(tmp_path, kind, stride):
    plant, _, python = scheduled_rig(kind)
    form = python.design.velocity_form
    form = dataclasses.replace(form, bank=dataclasses.replace(form.bank, stride=stride))
    python = ddlpv.Controller(dataclasses.replace(python.design, velocity_form=form))
    compiled, goals = Compiled(python, tmp_path), np.linspace(0, 3 * plant.set_points[1], 9)
    d = np.repeat([*(plant.disturbances or (0, 0))] * 2, 100)

    def policy(k, y, d):
        d = np.nan if k < 2 or k == 20 or 40 < k < 60 else -999 if k == 70 or 140 < k < 150 else d
        measured, goal = [y, d][: 1 + bool(plant.disturbances)], [plant.set_points[k // 150 % 2]]
        (u,) = python.step(measured, goal)
        assert compiled.step(measured, goal) == pytest.approx(u, abs=1e-7)
        if k % 50 == 0:
            assert [compiled.holds([r]) for r in goals] == [not python.holds(r) for r in goals]
        return u

    plant.run(policy, plant.set_points[0], d, np.random.default_rng(0))
    assert compiled.bridged == python.bridged


@seeded(50)
@given(
    curvature=st.just(0.0) | st.floats(0.01, 8) | st.floats(-8, -0.01),
    slope=st.floats(-0.9, 0.9),
    power=st.sampled_from([1.0, -1.0, -2.0]),
    d=st.floats(-5, 5),
    u=st.floats(-50, 150),
)
def test_an_input_map_rises_and_is_undone_exactly(curvature, slope, power, d, u):
    factor = Factor(Scheduled(Expression("x"), "d", -2, 3), slope, power, (4.0, -2.0))
    mapped, signals = InputMap(10, 90, curvature, 30, (factor,)), {"d": d}
    v = mapped.effective(u, signals)
    assert mapped.inverse(v, signals) == pytest.approx(u, abs=1e-6)
    rise = (mapped.effective(u + 1e-3, signals) - v) / 1e-3
    assert rise == pytest.approx(mapped.slope(u, signals), rel=1e-3)
    low, high = mapped.widest(np.array([[-50], [150]]))
    assert low - 1e-9 <= v <= high + 1e-9


@pytest.mark.parametrize("kind", ["flow_heater", "valve"])
def test_the_preview_runs_a_scheduled_law_on_its_own_plants(kind):
    preview = Preview.of(scheduled_rig(kind)[2], best_fit_only=True)
    assert preview.responses.failure is None
    assert np.ptp(preview.responses.measured) > 1
