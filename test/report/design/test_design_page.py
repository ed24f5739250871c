"""What `synthesize --report` and `simulate` show, against the plants that made the data."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from support.pages import NASTY, Page

from ddlpv import Controller
from ddlpv.cli.main import main
from ddlpv.control import linear
from ddlpv.report.design.margins import LoopGain
from ddlpv.report.design.members import members
from ddlpv.report.design.preview import Preview
from ddlpv.report.design.small_steps import small_steps
from ddlpv.report.design.validation import validate
from ddlpv.synthesis.design import winner
from ddlpv.synthesis.options import Options

RANDOM = np.random.default_rng(0)
STEPS = np.repeat(RANDOM.uniform(20, 80, 20), 30)
HEATER = {"u": STEPS, "y": 20 + lfilter([0, 0, 0.05], [1, -0.9], STEPS - STEPS[0]) + STEPS[0] / 2}
HEATER["y"] = HEATER["y"] + RANDOM.normal(0, 0.05, 600)
DITHER = RANDOM.normal(size=400)
UNSTABLE = {"x": lfilter([0, 0.5], [1, -0.6], DITHER)}  # x⁺ = 1.1x + 0.5u, under u = dither − x
UNSTABLE["u"] = DITHER - UNSTABLE["x"]
UNSTABLE["x"] = UNSTABLE["x"] + RANDOM.normal(0, 0.002, 400)
CASES = {
    "outputs": (HEATER, {"outputs": "y", "inputs": "u", "limits": "0:100"}),
    "states": (UNSTABLE, {"states": "x", "inputs": "u", "limits": "5"}),
}


def found(form, data=None):
    columns, options = CASES[form]
    return winner(data or columns, Options.parse(options | {"sample_time": 1}))


@pytest.fixture(scope="module")
def winners():
    return {form: found(form) for form in CASES}


@pytest.fixture(scope="module")
def previews(winners):
    return {form: Preview.of(Controller(won.design)) for form, won in winners.items()}


@pytest.mark.parametrize("form", CASES)
def test_the_members_are_on_the_edge_of_the_set_and_are_held(form, previews):
    preview = previews[form]
    norms = [np.linalg.norm(member.upsilon, 2) for member in members(preview.controller.design)]
    np.testing.assert_allclose(norms, [0] + [1] * 6)
    assert preview.responses.failure is None
    assert np.ptp(preview.responses.measured, axis=0).max() > 0


def test_the_response_is_that_of_the_true_plant(previews):
    responses = previews["outputs"].responses
    u, y = responses.inputs[0, :, 0], responses.measured[0, :, 0]
    resting = 2 * (y[0] - 20)
    loads = np.repeat([phase.load[0] for phase in responses.phases], responses.lengths)
    true = y[0] + lfilter([0, 0, 0.05], [1, -0.9], u + loads - resting)
    assert np.abs(y - true).max() < 0.02 * np.ptp(y)


@pytest.mark.parametrize("form", CASES)
def test_the_linear_loop_answers_small_steps_as_the_controller_does(form, previews):
    preview = previews[form]
    responses, controller = preview.responses, preview.controller
    load, length = responses.phases[-1].load, responses.lengths[-1]
    linear_run = small_steps(controller, preview.members, True, load, length).signals
    run = np.concatenate([responses.measured, responses.inputs], axis=2)[:, -length:]
    np.testing.assert_allclose(linear_run, run - run[:, :1], atol=0.1 * abs(load[0]))


def test_a_loop_that_does_not_settle_is_a_failure(previews):
    responses = previews["outputs"].responses
    drifting = responses.measured.copy()
    drifting[3] += 0.05 * responses.phases[0].step
    assert "1 of 7 plants do not settle" in replace(responses, measured=drifting).failure
    drifting[3] = np.nan
    assert "1 of 7 plants" in replace(responses, measured=drifting).failure


@pytest.mark.parametrize("form", CASES)
def test_the_loop_is_stable_up_to_its_gain_margins_and_no_further(form, previews):
    preview = previews[form]
    design = preview.controller.design
    plant, law = linear.plant(design, np.zeros(0)), linear.law(design, np.zeros(0))

    def is_stable(gain):
        B, into, direct = gain * plant.B, law.B[:, :1] @ plant.C, law.D[:, :1] @ plant.C
        loop = np.block([[plant.A + B @ direct, B @ law.C], [into, law.A]])
        poles = np.linalg.eigvals(loop)
        return np.abs(poles[np.abs(poles - 1) > 1e-6]).max() < 1

    low, high = preview.best_fit_loops()[0][0].gain_margins
    assert (is_stable(0.97 * high), is_stable(1.03 * high)) == (True, False)
    assert (low > 0) == (form == "states")
    assert not low or (is_stable(0.97 * low), is_stable(1.03 * low)) == (False, True)


def test_the_margins_of_a_delayed_integrator():
    hertz = np.geomspace(0.001, 2, 2000)
    loop = LoopGain(hertz, np.exp(-0.5j * math.tau * hertz) / (1j * math.tau * hertz))
    assert loop.gain_margins == pytest.approx((0, math.pi), rel=1e-3)
    assert loop.phase_margin == pytest.approx(90 - math.degrees(0.5), rel=1e-3)
    assert loop.delay_margin == pytest.approx(math.pi / 2 - 0.5, rel=1e-3)


@pytest.mark.parametrize("form", CASES)
def test_the_held_out_part_is_predicted_and_has_no_say_in_the_prediction(form, winners):
    candidate = winners[form].candidate
    validation = validate(candidate)
    assert validation.error < 0.05 * validation.error_of_standing_still
    assert (validation.horizon < len(validation.predicted)) == (form == "states")

    if form == "outputs":
        traces = candidate.model.traces
        traces.stretches[0][-100:, 0] += 5
        traces._cache.clear()
        other = validate(candidate)
        np.testing.assert_allclose(other.predicted, validation.predicted)
    else:
        candidate.samples.stretches[0].u[-100:] *= 2
        other = validate(candidate)
        np.testing.assert_allclose(other.predicted[:15], validation.predicted[:15])
    assert other.error > 10 * validation.error


def test_synthesize_writes_one_page_with_names_as_text(tmp_path):
    data, page = tmp_path / "log.npz", tmp_path / "c.html"
    np.savez(data, **HEATER)
    name = "$x^{$<img>"
    command = ["synthesize", str(data), "--sample-time=1", "--inputs=u", f"--outputs={name}"]
    command += [f"--columns={name}=2", "--limits=0:100", "-o", str(tmp_path / "c.yaml")]
    assert main([*command, "--report", str(data)]) == 1
    assert main([*command, "--report", str(tmp_path / "c.yaml")]) == 1
    assert not (tmp_path / "c.yaml").exists()
    assert main([*command, "--report", str(page)]) == 0
    page = Page(page)
    page.assert_self_contained()
    assert (page.count("div", "chart"), page.count("img")) == (5, 0)
    assert f"|Gain from u to {name}|" in page.text
    for line in Controller.load(tmp_path / "c.yaml").describe():
        assert line.strip() in page.text.replace(": |", ": ")


@pytest.mark.parametrize(("form", "law"), [("outputs", []), ("states", ["--law", "plain"])])
def test_simulate_tries_any_controller_on_its_own_plants(form, law, winners, tmp_path, capsys):
    Controller(winners[form].design).save(path := tmp_path / f"{NASTY}.yaml")
    assert main(["simulate", str(path), *law, "-o", str(tmp_path / "page.html")]) == 0
    assert "holds every one" in capsys.readouterr().out
    assert Page(tmp_path / "page.html").count("div", "chart") == 4
    assert main(["simulate", str(path), "--disc", "paper"]) == 1
    assert "--disc describes a disc" in capsys.readouterr().err
