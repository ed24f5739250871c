"""The forms that a plant can be given in, and the one place where a form is chosen."""

from __future__ import annotations

import functools
from typing import Any

from ddlpv.control.controller import Controller
from ddlpv.control.disc import DISC
from ddlpv.errors import SettingError
from ddlpv.identification.base import Identification
from ddlpv.identification.structures.disc import DiscStates
from ddlpv.identification.structures.states import MeasuredStates
from ddlpv.recordings.errors import PresetSignalError
from ddlpv.recordings.recording import Signal
from ddlpv.synthesis import state_feedback
from ddlpv.synthesis.disc import PAPER_WEIGHTS
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import Form

STATES_FORM = Form(MeasuredStates, state_feedback.attempts)
DISC_FORM = Form(DiscStates, functools.partial(state_feedback.attempts, preset=PAPER_WEIGHTS))


def form_of(options: Options) -> Form:
    """The disc, unless the options name another plant's signals."""
    if options.outputs:
        # Imported here, since they take scipy, which a node that only checks options does without.
        from ddlpv.identification.structures.outputs import MeasuredOutputs
        from ddlpv.synthesis.outputs import design

        return Form(MeasuredOutputs, design.attempts)
    for name in ("order", "terms", "disturbances", "settling", "pid"):
        if getattr(options, name):
            raise SettingError(f"--{name} is for a design from outputs; name them with --outputs")
    return STATES_FORM if options.states or options.inputs else DISC_FORM


def identify(source: Any, options: Options) -> Identification[Any]:
    """Read a recording to design from."""
    try:
        return form_of(options).identification(source, options)
    except PresetSignalError as error:
        raise error.with_advice(
            "If this is another rig than the disc, name its signals with --inputs and --outputs, "
            "or with --inputs and --states where the whole state is measured."
        ) from None


def signals_of(options: Options) -> list[Signal]:
    """What a recording must hold. Raises SettingError if the options describe no plant."""
    return form_of(options).identification.signals(options)


def options_of(controller: Controller) -> dict[str, Any]:
    """The options that describe a controller's plant, to read another recording of it with."""
    plant = controller.plant
    # The limits say what an input is while it is logged as ON.
    kept = {name: controller.options.get(name) for name in ("lag", "limits")}
    if controller.design.velocity_form:
        names = {"outputs": plant.states, "inputs": plant.inputs, "tracked": plant.tracked}
        turns = zip(plant.states, plant.periods.tolist(), strict=True)
        angles = [f"{name}:{turn!r}" for name, turn in turns if turn]
        return names | kept | {"angles": angles, "disturbances": plant.disturbances}
    described: dict[str, Any] = {
        "scheduling": [variable.text for variable in plant.scheduling],
        "speeds": [f"{speed}:{position}" for speed, position in plant.speeds],
        "angles": plant.angles,
        "tracked": plant.tracked,
        **kept,
    }
    if "states" in controller.options or (plant.states, plant.inputs) != (DISC.states, DISC.inputs):
        described |= {"states": plant.states, "inputs": plant.inputs}
    return described
