"""The entry `plants` of a controller file for measured outputs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ddlpv.control.expression import Expression
from ddlpv.control.outputs.input_map import Factor, InputMap
from ddlpv.control.outputs.pose_map import MAX_WAVES, PoseMap
from ddlpv.control.outputs.term import Scheduled, Term
from ddlpv.control.outputs.velocity_form import (
    MAX_DELAY,
    MAX_ORDER,
    MAX_STRIDE,
    FilterBank,
    VelocityForm,
)
from ddlpv.control.pid.gains import Pid
from ddlpv.control.pid.state import MAX_PID_DELAY, PidBank
from ddlpv.control.plant import MAX_SCHEDULING, Plant
from ddlpv.control.plant_set import PlantSet
from ddlpv.control.section import Section
from ddlpv.errors import FileError


def ellipsoid_tree(plants: PlantSet | VelocityForm) -> dict[str, Any]:
    return {name: getattr(plants, name).tolist() for name in ("centre", "left", "right")}


def velocity_tree(form: VelocityForm) -> dict[str, Any]:
    bank = form.bank
    tree: dict[str, Any] = {
        "order": bank.order,
        "pole": bank.pole,
        "delays": list(bank.delays),
        "stride": bank.stride,
        "terms": list(map(_term_tree, bank.terms)),
        "ranges": form.ranges.tolist(),
        "offset": form.offset.tolist(),
    }
    if bank.disturbances:
        tree["disturbances"] = list(bank.disturbances)
    if isinstance(input_map := bank.input_map, PoseMap):
        parts = "ranges", "sums", "weight", "inertia"
        tree["pose_map"] = {name: getattr(input_map, name).tolist() for name in parts}
    elif input_map:
        tree["input_map"] = {
            "range": [input_map.low, input_map.high],
            "curvature": input_map.curvature,
            "pivot": input_map.pivot,
            "factors": [
                _variable_tree(factor.variable)
                | {"slope": factor.slope, "power": factor.power, "shift": list(factor.shift)}
                | {"sharpness": factor.sharpness, "peak": factor.peak}
                for factor in input_map.factors
            ],
        }
    return tree | ellipsoid_tree(form)


def _term_tree(term: Term) -> dict[str, Any]:
    tree = {"function": term.function.text, "x": term.signal, "slope": [term.low, term.high]}
    return tree | {"times": _variable_tree(term.times)} if term.times else tree


def _variable_tree(variable: Scheduled) -> dict[str, Any]:
    ends = [variable.low, variable.high]
    return {"function": variable.function.text, "x": variable.signal, "range": ends}


def read_velocity_form(section: Section, plant: Plant, pid: Pid | None) -> VelocityForm:
    ny, nu = len(plant.states), len(plant.inputs)
    disturbances = ()
    if "disturbances" in section.tree and plant.disturbances:
        disturbances = section.many("disturbances", str, choices=plant.disturbances)
    terms = tuple(_term(term, plant, disturbances) for term in section.sections("terms"))
    input_map: InputMap | PoseMap | None = None
    if "pose_map" in section.tree and nu == ny > 1 and not pid:
        input_map = _pose_map(section.section("pose_map"), plant.states)
    if "input_map" in section.tree and nu == 1 and not pid:
        input_map = _input_map(section.section("input_map"), plant.states + disturbances)
    bank = FilterBank(
        plant=plant,
        order=section.one("order", int, low=1, high=MAX_ORDER),
        pole=section.one("pole", float, low=0, high=1),
        delays=section.many("delays", int, low=0, high=MAX_PID_DELAY if pid else MAX_DELAY),
        terms=terms,
        stride=section.one("stride", int, low=1, high=1 if pid else MAX_STRIDE),
        disturbances=disturbances,
        input_map=input_map,
    )
    bank = PidBank.of(bank, pid) if pid else bank
    delayed = nu + len(disturbances)
    if len(bank.delays) != delayed or len(terms) > MAX_SCHEDULING or np.isinf(plant.bounds).any():
        raise FileError(
            f"each input needs a delay and a limit, and there are at most {MAX_SCHEDULING} terms"
        )
    ranges = section.array("ranges", (2, ny + delayed))
    if not (np.abs(ranges).max() < 1e100 and (ranges[0] < ranges[1]).all()):
        raise FileError("plants.ranges must have each low below its high")
    return VelocityForm(
        bank=bank,
        centre=section.array("centre", (ny, bank.filters)),
        left=section.array("left", (ny, ny)),
        right=section.array("right", (range(1, bank.filters + 1), bank.filters)),
        offset=section.array("offset", (ny,)),
        ranges=ranges,
    )


def _term(section: Section, plant: Plant, disturbances: tuple[str, ...]) -> Term:
    is_product = "times" in section.tree and bool(disturbances)
    low, high = section.array("slope", (2,)).tolist()
    return Term(
        Expression(section.one("function", str)),
        section.one("x", str, choices=plant.states + (() if is_product else plant.inputs)),
        low,
        high,
        _variable(section.section("times"), disturbances) if is_product else None,
    )


def _variable(section: Section, signals: tuple[str, ...]) -> Scheduled:
    function, signal = section.one("function", str), section.one("x", str, choices=signals)
    return Scheduled(Expression(function), signal, *section.array("range", (2,)).tolist())


def _input_map(section: Section, signals: tuple[str, ...]) -> InputMap:
    low, high = section.array("range", (2,)).tolist()
    factors = tuple(
        Factor(
            _variable(factor, signals),
            factor.one("slope", float),
            factor.one("power", float),
            tuple(factor.array("shift", (range(4),)).tolist()),
            factor.one("sharpness", float),
            factor.one("peak", float),
        )
        for factor in section.sections("factors")
    )
    curvature, pivot = section.one("curvature", float), section.one("pivot", float)
    return InputMap(low, high, curvature, pivot, factors)


def _pose_map(section: Section, joints: tuple[str, ...]) -> PoseMap:
    count = len(joints)
    sums = section.array("sums", (range(1, MAX_WAVES + 1), count))
    weight = section.array("weight", (1 + 2 * len(sums), count))
    inertia = section.array("inertia", (*weight.shape, count))
    ranges = section.array("ranges", (2, count))
    if max(np.abs(part).max() for part in (ranges, sums, weight, inertia)) > 1e100:
        raise FileError("plants.pose_map has a number that is too large")
    return PoseMap(joints, ranges, sums, weight, inertia)
