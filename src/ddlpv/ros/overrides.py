"""The parameters that ROS's own arguments hand to a node that was started by hand.

A launch file's SetParameter, and a file's `/**` section, reach every node. So a name that a node
does not know may be another's, and is refused only where it is plainly meant for this one.
"""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ddlpv.config import node_parameters, read_sections
from ddlpv.ros.settings import ROS_OWN, declared, every_name
from ddlpv.settings import refuse_unknown

# By difflib's ratio: one wrong letter in seven. max_velocity is 0.6 like max_voltage.
MISSPELT = 0.85


def refuse_misspelt(names: Iterable[str], known: Collection[str], what: str) -> None:
    """Refuse a name that no node of ddlpv has, and that is nearly one of `known`."""
    for name in sorted(set(names) - every_name()):
        if difflib.get_close_matches(name[:100].lower(), known, cutoff=MISSPELT):
            refuse_unknown([name], known, what)


def from_arguments(
    role: str, node: str, namespace: str, words: Sequence[str], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings in `overrides`, which rcl made of `words` for the node now called `node`.

    Parameter files are read again as config files. rcl would drop a section headed `driver:` in a
    namespace or after a renaming, with the limits in it.
    """
    own = declared(role)
    refuse_misspelt(overrides, own, f"{role} setting")
    pairs = list(itertools.pairwise(words))
    typed = {
        word.partition(":=")[0].rpartition(":")[2]
        for flag, word in pairs
        if flag in ("-p", "--param")
    }
    values = {name: value for name, value in overrides.items() if name in own}
    if role != "driver" and "ranges" not in typed:
        values.pop("ranges", None)  # the files say whose it is
    for path in (word for flag, word in pairs if flag == "--params-file"):
        for name in dict.fromkeys([role, node]):
            sections = read_sections(path)
            if name != role:
                sections = {key: item for key, item in sections.items() if key.endswith(name)}
            found = node_parameters(sections, name, own, namespace)
            values |= {key: found[key] for key in found.keys() - typed - ROS_OWN}
    return values
