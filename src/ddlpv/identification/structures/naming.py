"""The plant that the options describe, and the signals to read for it."""

from __future__ import annotations

import dataclasses
import math
import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.control.scheduling import Variable
from ddlpv.errors import SettingError
from ddlpv.identification.options import IdentificationOptions
from ddlpv.recordings.load import named_sources
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Origin, Signal

# Beside the reading options, these mean the same for outputs as for states.
CARRIED_OVER = ("tracked", "lag", "rate_limits", "speed_limits")


def named_plant(options: IdentificationOptions) -> Plant:
    """The linear plant with these states and inputs, and no limit."""
    if not (options.states and options.inputs):
        raise SettingError(
            "name the plant's signals with both --outputs and --inputs, or with both --states and "
            "--inputs if the whole state is measured"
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


def outputs_command(
    source: Any, plant: Plant, options: IdentificationOptions, origins: Mapping[str, Origin]
) -> str:
    """The command that designs for the same rig from its outputs, with the order left open."""
    sources = [item for _, item in named_sources(source)]
    paths = [os.fspath(s) if isinstance(s, str | os.PathLike) else "RECORDING" for s in sources]
    unread = [speed for speed, _ in plant.speeds if speed not in plant.tracked]
    outputs = [name for name in plant.states if name not in unread]
    ranges = zip(plant.states, options.one_for_each("ranges", plant.states), strict=False)
    limits = plant.bounds.T if np.isfinite(plant.bounds).all() else ()
    values = {
        "outputs": outputs,
        "inputs": plant.inputs,
        "disturbances": plant.outside_signals,
        "terms": [f"sin({angle})" for angle in plant.angles],
        "limits": [f"{low:.12g}:{high:.12g}" for low, high in limits],
        **{name: getattr(options, name) for name in (*ReadingOptions.declared(), *CARRIED_OVER)},
        **_reading([*outputs, *plant.inputs, *plant.outside_signals], options, origins),
        "ranges": [text for name, text in ranges if name in outputs],
        "unscreened": [name for name in options.unscreened if name in outputs],
    }
    words = ["ddlpv", "synthesize", *paths]
    for name, value in values.items():
        item = options.declared()[name]
        if item.parse(value) != item.default:
            words += [item.flag, item.separator.join(map(str, value)) if item.many else str(value)]
    return shlex.join(words)


def _reading(
    names: Sequence[str], options: IdentificationOptions, origins: Mapping[str, Origin]
) -> dict[str, list[str]]:
    """The options that read these signals as they were read for the states.

    An output has no other names and no unit of its own, so what was found unaided is spelt out.
    """
    read = {name: origins[name] for name in names if name in origins}
    places = {name: place for name, (place, _) in read.items() if place != name}
    factors = {name: f"{factor:.12g}" for name, (_, factor) in read.items()}
    columns, units = places | options.by_signal("columns"), options.by_signal("units") | factors
    known = {"time", *names, *(f"{name}.time" for name in names)}
    return {
        "on_change": [name for name in options.on_change if name in known],
        "columns": [f"{name}={to}" for name, to in columns.items() if name in known],
        "units": [f"{name}={to}" for name, to in units.items() if name in known and to != "1"],
    }
