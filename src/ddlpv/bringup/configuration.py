"""Config files, sorted into each node's settings and checked before anything starts."""

from __future__ import annotations

import difflib
import os
from pathlib import Path
from typing import Any

from ddlpv.bringup.arguments import FOUR
from ddlpv.config import addresses, node_parameters, read_sections
from ddlpv.errors import SettingError
from ddlpv.ros.settings import ROS_OWN, declared
from ddlpv.settings import refuse_unknown

ByNode = dict[str, dict[str, Any]]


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
    return {node: node_parameters(sections, node, declared(node), namespace) for node in FOUR}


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
