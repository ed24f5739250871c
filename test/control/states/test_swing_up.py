"""A motor that is too weak to lift the disc."""

import dataclasses
import functools
import math
from pathlib import Path

import numpy as np
import pytest
from support.plants import TWO_COUNTS, Lpv, lab_controller, off_by, record
from support.recordings import SHARED, needs_shared

import ddlpv
from benchmarks.swing_up import stands_after
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions

WEAK = DriveOptions(max_voltage=3)
OLD_FILE = Path(__file__).parents[1] / "released" / "format-1.yaml"


@functools.cache
def _weak_design():
    return ddlpv.synthesize(record(amplitude=3, max_voltage=3), limits=3).design


def weak_controller():
    return ddlpv.Controller(_weak_design())


@pytest.mark.parametrize("law", ["tracking", "plain"])
def test_it_swings_up_and_hands_over_inside_the_certified_region(law):
    controller, simulation, pumped = weak_controller(), Simulation(WEAK), []
    controller.law = law
    claim, design = controller.certificate, controller.design
    level = claim.unsaturated_level(design.gains, design.box, np.array([3.0]))
    volts = [0.0, 0.0]
    while controller.feedback.pumping.active or not pumped:
        trace = simulation.control(controller, WEAK.sample_time)
        z = np.array([math.remainder(trace.angle[0], math.tau), trace.speed[0], *volts])
        pumped.append(z @ claim.lyapunov @ z)
        volts = [trace.volts[0], volts[0]]
        assert len(pumped) < 500
    assert pumped[-1] <= level < min(pumped[:-1])
    trace = simulation.control(controller, 2)
    assert np.abs(trace.volts).max() < 3
    assert off_by(trace)[50:].max() < 0.1


# At 0.7 rad the motor just fails to lift it, and friction holds it; at 2.45 it leans on the motor.
@pytest.mark.parametrize("angle", [0.7, -1.2, 2.45, -2.45, 3 * math.pi])
def test_it_gets_up_from_rest_anywhere(angle):
    assert stands_after(Simulation(WEAK, angle).control(weak_controller(), 3)) < 2.5


def test_it_swings_up_again_after_a_fall():
    simulation, controller = Simulation(WEAK), weak_controller()
    assert stands_after(simulation.control(controller, 2)) < 2
    trace = simulation.control(controller, 3, push=lambda t: 1.2 * (t < 0.15))
    assert off_by(trace).max() > 3
    assert stands_after(trace) < 2.5


@pytest.mark.parametrize("set_point", [0.6, 2.8])
def test_a_set_point_that_the_motor_can_hold_is_reached_above_and_below(set_point):
    trace = Simulation(WEAK).control(weak_controller(), 4, lambda t: set_point)
    assert off_by(trace)[-50:].max() < TWO_COUNTS


def test_a_motor_that_is_wired_backwards_and_a_heavy_disc():
    rig = {"disc_a": 160, "disc_b": -24, "disc_d": 3, "disc_f": 8, "max_voltage": 3}
    controller = ddlpv.synthesize(record(amplitude=3, **rig), limits=3)
    assert stands_after(Simulation(DriveOptions(**rig)).control(controller, 4)) < 3.5


@needs_shared
def test_the_lab_disc_with_a_controller_from_the_measured_recording():
    data = np.load(SHARED / "measured" / "disc-2024.npz")
    first = {name: data[name][:400] for name in ("u", "th")}
    controller = ddlpv.synthesize(first, sample_time=0.025, limits=3)
    rig = dataclasses.replace(WEAK, sample_time=0.025, delay=0.025)
    assert stands_after(Simulation(rig).control(controller, 3)) < 2


def test_a_limit_that_is_edited_into_a_file_calls_for_it():
    text = OLD_FILE.read_text()
    controller = ddlpv.Controller.loads(text.replace("limits: [10.0]", "limits: [3.0]"))
    assert stands_after(Simulation(WEAK).control(controller, 3)) < 2
    assert "format: 1" in controller.dumps()


def test_a_limit_that_comes_later_calls_for_it_and_can_be_lifted():
    controller = lab_controller()
    assert stands_after(Simulation(WEAK).control(controller, 3)) == math.inf
    controller.restrict([[-3], [3]])
    controller.law = "tracking"
    assert stands_after(Simulation(WEAK).control(controller, 3)) < 2
    assert "the limit is ±3" in controller.holds(math.pi / 2)
    controller.restrict([[-50], [50]])
    assert controller.feedback.swing_up is None
    assert abs(controller.step([3.0, 0.0])[0]) == 10


def test_a_restriction_keeps_the_laws_memory_and_refuses_nonsense():
    controller, other = lab_controller(), lab_controller()
    for angle in (0.01, 0.02, 0.03):
        assert controller.step([angle, 0]) == other.step([angle, 0])
        controller.restrict([[-3], [3]])
    controller.restrict([[0], [0]])
    assert controller.step([1.0, 0]) == pytest.approx(0)
    for bounds in ([3], [[3], [-3]], [[math.nan], [3]], "weak"):
        with pytest.raises(ddlpv.Error):
            controller.restrict(bounds)


def test_the_certificate_says_which_part_is_proved_and_only_where_it_is_used():
    (text,) = (line for line in weak_controller().describe() if line.startswith("Swing-up"))
    assert "it takes |u| = 4.5" in text
    assert "What follows the hand-over is proved" in text
    assert "That the pumping gets there is not" in text
    assert not any(line.startswith("Swing-up") for line in lab_controller().describe())


def test_any_pendulum_gets_it_whatever_its_names_and_order():
    data = Simulation(WEAK).excite(Excitation(0.01, 3), 2).columns()
    controller = ddlpv.synthesize(
        {"t": data["t"], "rate": data["omega"], "tilt": data["theta"], "drive": data["u"]},
        states="rate,tilt",
        inputs="drive",
        scheduling="sinc(tilt):-0.22:1:tilt",
        angles="tilt",
        speeds="rate:tilt",
        tracked="tilt",
        limits=3,
    )

    class Swapped:
        def step(self, state, reference, applied):
            return controller.step(state[::-1], reference, applied=applied)

    assert stands_after(Simulation(WEAK).control(Swapped(), 3)) < 2


def test_a_plant_that_is_no_pendulum_gets_none():
    plant = Lpv.random(1, 2, 1, 0)
    data = plant.record(30)
    controller = ddlpv.synthesize(data, **plant.options, method="paper", angles="x0", limits=1e-3)
    assert controller.feedback.swing_up is None
