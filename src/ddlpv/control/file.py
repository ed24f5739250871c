"""The controller file: plain YAML, described in docs/controller-file.md."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
import reprlib
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ddlpv.control import description
from ddlpv.control.certificate import Certificate
from ddlpv.control.design import LAWS, VELOCITY, Design
from ddlpv.control.evidence import Evidence
from ddlpv.control.outputs.velocity_file import ellipsoid_tree, read_velocity_form, velocity_tree
from ddlpv.control.pid.gains import Pid
from ddlpv.control.plant import Limit, Plant
from ddlpv.control.plant_set import PlantSet
from ddlpv.control.recorded import Recorded
from ddlpv.control.scheduling import Variable
from ddlpv.control.section import Section
from ddlpv.control.states.setpoint import Observer
from ddlpv.errors import CertificateError, Error, FileError
from ddlpv.files import PathLike, parse_yaml, read_text

# A file has the lowest format that holds it, so that earlier releases open what they can.
FORMATS = (1, 2, 3)
MAX_MEMORY = 16  # remembered samples of each input


class _Dumper(yaml.SafeDumper):
    """One entry a line, but a row of numbers on one line."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        numbers = not any(isinstance(item, list | dict | str) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=numbers)


_Dumper.add_representer(list, _Dumper.represent_list)


def _tree(design: Design, law: str) -> dict[str, Any]:
    plant, certificate, form = design.plant, design.certificate, design.velocity_form
    ranged = any(isinstance(limit, tuple) for limit in plant.limits)
    tree: dict[str, Any] = {
        "format": 2 if form or ranged else 1,
        "sample_time": float(design.sample_time),
        "law": law,
        "observer": design.observer and dataclasses.asdict(design.observer),
        "limits": [None if limit == math.inf else limit for limit in plant.limits],
        "plant": {
            "states": list(plant.states),
            "inputs": list(plant.inputs),
            "scheduling": [variable.text for variable in plant.scheduling],
            "tracked": list(plant.tracked),
            "angles": list(plant.angles),
            "speeds": [f"{speed}:{position}" for speed, position in plant.speeds],
        },
        "gains": design.gains.tolist(),
        "certificate": {
            "kind": certificate.kind,
            "objective": certificate.objective,
            "bound": float(certificate.bound),
            "lyapunov": certificate.lyapunov.tolist(),
            "state_weight": certificate.state_weight.tolist(),
            "input_weight": certificate.input_weight.tolist(),
            "multipliers": certificate.multipliers.tolist(),
        },
        "plants": velocity_tree(form) if form else _plants_tree(certificate.plants),
        "data": dataclasses.asdict(design.evidence),
        "options": dict(design.options),
    }
    if design.feedforward is not None:
        tree["feedforward"] = design.feedforward.tolist()
    tree |= _format_3_entries(design)
    if plant.turns:
        tree["plant"]["turns"] = plant.turns
    if plant.disturbances:
        tree["plant"]["disturbances"] = plant.disturbances
    # The eigenvalue check cannot tell that these were edited, yet the certificate rests on them.
    premises = [tree[key] for key in ("sample_time", "observer", "plant", "plants")]
    premises += [certificate.kind, design.evidence.noise, design.evidence.window]
    if design.recorded:  # the checksum of a file without it is that of formats 1 and 2
        premises += [tree["recorded"], tree.get("feedforward"), design.split_range]
    tree["checksum"] = "sha256:" + hashlib.sha256(json.dumps(premises).encode()).hexdigest()
    return json.loads(json.dumps(tree))  # plain lists, none of them shared


def _format_3_entries(design: Design) -> dict[str, Any]:
    plant = design.plant
    entries = {
        "rate_limits": [None if math.isinf(rate) else rate for rate in plant.rate_limits],
        "speed_limits": [None if math.isinf(speed) else speed for speed in plant.speed_limits],
        "ranges": [None if math.isinf(high) else [low, high] for low, high in plant.ranges],
        "recorded": design.recorded and dataclasses.asdict(design.recorded),
        "pid": design.pid and _pid_tree(design.pid),
        "split_range": design.split_range,
    }
    present = {name: entry for name, entry in entries.items() if entry}
    return present | {"format": 3} if present else {}


def _pid_tree(pid: Pid) -> dict[str, Any]:
    return {"target": pid.target} | dict(zip(("kp", "ki", "kd"), pid.gains.tolist(), strict=True))


