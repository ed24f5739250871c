"""The plant that the options describe, and the signals to read for it."""

from __future__ import annotations

import dataclasses
import math
import os
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.control.scheduling import Variable
from ddlpv.errors import SettingError
from ddlpv.identification.options import IdentificationOptions
from ddlpv.recordings.options import ReadingOptions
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


def outputs_command(source: Any, plant: Plant, options: IdentificationOptions) -> str:
    """The command that designs for the same rig from its outputs, with the order left open."""
    sources = source if isinstance(source, list | tuple) else [source]
    paths = [os.fspath(s) if isinstance(s, str | os.PathLike) else "RECORDING" for s in sources]
    outputs = [name for name in plant.states if name not in dict(plant.speeds)]
    flags = {"--outputs": ",".join(outputs), "--inputs": ",".join(plant.inputs)}
    if plant.angles:
        flags["--terms"] = ";".join(f"sin({angle})" for angle in plant.angles)
    if np.isfinite(plant.bounds).all():
        flags["--limits"] = ",".join(f"{low:g}:{high:g}" for low, high in plant.bounds.T)
    for name in (*ReadingOptions.declared(), "tracked", "lag"):
        item, value = options.declared()[name], getattr(options, name)
        if name in ("columns", "units"):  # a speed is not read
            value = tuple(
                text for text in value if text.split("=")[0].strip() not in dict(plant.speeds)
            )
        if value != item.default:
            flags[item.flag] = ",".join(value) if item.many else str(value)
    return shlex.join(["ddlpv", "synthesize", *paths, *(w for pair in flags.items() for w in pair)])
