"""Designs from inputs and outputs, each judged on the plant that made its data."""

import dataclasses
import re

import numpy as np
import pytest
from support.outputs import NAMES, controller_for, lag_controller, lag_recording, rig, run_lag
from support.recordings import SHARED

import ddlpv
from benchmarks import zoo
from benchmarks.linear_rigs import LinearRig
from benchmarks.zoo.unseen import reactor
from ddlpv.control import polynomial


@pytest.mark.parametrize("kind", ["heater", "pendulum", "cart_and_pole", "crane", "two_link_arm"])
def test_a_rig_meets_every_set_point_quietly_from_names_and_limits(kind):
    verdict = zoo.judge(rig(kind), controller_for(kind))
    assert verdict.held, verdict


def test_the_pendulums_sine_and_the_heaters_delay_are_found_and_named():
    assert "order 2, with sin(angle) in it" in " ".join(controller_for("pendulum").describe())
    bank = controller_for("heater").design.velocity_form.bank
    assert bank.delays[0] * bank.stride == pytest.approx(rig("heater").delay, abs=4)


def with_exact_sensors(noisy):
    sensors = [dataclasses.replace(s, noise=0, resolution=1e-12) for s in noisy.sensors]
    return dataclasses.replace(noisy, sensors=sensors)


def test_data_with_no_noise_at_all_is_no_obstacle():
    exact = with_exact_sensors(rig("pendulum"))
    assert zoo.judge(exact, ddlpv.synthesize(exact.recording, **exact.options)).held


def test_a_loop_far_slower_than_its_recording_gives_way_to_another():
    exact = with_exact_sensors(zoo.make(reactor, 50))
    controller = ddlpv.synthesize(exact.recording, **exact.options)
    verdict = zoo.judge(dataclasses.replace(exact, dwell=exact.experiment.duration), controller)
    assert verdict.held, verdict


@pytest.mark.parametrize("seed", [200, 201, 202])
def test_a_certificate_is_true_of_a_random_plant(seed):
    plant = LinearRig.random(seed)
    assert plant.radius(ddlpv.synthesize(plant.recording, **plant.options)) < 1


def test_the_lyapunov_function_falls_for_members_of_the_set_with_p_changing_at_will():
    design, random = controller_for("pendulum").design, np.random.default_rng(0)
    plants, P = design.certificate.plants, design.certificate.lyapunov
    for _ in range(100):
        p, upsilon = random.uniform(*design.box), random.normal(size=(1, plants.right.shape[1]))
        AB = plants.centre + plants.left @ (upsilon / np.linalg.norm(upsilon)) @ plants.right
        loop = polynomial.at(AB, p) @ np.vstack([np.eye(len(P)), polynomial.at(design.gains, p)])
        C = np.linalg.cholesky(P).T
        assert np.linalg.norm(C @ loop @ np.linalg.inv(C), 2) < 1


def test_a_dead_time_of_many_samples_is_met_by_longer_steps():
    data = lag_recording(delay=40, samples=1500, hold=90)
    controller = ddlpv.synthesize(data, **NAMES, limits="0:1")
    assert controller.design.velocity_form.bank.stride > 1
    y, _ = run_lag(controller, [21.5] * 900, load=0.1, delay=40)
    assert y[-1] == pytest.approx(21.5, abs=1e-3)


def test_a_single_step_at_the_first_row_is_enough():
    u, k = np.r_[0.0, np.ones(199)], np.arange(200)
    y = 22 - 2 * 0.9 ** np.maximum(k - 1, 0) + 0.01 * np.random.default_rng(0).normal(size=200)
    controller = ddlpv.synthesize({"u": u, "y": y}, **NAMES)
    said = " ".join(controller.describe())
    assert "assumed to start at rest" in said
    assert "span of the data: u from 0 to 1" in said
    assert run_lag(controller, [21.5] * 200)[0][-1] == pytest.approx(21.5, abs=1e-3)


def test_several_recordings_with_offsets_of_their_own_make_one_design():
    first, second = lag_recording(1, samples=200), lag_recording(2, samples=200)
    controller = ddlpv.synthesize([first, second | {"y": second["y"] + 0.5}], **NAMES)
    assert controller.design.evidence.transitions == 398
    assert run_lag(controller, [21.2] * 200)[0][-1] == pytest.approx(21.2, abs=1e-3)


def test_other_units_give_the_same_controller():
    data = lag_recording()
    other = ddlpv.synthesize({"u": 100 * data["u"], "y": data["y"] / 1e3}, **NAMES, limits="0:100")
    first = lag_controller()
    first.reset(0.5)
    other.reset(50)
    for y in (21.0, 21.02, 21.1, 21.15):
        assert other.step([y / 1e3], 0.0212) == pytest.approx(100 * first.step([y], 21.2), rel=1e-4)


def settling_of(controller):
    y, _ = run_lag(controller, [21.05] * 600)
    return np.flatnonzero(np.abs(y - 21.05) > 0.03 * 0.05)[-1] + 1


def test_a_settling_time_is_met_and_one_too_short_is_refused_with_the_quickest():
    options = NAMES | {"limits": "0:1"}
    assert 60 < settling_of(ddlpv.synthesize(lag_recording(), **options, settling=100)) <= 100
    with pytest.raises(ddlpv.Error, match="the quickest that can is") as refusal:
        ddlpv.synthesize(lag_recording(), **options, settling=0.5)
    quickest = float(re.findall(r"[\d.]+(?= s)", str(refusal.value))[-1])
    assert (
        settling_of(ddlpv.synthesize(lag_recording(), **options, settling=quickest)) <= quickest + 2
    )


def test_the_users_order_and_terms_are_used():
    data, options = rig("pendulum").recording, rig("pendulum").options
    bank = ddlpv.synthesize(data, **options, order=2, terms="angle^3").design.velocity_form.bank
    assert (bank.order, [term.text for term in bank.terms]) == (2, ["angle^3"])
    assert not ddlpv.synthesize(data, **options, terms="none").design.velocity_form.bank.terms


def test_an_order_too_low_for_the_plant_is_not_certified():
    plant = rig("levitation")
    with pytest.raises(ddlpv.Error, match=r"the data shows a plant of order .*leave --order"):
        ddlpv.synthesize(plant.recording, **plant.options, order=1)


def test_a_low_order_whose_loop_holds_the_better_fit_says_so():
    plant = rig("flexible_joint")
    controller = ddlpv.synthesize(plant.recording, **plant.options, order=1)
    assert "fits better" in " ".join(controller.describe())
    assert not zoo.judge(plant, controller).trace.lost


@pytest.mark.skipif(not SHARED.exists(), reason="../shared/data is absent")
@pytest.mark.parametrize("kind", ["real_heaters", "real_rotary_pendulum"])
def test_a_real_recording_is_certified_as_saved_and_holds_its_physical_model(kind):
    from benchmarks.zoo import real

    plant = zoo.make(real.KINDS[kind])
    verdict = zoo.judge(plant, ddlpv.synthesize(plant.source, **plant.options))
    assert verdict.held, verdict
