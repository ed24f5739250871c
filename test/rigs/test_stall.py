"""A large input with no motion trips the guard; holding still against a load does not."""

import math

import numpy as np
import pytest

from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.stall import Stall, StallRule


class Pid:
    """Holds any set-point that the limit allows, with integral action."""

    integral = 0.0

    def step(self, state, reference, applied):
        error = math.remainder(state[0] - reference, math.tau)
        self.integral = min(max(self.integral + 0.2 * error, -6), 6)
        return [-9.21 * error - 1.07 * state[1] - self.integral]


def freeze_encoder(simulation, flicker=0):
    rig, reads = simulation._rig, iter(range(10**6))
    read, frozen = rig.read, rig.read().angle
    rig.read = lambda: read()._replace(angle=frozen + flicker * rig.resolution * (next(reads) % 2))


def assert_trips(trace, within):
    assert trace.trip.startswith("no motion of disc for 0.3 s")
    assert 0.28 < trace.time[np.flatnonzero(trace.volts)[-1]] - trace.time[0] < within


@pytest.mark.parametrize("flicker", [0, 1], ids=["both channels", "one channel"])
@pytest.mark.parametrize(("held", "moved"), [(0, 1.0), (0, -0.5), (math.pi / 2, 0), (0.8, 2.0)])
def test_a_dead_encoder_trips_when_the_set_point_moves(held, moved, flicker):
    simulation, controller = Simulation(angle=held), Pid()
    simulation.control(controller, 3, lambda t: held)
    freeze_encoder(simulation, flicker)
    trace = simulation.control(controller, 1, lambda t: moved)
    assert_trips(trace, 0.4)
    assert abs(trace.true_speed).max() < 100


@pytest.mark.parametrize(("limit", "after"), [(3, 0.2), (10, 0.03)])
def test_an_encoder_that_dies_in_mid_swing_trips_though_the_input_stays_as_it_was(limit, after):
    simulation, controller = Simulation(DriveOptions(max_voltage=limit), 2.0), Pid()
    assert simulation.control(controller, after).volts[-1] == -limit
    freeze_encoder(simulation)
    assert_trips(simulation.control(controller, 1), 0.35)


@pytest.mark.parametrize(("limit", "within"), [(3, 5.0), (10, 1.0)])
@pytest.mark.parametrize("fault", [{"disc_f": 1000}, {"disc_b": 0}], ids=["jam", "no supply"])
def test_the_excitation_of_a_rig_that_cannot_move_trips(fault, limit, within):
    for seed in range(5):
        simulation = Simulation(DriveOptions(max_voltage=limit, **fault))
        assert_trips(simulation.excite(Excitation(0.01, amplitude=limit, seed=seed), 5), within)


@pytest.mark.parametrize(
    "rig",
    [
        {},
        {"disc": "paper"},
        {"counts_per_turn": 200},
        {"disc_a": 160, "disc_b": -20, "disc_f": 15, "sample_time": 0.025},
        {"max_voltage": 3},
        {"max_voltage": 5, "disc_b": 20},
    ],
    ids=str,
)
def test_the_papers_pushes_and_set_points_do_not_trip_it(rig):
    class Wired(Pid):
        def step(self, *arguments, **keywords):
            return [np.sign(rig.get("disc_b", 1)) * super().step(*arguments, **keywords)[0]]

    simulation = Simulation(DriveOptions(**rig), angle=0.0)
    pushed = simulation.control(Wired(), experiments.DURATION, push=experiments.push)
    stepped = simulation.control(Wired(), experiments.DURATION, experiments.set_point)
    assert pushed.trip is stepped.trip is None
    assert abs(pushed.volts).max() == simulation.options.max_voltage


@pytest.mark.parametrize(("limit", "volts"), [(10, 4.3), (3, 3), (7, 7)], ids=str)
def test_a_disc_may_stand_still_under_a_load(limit, volts):
    simulation = Simulation(DriveOptions(max_voltage=limit, disc_b=14 if limit == 7 else None))
    trace = simulation.control(Pid(), 12, lambda t: math.pi / 2)
    assert trace.trip is None
    assert abs(trace.volts[-100:]).min() >= volts
    assert np.ptp(trace.angle[-40:]) < 0.004


@pytest.mark.parametrize("limit", [4, 10])
def test_a_disc_that_comes_to_hang_under_its_full_input_has_lost_its_supply(limit):
    simulation = Simulation(DriveOptions(max_voltage=limit, disc_b=0), angle=2.5)
    assert simulation.control(Pid(), 6, lambda t: 1.0).trip.startswith("no motion")


def test_an_unknown_joint_may_hold_its_full_effort_but_not_ignore_a_reversal():
    stall = Stall(StallRule(), 0.0, 0.01)
    for position in (1.0, 1.001):
        stall.seconds(position, 6.0, 6.0)
    assert not any(stall.seconds(1.001, effort, 6.0) for effort in [6.0, 2.0, 0.0, -5.6] * 100)
    assert [stall.seconds(1.001, -6.0, 6.0) for _ in range(30)][-1] == pytest.approx(0.3)
    assert stall.seconds(1.0011, -6.0, 6.0) == 0
