"""Config files, which are ROS parameter files."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from ddlpv.errors import SettingError
from ddlpv.files import PathLike, parse_yaml, read_text

PARAMETERS = "ros__parameters"

Sections = dict[str, dict[str, Any]]  # parameters, by node pattern


def read_sections(path: PathLike) -> Sections:
    """Return the file's parameters by node pattern, such as `/**/driver`, in the file's order."""
    sections: Sections = {}

    def walk(pattern: str, tree: Any) -> None:
        if not isinstance(tree, dict):
            raise SettingError(
                f"{path} is not a ROS parameter file: settings go under a node's name and "
                f"'{PARAMETERS}:', as in config/sim.yaml"
            )
        for key, value in tree.items():
            if key != PARAMETERS or not pattern:
                walk(f"{pattern}/{str(key).strip('/')}", value)
            elif isinstance(value, dict):
                sections.setdefault(pattern, {}).update(value)
            elif value is not None:
                raise SettingError(f"{path}: '{PARAMETERS}' of {pattern} must hold name: value")

    walk("", parse_yaml(read_text(path), str(path)) or {})
    return sections


def addresses(pattern: str, node: str, namespace: str | None = None) -> bool:
    """Whether a section is for `node`. With `namespace` None, any namespace will do.

    A bare node name applies in every namespace, so that one file serves two rigs.
    """
    parts = pattern.strip("/").split("/")
    if namespace is None or parts == [node]:
        return parts[-1] in (node, "*", "**")
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    regex = "".join(wildcards.get(part, "/" + re.escape(part)) for part in parts)
    full_name = "/".join(["", *filter(None, namespace.split("/")), node])
    return re.fullmatch(regex, full_name) is not None


def is_shared(pattern: str) -> bool:
    """Whether a section is for nodes of any name, and so may hold any node's parameters."""
    return pattern.endswith("*")


def node_parameters(
    sections: Sections, node: str, known: Collection[str], namespace: str | None = None
) -> dict[str, Any]:
    """What the sections give `node`: all of its own, and the `known` names of shared ones.

    The closer address wins, wherever it stands: `/left/driver` beats `/**/driver` and `driver`,
    which beat `/left/**`, which beats `/**`. Of two that are as close, the later one wins.

    A shared `ranges` is the driver's alone, for it is by joint and a design's is by signal.
    """
    known = [name for name in known if name != "ranges" or node == "driver"]

    def closeness(pattern: str) -> tuple[bool, int]:
        return not is_shared(pattern), sum(part.strip("*") != "" for part in pattern.split("/"))

    return {
        name: value
        for pattern in sorted(sections, key=closeness)
        if addresses(pattern, node, namespace)
        for name, value in sections[pattern].items()
        if name in known or not is_shared(pattern)
    }