def _plants_tree(plants: PlantSet) -> dict[str, Any]:
    return {"taps": plants.taps, "delays": list(plants.delays)} | ellipsoid_tree(plants)


def dumps(design: Design, law: str) -> str:
    """The file's text: the certificate in words, as a comment, and then the data."""
    comment = [
        "# " + line
        for paragraph in ["A ddlpv controller.", *description.certificate(design, law)]
        for line in textwrap.wrap(paragraph.encode("ascii", "replace").decode(), 98)
    ]
    body = yaml.dump(_tree(design, law), Dumper=_Dumper, sort_keys=False, width=100)
    return "\n".join([*comment, body])


def require_replaceable(path: PathLike) -> None:
    """Refuse to write over anything but a controller file, for it may be the only recording."""
    target = Path(path).expanduser()
    if not os.path.isfile(target) or not target.stat().st_size:
        return
    try:
        tree = parse_yaml(read_text(target), str(path))
    except FileError:
        tree = None
    if not (isinstance(tree, dict) and {"format", "gains"} <= tree.keys()):
        raise FileError(f"{path} exists and is not a controller file; choose another name")


def loads(text: str, origin: str) -> Design:
    """Read and check a file's text. `origin` names it in messages."""
    tree = parse_yaml(text, origin)
    if not isinstance(tree, dict) or "format" not in tree:
        raise FileError(f"{origin} is not a ddlpv controller file; 'ddlpv synthesize' makes one")
    if tree["format"] not in (*FORMATS, *map(str, FORMATS)):
        raise FileError(
            f"{origin} has format {reprlib.repr(tree['format'])}, and this ddlpv reads up to "
            f"format {FORMATS[-1]}; upgrade ddlpv"
        )
    try:
        return _design(Section(tree))
    except Error as error:
        kind = CertificateError if isinstance(error, CertificateError) else FileError
        raise kind(f"{origin}: {error}; restore the file, or synthesize it again") from None


def _design(top: Section) -> Design:
    plant = _plant(top)
    law = top.one("law", str, choices=(*LAWS, VELOCITY))
    sample_time = top.one("sample_time", float, low=1e-9)
    pid = _pid(top.section("pid"), plant, sample_time) if "pid" in top.tree else None
    form = read_velocity_form(top.section("plants"), plant, pid) if law == VELOCITY else None
    plants = form.plants if form else _plants(top.section("plants"), plant)
    nx, nu = plants.states, plants.inputs
    claim, data = top.section("certificate"), top.section("data")
    design = Design(
        sample_time=sample_time,
        plant=plant,
        gains=top.array("gains", (len(plants.centre), nu, plants.size)),
        certificate=Certificate(
            kind=claim.one("kind", str, choices=("nominal", "robust")),
            objective=claim.one("objective", str, choices=("quadratic", "l2")),
            bound=claim.one("bound", float),
            lyapunov=claim.array("lyapunov", (plants.size, plants.size)),
            state_weight=claim.array("state_weight", (nx, nx)),
            input_weight=claim.array("input_weight", (nu, nu)),
            multipliers=claim.array("multipliers", (len(plants.delays),)),
            plants=plants,
        ),
        law=law,
        observer=None if top.is_null("observer") else _observer(top.section("observer"), nx),
        evidence=Evidence(
            digest=data.one("digest", str),
            transitions=data.one("transitions", int, low=1),
            window=data.one("window", int, low=1),
            noise=tuple(data.array("noise", (len(plant.states),)).tolist()),
            estimated=data.one("estimated", bool),
            findings=data.many("findings", str),
        ),
        options=top.section("options").tree,
        velocity_form=form,
        feedforward=top.array("feedforward", (nu, nx))
        if form and "feedforward" in top.tree
        else None,
        recorded=_recorded(top.section("recorded"), plant) if "recorded" in top.tree else None,
        pid=pid,
        split_range=top.one("split_range", float, low=1e-100)
        if form and nu == 2 and "recorded" in top.tree and "split_range" in top.tree
        else None,
    )
    if design.law == "tracking" and design.observer is None:
        raise FileError(description.no_tracking(plant))
    _compare(top, design)
    return design


