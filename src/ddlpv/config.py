"""Config files, which are ROS parameter files."""

from __future__ import annotations

import re
from typing import Any

from ddlpv.errors import SettingError
from ddlpv.files import PathLike, parse_yaml, read_text

PARAMETERS = "ros__parameters"


def read_sections(path: PathLike) -> dict[str, dict[str, Any]]:
    """Return the file's parameters by node pattern, such as `/**/driver`, in the file's order."""
    sections: dict[str, dict[str, Any]] = {}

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
