"""Controller files that earlier releases wrote, each with a run that its release gave.

A run has a row for each sample: what was measured, the set-points, and the inputs that came back.
Its first row holds the inputs that the plant had before.
"""

from pathlib import Path

import numpy as np
import pytest
import yaml

from ddlpv import Controller

FILES = sorted(Path(__file__).with_name("released").glob("*.yaml"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_released_file_gives_the_inputs_that_it_gave(path):
    controller = Controller.load(path)
    plant = controller.plant
    run = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)
    measured, set_points, inputs = np.split(run, [len(plant.states), -len(plant.inputs)], axis=1)
    controller.reset(applied=inputs[0])
    given = [controller.step(*row) for row in zip(measured[1:], set_points[1:], strict=True)]
    np.testing.assert_allclose(given, inputs[1:], rtol=0, atol=1e-7)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_released_file_is_saved_again_whole_and_in_its_own_format(path):
    assert yaml.safe_load(Controller.load(path).dumps()) == yaml.safe_load(path.read_text())
