"""Write parameters.md from the settings' declarations. `make docs` runs this."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ddlpv.bringup.arguments import Arguments
from ddlpv.ros.settings import declared, roles
from ddlpv.settings import Setting

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """\
# Parameters and options

`make docs` writes this page from the declarations in the source.

A node's parameters go in a [config file](ros.md), or are set with `ros2 param set` where they are
marked *live*. A list may be written `[4, 0.1]` or `4,0.1`. An empty string means "not given".
"""
NOTES = {
    "synthesis": "All but `bag` and `output` are also the options of `ddlpv synthesize` and "
    "`ddlpv inspect` (`gamma_slack` is `--gamma-slack`), and keywords in Python.\n"
}
KINDS = {bool: "true, false", int: "whole number", float: "number", str: "text"}


def _values(item: Setting) -> str:
    limits = [
        f"{sign} {limit:g}"
        for sign, limit in (("≥", item.low), ("≤", item.high))
        if limit is not None and (limit == 0 or 1e-50 < abs(limit) < 1e9)
    ]
    kind = ", ".join(item.choices) or KINDS[item.kind]
    return " ".join(["list:"] * item.many + [kind, ", ".join(limits)]).strip()


def _table(items: Iterable[Setting], live: Iterable[str] = ()) -> str:
    rows = ["| name | values | default | meaning |", "|---|---|---|---|"]
    for item in items:
        name = f"`{item.name}`" + " *live*" * (item.name in live)
        default = "" if item.default in (None, "", ()) else str(item.default).lower()
        meaning = item.description.replace("|", "\\|")
        rows.append(f"| {name} | {_values(item)} | {default} | {meaning} |")
    return "\n".join(rows) + "\n"


def page() -> str:
    parts = [INTRODUCTION, "## Launch arguments\n", _table(Arguments.declared().values())]
    for node in ("driver", "scheduler", "controller", "synthesis"):
        table = _table(declared(node).values(), roles()[node].live)
        parts += filter(None, [f"## {node}\n", NOTES.get(node), table])
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
