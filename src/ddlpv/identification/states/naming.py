"""The plant that the options describe, and the signals to read for it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ddlpv.control.plant import Plant
from ddlpv.control.scheduling import Variable
from ddlpv.errors import SettingError
from ddlpv.identification.options import IdentificationOptions
from ddlpv.recordings.recording import Signal


def named_plant(options: IdentificationOptions) -> Plant:
    """The linear plant with these states and inputs, and no limit."""
    if not (options.states and options.inputs):
        raise SettingError(
            "a plant other than the disc needs both --states and --inputs, or --outputs and "
            "--inputs"
        )
    if options.zero:
        raise SettingError("--zero is for the disc; leave it out, or --states and --inputs")
    nu = len(options.inputs)
    return Plant(options.states, options.inputs, (), (math.inf,) * nu, options.states[:nu])


def described(base: Plant, options: IdentificationOptions) -> Plant:
    """`base`, with what else the options say on top."""
    ranges = options.input_ranges(len(base.inputs))
    for name, (low, high) in zip(base.inputs, ranges, strict=False):
        if not low < 0 < high:
            raise SettingError(
                f"a design from states holds the plant at zero, so {name} must be able to go both "
                f"ways, and its limits are {low:g} to {high:g}; design with --outputs"
            )
    pairs = (text.partition(":") for text in options.speeds)
    changes: dict[str, Any] = {
        "scheduling": tuple(map(Variable.parse, options.scheduling)),
        "limits": tuple(high if low == -high else (low, high) for low, high in ranges),
        "tracked": options.tracked,
        "angles": options.angles,
        "speeds": tuple((speed.strip(), position.strip()) for speed, _, position in pairs),
    }
    return dataclasses.replace(base, **{name: value for name, value in changes.items() if value})


def signals_for(plant: Plant, aliases: Mapping[str, tuple[str, ...]]) -> list[Signal]:
    return [
        Signal(
            name,
            aliases.get(name, ()),
            held=name in plant.inputs,
            angle=name in plant.angles,
            speed_of=dict(plant.speeds).get(name),
        )
        for name in dict.fromkeys(plant.states + plant.inputs + plant.outside_signals)
    ]
