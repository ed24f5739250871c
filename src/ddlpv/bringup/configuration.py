"""Config files, sorted into each node's settings and checked before anything starts."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ddlpv.bringup.arguments import FOUR
from ddlpv.config import Sections, addresses, node_parameters, read_sections
from ddlpv.errors import SettingError
from ddlpv.files import PathLike
from ddlpv.rigs.guard import Limits
from ddlpv.ros.overrides import refuse_misspelt
from ddlpv.ros.settings import ROS_OWN, declared
from ddlpv.settings import refuse_unknown

ByNode = dict[str, dict[str, Any]]
# Each of these is honoured, or nothing starts.
GUARD_LIMITS = (*Limits.declared(), "limits", "ranges", "speed_limits")


def shipped() -> dict[str, Path]:
    """The config files that come with the package, by name: a checkout's, or an install's."""
    here = Path(__file__).resolve()
    places = [here.parents[3] / "config"] if here.parents[2].name == "src" else []
    places += [parent / "share" / "ddlpv" / "config" for parent in here.parents]
    folder = next((place for place in places if place.is_dir()), None)
    return {path.stem: path for path in folder.glob("*.yaml")} if folder else {}


def find(config: str) -> Path:
    """The user's own file, or else the shipped one of that name."""
    path = Path(os.path.expanduser(config))
    if not os.path.lexists(path) and path.parent in (Path(), Path("config")):
        return shipped().get(path.stem, path)
    return path


def read(path: Path, namespace: str) -> ByNode:
    """What the file gives each of the four nodes in `namespace`."""
    sections = {
        pattern: {name: value for name, value in values.items() if name not in ROS_OWN}
        for pattern, values in read_sections(path).items()
    }
    addressed = {
        pattern: [node for node in FOUR if addresses(pattern, node, namespace)]
        for pattern in sections
    }
    for pattern, nodes in addressed.items():
        try:
            _check(pattern, nodes, sections[pattern])
        except SettingError as error:
            raise SettingError(f"{path}: {error}") from None
    if sections and not any(addressed.values()):
        raise SettingError(
            f"{path} has no section for these nodes in namespace {namespace}; head them "
            "/**/driver, /**/controller and so on"
        )
    _require_limits_used(path, sections, namespace)
    return {node: node_parameters(sections, node, declared(node), namespace) for node in FOUR}


def inherited(given: Iterable[tuple[str, Any] | str], namespace: str) -> ByNode:
    """What a parent launch file sets for all of its nodes: (name, value) pairs, and files.

    Most of it is for others. A name that ddlpv lacks, or a value that cannot be ddlpv's, is left
    out, unless it is one of the guard's limits or looks like one.
    """
    settings: ByNode = {node: {} for node in FOUR}
    for item in given:
        sections = {"/**": dict([item])} if isinstance(item, tuple) else read_sections(item)
        if not isinstance(item, tuple):
            _require_limits_used(item, sections, namespace)
        every = {name for values in sections.values() for name in values}
        for node, own in settings.items():
            found = node_parameters(sections, node, every, namespace)
            if node == "driver":
                refuse_misspelt(found, GUARD_LIMITS, "limit in the parent launch file")
            for name in found.keys() & declared(node).keys():
                try:
                    own[name] = declared(node)[name].parse(found[name])
                except SettingError as error:
                    if name in GUARD_LIMITS:
                        raise SettingError(f"the parent launch file's {error}") from None
    return settings


def _require_limits_used(path: PathLike, sections: Sections, namespace: str) -> None:
    """Refuse a file that limits some driver, and has no section for this one."""
    drivers = [pattern for pattern in sections if addresses(pattern, "driver")]
    if any(addresses(p, "driver", namespace) and p != "/**" for p in drivers):
        return
    for pattern in (p for p in drivers if not addresses(p, "driver", namespace)):
        if limits := [name for name in sections[pattern] if name in GUARD_LIMITS]:
            own = f"{namespace.rstrip('/')}/driver"
            raise SettingError(
                f"{path} gives {limits[0]} under {pattern}, but this driver is {own}; head that "
                f"section /**/driver, or add one for {own}"
            )


def _check(pattern: str, nodes: list[str], values: dict[str, Any]) -> None:
    """Refuse a misspelt name. A file may hold sections for other packages' nodes too."""
    leaf = pattern.rpartition("/")[2]
    if leaf not in FOUR and difflib.get_close_matches(leaf.lower(), FOUR, cutoff=0.8):
        refuse_unknown([leaf], FOUR, "node")
    if not nodes:
        return
    known = [name for node in nodes for name in declared(node)]
    for name in (name for name in values if name not in known):
        if owner := next((node for node in FOUR if name in declared(node)), None):
            raise SettingError(f"{name} is not a setting of {leaf}; move it under {owner}")
    refuse_unknown(values, known, "setting" if len(nodes) > 1 else f"{leaf} setting")
