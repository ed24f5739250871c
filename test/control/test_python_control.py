"""The linear systems, against Controller.step and against the true plants."""

import dataclasses
import math
import sys

import numpy as np
import pytest
from support.designs import from_outputs, scheduled
from support.plants import lab_controller

import ddlpv
from ddlpv.rigs.disc.dynamics import LAB_DISC

control = pytest.importorskip("control")


def responses(controller, p, around, size, scheduling=None):
    """What the law and its linear system make of the same small signals, from rest."""
    system, ny = controller.to_control(p), len(controller.plant.states)
    signals = size * np.random.default_rng(0).normal(size=(40, system.ninputs))
    signals[:2] = 0
    stepped = np.array([controller.step(v[:ny], v[ny:], scheduling) for v in around + signals])
    linear = control.forced_response(system, U=signals.T, squeeze=False).outputs.T
    return (stepped - stepped[0]) / size, linear / size


@pytest.mark.parametrize("law", ["tracking", "plain"])
def test_the_law_of_measured_states_is_the_one_that_steps(law):
    for controller, p in ((lab_controller(), [0.4]), (scheduled()[1], [-0.7])):
        controller.law = law
        np.testing.assert_allclose(*responses(controller, p, 0.0, 1e-5, p), atol=1e-6)


def test_the_law_of_outputs_is_the_one_that_steps():
    _, controller = from_outputs("pendulum")
    (term,) = controller.design.velocity_form.bank.terms
    slope = term.slope(1.0, 1.0 + 1e-7)
    stepped, linear = responses(controller, [slope], 1.0, 1e-7)
    np.testing.assert_allclose(stepped, linear, atol=1e-5 * np.abs(linear).max())


def test_the_law_of_outputs_with_a_delay_is_the_one_that_steps():
    _, controller = from_outputs("tank")
    assert max(controller.design.velocity_form.bank.delays) > 0
    controller.reset(applied=[5.0])
    np.testing.assert_allclose(*responses(controller, None, 10.0, 1e-5), atol=1e-5)


def test_the_fitted_plant_is_the_true_one_at_the_given_p():
    plant, controller = scheduled()
    true = control.ss(*plant.at([0.8]), np.eye(3), 0, 0.1)
    fitted, z = controller.plant_to_control([0.8]), np.exp(1j * np.array([0.3, 1.0, 3.0]))
    assert fitted.dt == 0.1
    np.testing.assert_allclose(fitted(z), true(z), atol=0.01 * np.abs(true(z)).max())


def test_the_fitted_plant_of_outputs_has_the_true_step_response():
    rig, controller = from_outputs("tank")
    level = float(np.median(rig.recording[rig.outputs[0]]))
    (holding,) = rig.rest([level])[1]
    true = rig.run(lambda k, y: [holding + 0.2], [level], 100, np.random.default_rng(0)).outputs
    fitted = 0.2 * control.step_response(controller.plant_to_control(), T_num=100, T=19.8).outputs
    np.testing.assert_allclose(fitted, true[:, 0] - level, atol=0.15 * (true.max() - level))


def test_the_names_close_the_discs_loop_and_it_has_margins():
    controller = lab_controller()
    law, plant = controller.to_control(), controller.plant_to_control()
    assert (law.input_labels, law.output_labels) == (["theta", "omega", "theta_ref"], ["u"])
    falling = math.log(np.abs(plant.poles()).max()) / plant.dt  # the default p is upright
    assert falling == pytest.approx(math.sqrt(LAB_DISC.a) - LAB_DISC.d / 2, rel=0.03)
    loop = control.interconnect([plant, law], inplist="theta_ref", outlist="theta")
    assert np.abs(loop.poles()).max() < 1
    assert loop.dcgain() == pytest.approx(1)
    _, phase_margin, *_ = control.stability_margins(-law[:, :2] * plant, method="frd")
    assert 20 < phase_margin < 90


def test_names_that_the_library_would_parse_are_made_plain_and_stay_apart():
    design = scheduled()[1].design
    states = ("a.b", "a_b", "a_b_ref")
    plant = dataclasses.replace(design.plant, states=states, tracked=states[:2])
    law = ddlpv.Controller(dataclasses.replace(design, plant=plant)).to_control()
    assert law.input_labels == ["a_b", "a_b_", "a_b_ref", "a_b_ref_", "a_b_ref__"]


def test_a_missing_library_and_a_wrong_p_are_named(monkeypatch):
    with pytest.raises(ddlpv.Error, match="p must have 1 values"):
        lab_controller().to_control([1, 2])
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ddlpv.Error, match="pip install control"):
        lab_controller().plant_to_control()
