"""What the C templates need for a law on outputs that is scheduled on measured signals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ddlpv.control.outputs.input_map import InputMap
from ddlpv.control.outputs.pose_map import PoseMap
from ddlpv.control.outputs.term import ARGUMENT, Scheduled
from ddlpv.control.outputs.velocity_form import FilterBank
from ddlpv.export.c_syntax import Writer, entries


def values(bank: FilterBank, c: Writer) -> dict[str, Any]:
    outputs, mapped = bank.plant.states, bank.input_map
    arrays = entries("y", len(outputs)) + entries("d", len(bank.disturbances))
    names = dict(zip(outputs + bank.disturbances, arrays, strict=True))
    factors, changes = [], []
    for j, term in enumerate(bank.terms):
        factors.append(f"factors[{j}] = {_scaled(term.times, names, c) if term.times else 1};")
        if term.times:
            earlier = f"term{j}(c->outputs[1][{outputs.index(term.signal)}])"
            changes.append(
                f"of_factor[{j}] = {earlier} * (c->factors[0][{j}] - c->factors[1][{j}]);"
            )
    found = {
        "products": bool(changes),
        "input_map": bool(mapped),
        "gain_map": isinstance(mapped, InputMap),
        "pose_map": isinstance(mapped, PoseMap),
        "scheduled": bool(changes or (mapped and mapped.factors)),
        "factors": "\n".join(factors),
        "of_factors": "\n".join(changes),
    }
    if isinstance(mapped, PoseMap):
        return found | _pose_map(mapped, c)
    return found | _input_map(mapped, names, c) if mapped else found


def _scaled(variable: Scheduled, names: dict[str, str], c: Writer) -> str:
    value = c.formula(variable.function, {ARGUMENT: names[variable.signal]})
    return f"scaled({value}, {c.numbers([variable.low, variable.high])})"


def _input_map(mapped: InputMap, names: dict[str, str], c: Writer) -> dict[str, Any]:
    lines = []
    for factor in mapped.factors:
        slope, power, peak = map(c.number, (factor.slope, factor.power, -factor.peak))
        lines.append(f"p = {_scaled(factor.variable, names, c)};")
        if factor.slope:
            lines.append(f"map[GAIN] *= pow{c.suffix}(1 + {slope} * p, {power});")
        if factor.sharpness:
            square = f"(p + {peak}) * (p + {peak})"
            lines.append(f"map[GAIN] /= 1 + {c.number(factor.sharpness**2)} * {square};")
        for n, size in enumerate(factor.shift, start=1):
            lines.append(f"map[SHIFT] += {c.number(size)}{' * p' * n};")
    return {
        "map_size": 2,
        "pivot": c.number(mapped.pivot),
        "gain_factors": "\n".join(lines),
        "curvature": c.number(mapped.curvature) if mapped.curvature else "",
        "curve_rise": c.number(math.expm1(mapped.curvature)),
        "curve_low": c.number(mapped.low),
        "curve_high": c.number(mapped.high),
    }


def _pose_map(mapped: PoseMap, c: Writer) -> dict[str, Any]:
    waves, joints = mapped.sums.shape
    parts = np.hstack([mapped.weight, mapped.inertia.reshape(len(mapped.weight), -1)]).T
    return {
        "map_size": len(parts),
        "waves": waves,
        "lowest_pose": c.numbers(mapped.ranges[0]),
        "highest_pose": c.numbers(mapped.ranges[1]),
        "sums_of_angles": c.products(entries("angle", waves), mapped.sums, entries("pose", joints)),
        "weight_and_inertia": c.products(
            entries("map", len(parts)), parts, ["", *entries("wave", 2 * waves)]
        ),
    }