def _compare(top: Section, design: Design) -> None:
    """Refuse a name that the format lacks, and premises that were edited."""
    try:
        expected = _tree(design, design.law)
    except TypeError:
        raise FileError("options must hold plain numbers and text") from None
    top.refuse_others(dict.fromkeys(("rate_limits", "speed_limits", "ranges")) | expected)
    if top.one("checksum", str) != expected["checksum"]:
        raise CertificateError(
            "its sample time, plant, observer, feedforward or noise bound was edited, and the "
            "certificate is for the values that it was made with"
        )


def _plant(top: Section) -> Plant:
    names = top.section("plant")
    pairs = (text.partition(":") for text in names.many("speeds", str))
    return Plant(
        states=names.many("states", str),
        inputs=names.many("inputs", str),
        scheduling=tuple(map(Variable.parse, names.many("scheduling", str))),
        limits=_limits(top),
        tracked=names.many("tracked", str),
        angles=names.many("angles", str),
        speeds=tuple((speed, position) for speed, _, position in pairs),
        turns=names.many("turns", float) if "turns" in names.tree else (),
        disturbances=names.many("disturbances", str) if "disturbances" in names.tree else (),
        rate_limits=_sizes(top, "rate_limits"),
        speed_limits=_sizes(top, "speed_limits"),
        ranges=_ranges(top),
    )


def _sizes(top: Section, key: str) -> tuple[float, ...]:
    """For each signal a size, or null for no limit. The entry may be absent."""
    return top.many(key, float, null=math.inf) if key in top.tree else ()


def _ranges(top: Section) -> tuple[tuple[float, float], ...]:
    """For each measured signal [low, high], or null. The entry may be absent."""
    items = top.tree.get("ranges", [])
    if not isinstance(items, list):
        raise FileError("ranges must be a list, with [low, high] or null for each measured signal")
    return tuple(
        (-math.inf, math.inf)
        if item is None
        else tuple(Section({"ranges": item}).array("ranges", (2,)).tolist())
        for item in items
    )


def _recorded(section: Section, plant: Plant) -> Recorded:
    def sizes(key: str, names: tuple[str, ...]) -> tuple[float, ...]:
        return tuple(section.array(key, (len(names),)).tolist())

    return Recorded(
        input_spans=sizes("input_spans", plant.inputs),
        input_steps=sizes("input_steps", plant.inputs),
        lowest=sizes("lowest", plant.states + plant.disturbances),
        highest=sizes("highest", plant.states + plant.disturbances),
        reading_tolerances=sizes("reading_tolerances", plant.states + plant.disturbances),
        load_spans=section.many("load_spans", float, low=0),
    )


def _limits(top: Section) -> tuple[Limit, ...]:
    """For each input a size, null, or [low, high]."""
    items = top.tree.get("limits")
    if not isinstance(items, list) or not any(isinstance(item, list) for item in items):
        return top.many("limits", float, null=math.inf)
    return tuple(
        tuple(Section({"limits": item}).array("limits", (2,)).tolist())
        if isinstance(item, list)
        else _limits(Section({"limits": [item]}))[0]
        for item in items
    )


def _observer(section: Section, states: int) -> Observer:
    band = tuple(np.abs(section.array("band", (states,))).tolist())
    return Observer(section.one("gain", float, low=0, high=1), band)


def _plants(section: Section, plant: Plant) -> PlantSet:
    taps = section.one("taps", int, low=1, high=MAX_MEMORY + 1)
    delays = section.many("delays", int, low=0, high=MAX_MEMORY + 1 - taps)
    if not 0 < len(delays) == len(set(delays)):
        raise FileError("plants.delays must list at least one delay, and each only once")
    terms, nx = len(plant.scheduling) + 1, len(plant.states)
    width = nx + taps * len(plant.inputs)
    return PlantSet(
        centre=section.array("centre", (terms, nx, width)),
        left=section.array("left", (nx, range(nx + 1))),
        right=section.array("right", (terms, range(terms * width + 1), width)),
        taps=taps,
        delays=delays,
    )


def _pid(section: Section, plant: Plant, sample_time: float) -> Pid:
    if len(plant.tracked) < len(plant.inputs):
        raise FileError("each PID needs a tracked output of its own")
    gains = [section.array(name, (len(plant.inputs),)) for name in ("kp", "ki", "kd")]
    return Pid(section.one("target", str), sample_time, np.array(gains))
