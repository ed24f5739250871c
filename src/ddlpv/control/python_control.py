"""A controller and its fitted plant as systems of python-control, which is an optional extra."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ddlpv.control import linear
from ddlpv.control.design import Design
from ddlpv.control.plant import Plant
from ddlpv.errors import Error


def law(design: Design, p: np.ndarray, tracking: bool) -> Any:
    measured, references, inputs = _names(design.plant)
    return _system(linear.law(design, p, tracking), measured + references, inputs, "controller")


def plant(design: Design, p: np.ndarray) -> Any:
    measured, _, inputs = _names(design.plant)
    return _system(linear.plant(design, p), inputs, measured, "plant")


def _system(system: linear.StateSpace, inputs: list[str], outputs: list[str], name: str) -> Any:
    try:
        import control
    except ImportError:
        control = None
    if not hasattr(control, "ss"):  # a folder or a script named control can hide it too
        raise Error("this needs python-control; install it with: pip install control")
    return control.ss(*system, inputs=inputs, outputs=outputs, name=name)


def _names(signals: Plant) -> tuple[list[str], list[str], list[str]]:
    """Of the measured signals, the set-points and the inputs.

    python-control reads dots and brackets in a name as syntax, so they become underscores.
    """
    names: list[str] = []
    for name in (*signals.states, *signals.inputs, *(f"{x}_ref" for x in signals.tracked)):
        word = re.sub(r"\W", "_", name)
        while word in names:
            word += "_"
        names.append(word)
    ny, both = len(signals.states), len(signals.states) + len(signals.inputs)
    return names[:ny], names[both:], names[ny:both]
