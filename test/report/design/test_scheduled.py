"""What the page shows of a scheduled law, against the plants that made the data."""

import functools

import numpy as np
import pytest
from support.outputs import lag_controller
from support.pages import Page
from support.plants import lab_controller
from support.varying import scheduled_rig

from ddlpv.report.design import operating_range
from ddlpv.report.design.disturbance_steps import disturbance_steps
from ddlpv.report.design.margins import InputSlopes, loop_gains
from ddlpv.report.design.page import write_preview
from ddlpv.report.design.preview import Preview


@functools.cache
def preview_of(kind):
    return Preview.of(scheduled_rig(kind)[2], best_fit_only=True)


@pytest.mark.parametrize(
    ("kind", "name"), [("flow_heater", "d"), ("supplied_motor", "d"), ("valve", "u")]
)
def test_the_gain_across_the_range_is_the_true_plants(kind, name):
    plant, _, controller = scheduled_rig(kind)
    (sweep,) = operating_range.sweeps(controller.design)
    assert sweep.name == name
    if name == "d":
        true = [1 / (plant.rest(31, d)[1] - plant.rest(30, d)[1]) for d in sweep.values]
    else:
        y = np.geomspace(1, 100, 500)
        u = [plant.rest(level, 0)[1] for level in y]
        true = np.interp(sweep.values, u, np.gradient(y, u))
    steady = operating_range.gains(controller.design, sweep).steady
    assert steady[:, 0] == pytest.approx(true, rel=0.1)


def test_the_margins_at_the_ends_are_those_of_the_table_above_them():
    preview = preview_of("flow_heater")
    (sweep,) = operating_range.sweeps(preview.controller.design)
    steps = max(preview.steps_to_rest)
    loops = operating_range.loops(preview.controller, sweep, preview.members[0], steps)
    least = min(loop.phase_margin for (loop,) in preview.best_fit_loops())
    assert min(loop.phase_margin for (loop,) in loops) == pytest.approx(least)


def test_a_map_that_feeds_an_output_back_moves_the_margins_but_not_the_closed_loop():
    """With v = 2u − y, the return difference at u is that at v over 1 + plant."""
    preview = Preview.of(lag_controller(), best_fit_only=True)
    arguments = preview.controller, preview.members[0], 50
    (effective,) = loop_gains(*arguments)
    (real,) = loop_gains(*arguments, InputSlopes(np.array([[2.0]]), np.array([[-1.0]])))
    plant = 0.2 / (np.exp(2j * np.pi * real.hertz) - 0.9)
    assert 1 + real.values == pytest.approx((1 + effective.values) / (1 + plant), rel=0.03)


@pytest.mark.parametrize("kind", ["flow_heater", "supplied_motor"])
def test_the_answer_to_a_disturbance_is_the_true_plants_and_feedforward_lessens_it(kind):
    plant = scheduled_rig(kind)[0]
    (step,) = disturbance_steps(preview_of(kind), 80)
    (goal,), random = step.set_point, np.random.default_rng(0)
    told, untold = np.abs(step.signals[:, :, 0] - goal)
    assert told.sum() < 0.7 * untold.sum()
    for y, u in step.signals.swapaxes(1, 2):
        true = plant.run(lambda k, *_, u=u: u[k], goal, step.disturbance, random)["true"]
        assert np.abs(y - true).max() < 0.25 * untold.max()


def test_only_a_law_that_has_them_gets_the_sections(tmp_path):
    def sections(preview):
        write_preview(path := tmp_path / "page.html", "A law", preview)
        return [name in Page(path).text for name in ("Measured disturbances", "Across the range")]

    assert sections(preview_of("flow_heater")) == [True, True]
    assert sections(Preview.of(lab_controller(), best_fit_only=True)) == [False, True]
    assert sections(Preview.of(lag_controller(), best_fit_only=True)) == [False, False]
