"""What is certified holds the plant that made the data, and what is easy is certified."""

import shlex

import numpy as np
import pytest

import ddlpv
from benchmarks.trials import coupled, disc, linear, textbook, truth
from benchmarks.trials.coupled import CoupledDisc
from ddlpv.cli.main import main
from ddlpv.control.excitation import Excitation
from ddlpv.control.plant_set import PlantSet
from ddlpv.errors import CertificateError, DataError
from ddlpv.identification.structures.state_candidate import HigherOrder
from ddlpv.rigs.disc.dynamics import PAPER_DISC, Motion
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions
from ddlpv.synthesis import chatter
from ddlpv.synthesis.forms import identify
from ddlpv.synthesis.informativity import is_stabilisable
from ddlpv.synthesis.options import Options

A, B = np.array([[0.99, 0.1], [0, 0.95]]), np.array([[0.005], [0.1]])
TWO = {"states": "x0,x1", "inputs": "u0", "sample_time": 1}


def disturbed(samples, seed=0, B=B):
    """The input's effect is no larger than the process noise."""
    random = np.random.default_rng(seed)
    d, w = random.uniform(-1, 1, (samples, 1)), 0.06 * random.normal(size=(samples, 2))
    return linear.record(A, B, np.zeros((1, 2)), d, 0 * w, w)


def test_random_plants():
    held = []
    for trial in map(linear.trial, [450, *range(8)]):  # 450 is mostly its controller's own noise
        try:
            held.append(trial.holds(ddlpv.synthesize(trial.recording, **trial.options)))
        except ddlpv.Error:
            continue
    assert len(held) >= 4
    assert all(held)


@pytest.mark.parametrize("kind", ["cart_pole", "four_tanks"])
def test_a_textbook_plant_is_held_with_no_option_tuned(kind):
    trial = textbook.trial(kind, 8)
    assert trial.holds(ddlpv.synthesize(trial.recording, **trial.options))


def test_feedback_is_not_taken_for_a_negative_lag_and_a_loggers_is_found():
    random = np.random.default_rng(0)
    A, B = np.array([[-0.052, -2.08], [0.387, -1.9072]]), np.array([[0.9099], [0.606]])
    d, v = random.normal(size=(600, 1)), random.normal(size=(600, 2))
    closed = linear.record(A, B, linear.lqr(A, B, np.eye(2), np.eye(1)), 0.3 * d, 0.3 * v, 0 * v)
    late = linear.record(0.6 * A, B, np.zeros((1, 2)), d, 0.02 * v, 0 * v)
    late["u0"] = np.roll(late["u0"], 1)
    assert identify(closed, Options(**TWO)).lag.shifts[0] >= 0
    assert ddlpv.inspect(late, **TWO).lag == -1
    controller = ddlpv.synthesize(late, **TWO)
    assert linear.spectral_radius(controller, 0.6 * A, B) < 1
    assert ddlpv.verify(controller, late).misfit < 1


def test_more_data_shrinks_the_set_and_it_still_holds_the_plant():
    sizes = []
    for samples in (300, 3000):
        plants = next(identify(disturbed(samples), Options(**TWO)).candidates()).plants
        error = np.linalg.solve(plants.left, np.hstack([A, B]) - plants.centre[0])
        assert np.linalg.norm(error @ np.linalg.inv(plants.right[0]), 2) < 1
        sizes.append(np.linalg.norm(plants.left, 2) * np.linalg.norm(plants.right[0], 2))
    assert sizes[1] < 0.7 * sizes[0]


def test_verify_sees_a_change_that_the_noise_would_hide():
    controller = ddlpv.synthesize(disturbed(3000), **TWO)
    assert ddlpv.verify(controller, disturbed(3000, seed=1)).misfit < 1.5
    with pytest.raises(CertificateError, match="does not fit"):
        ddlpv.verify(controller, disturbed(3000, seed=1, B=2.2 * B))


def test_a_resonance_is_named_where_the_certified_gains_would_shake_the_rig(monkeypatch):
    rig = CoupledDisc(hertz=12, encoder_on_rotor=False, friction=0)
    data = rig.record(3, seed=0)
    with pytest.raises(DataError, match=r"resonance near 12 Hz.*--outputs theta"):
        ddlpv.synthesize(data)
    with monkeypatch.context() as patch:
        patch.setattr(HigherOrder, "gain", 1.0)
        patch.setattr(chatter, "MAX_JITTER", 1.0)
        unchecked = ddlpv.synthesize(data)
    assert not rig.holds(unchecked)
    with pytest.raises(CertificateError, match="resonance near 12 Hz"):
        ddlpv.verify(unchecked, data)


def test_a_resonance_in_one_second_of_data_is_not_taken_for_a_motor_that_was_off():
    with pytest.raises(DataError, match=r"u acts on the plant.*resonance near 12 Hz"):
        ddlpv.synthesize(coupled.trial(12).recording)


def test_a_resonance_that_does_no_harm_is_no_cause_for_refusal():
    rig = CoupledDisc(hertz=40, encoder_on_rotor=False)
    assert rig.holds(ddlpv.synthesize(rig.record(1, seed=0)))


@pytest.mark.parametrize(("rate", "seed"), [(100, 1), (200, 2), (800, 2), (2000, 1), (3000, 0)])
def test_the_smooth_error_of_exact_data_is_not_taken_for_a_resonance(rate, seed):
    options = DriveOptions(sample_time=1 / rate, disc="paper")
    data = Simulation(options).excite(Excitation(1 / rate, seed=seed), 1.0).columns()
    controller = ddlpv.synthesize(data)
    motion = Motion(PAPER_DISC, 1.0)
    for _ in range(2 * rate):
        motion.advance(controller.step([motion.angle, motion.speed]).item(), 1 / rate)
    assert abs(motion.angle) < 1e-3


@pytest.mark.parametrize(("radius", "possible"), [(0.45, True), (0.55, False)])
def test_the_riccati_test_finds_the_largest_set_that_one_gain_holds(radius, possible):
    """x⁺ = 2x + (1 + δ)u can be held for all |δ| < r if and only if r < 1/2."""
    plants = PlantSet(np.array([[[2.0, 1.0]]]), np.array([[radius]]), np.array([[[0.0, 1.0]]]))
    data = {"x": np.sin(np.arange(9.0)), "u": np.cos(2 * np.arange(9.0))}
    samples = identify(data, Options(states="x", inputs="u", sample_time=1)).samples
    assert is_stabilisable(plants, samples) == possible


@pytest.mark.parametrize("seconds", [1, 20])
def test_the_claimed_inequality_is_true_of_the_disc_however_long_it_is_recorded(seconds):
    trial = disc.trial(seconds, seed=1)
    controller = ddlpv.synthesize(trial.recording)
    assert all(truth.inequality_holds(controller, plant) for plant in trial.truth)
    assert all(truth.is_in_set(controller, plant) for plant in trial.truth)
    stronger = trial.truth[-1]._replace(B=1.2 * trial.truth[-1].B)
    assert not truth.is_in_set(controller, stronger)
    assert not truth.inequality_holds(controller, stronger._replace(B=0.5 * stronger.B))


def test_a_long_standstill_does_not_make_up_for_too_little_motion():
    """Its few moving steps would give gains of the wrong size, which do not lift the disc."""
    disc = Simulation(DriveOptions(disc_d=6.0, disc_a=100.0), np.pi - 0.0433)
    disc.rest(1.0)
    parts = [disc.excite(Excitation(0.01, 4, seed=1), 0.06), disc.rest(2.57)]
    parts.append(disc.excite(Excitation(0.01, 8, seed=2), 0.06))
    angle, volts = np.hstack([[part.angle, part.volts] for part in parts])
    with pytest.raises(DataError, match=r"too short.* moves in only \d+;"):
        ddlpv.synthesize({"theta": angle - angle[0] + np.pi, "u": volts}, sample_time=0.01)


def test_a_set_that_is_narrowed_says_so():
    trial = textbook.trial("four_tanks", 500)
    controller = ddlpv.synthesize(trial.recording, **trial.options)
    assert "may well lack the true plant" in " ".join(controller.describe())
    assert trial.holds(controller)


def test_the_command_for_a_higher_order_gives_a_controller(tmp_path, capsys):
    path, data = tmp_path / "springy disc.csv", coupled.trial(12).recording
    np.savetxt(
        path, np.column_stack(list(data.values())), delimiter=",", header="t,theta,u", comments=""
    )
    with pytest.raises(DataError, match="resonance") as refusal:
        ddlpv.synthesize(path)
    assert main(shlex.split(str(refusal.value).split("ddlpv ")[-1])) == 0
    assert "theta obeys an equation of order 4" in capsys.readouterr().out
