"""The launch files' descriptions, made from the same plan as `ddlpv up`."""

from __future__ import annotations

import os
import shlex
import sys
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ddlpv.bringup.arguments import LIVE_ONLY, REPLAY_ONLY, Arguments
from ddlpv.bringup.plan import Program, programs
from ddlpv.bringup.supervisor import ending
from ddlpv.errors import NodeError
from ddlpv.settings import refuse_unknown
from launch import LaunchDescription  # type: ignore[attr-defined]

PACKAGE = "ddlpv"
# For each launch file: the arguments that it leaves out, and the one that it cannot do without.
FILES = {"sim": (REPLAY_ONLY, None), "rig": (REPLAY_ONLY, "rig"), "replay": (LIVE_ONLY, "bag")}


def describe(file: str) -> LaunchDescription:
    """The description of `file`.launch.py."""
    left_out, required = FILES[file]
    own = {name: item for name, item in Arguments.declared().items() if name not in left_out}

    def start(context: Any) -> list[Node]:
        # Included in another launch file, the command line's arguments are that file's.
        if any(os.path.basename(word) == f"{file}.launch.py" for word in sys.argv):
            typed = (word.partition(":=")[0] for word in context.argv)
            refuse_unknown((n for n in typed if not n.startswith("launch-")), own, "argument")
        arguments = Arguments.parse({name: context.launch_configurations[name] for name in own})
        return [_node(program) for program in programs(arguments)]

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=None if name == required else _text(item.default),
            description=item.description,
        )
        for name, item in own.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _text(default: Any) -> str:
    return "" if default in (None, ()) else str(default).lower()


def _node(program: Program) -> Node:
    def on_exit(event: Any, context: Any) -> Shutdown | None:
        if context.is_shutdown or not program.ends_all(event.returncode):
            return None
        if event.returncode:
            raise NodeError(ending(program.name, event.returncode))  # launch then exits with 1
        return Shutdown(reason=f"the {program.name} has ended")

    try:
        get_package_prefix(PACKAGE)
        # Outside a virtual environment the executables' `env python3` picks up an activated one.
        python = shlex.quote(sys.executable) if sys.prefix != sys.base_prefix else None
        how = {"package": PACKAGE, "executable": program.name, "prefix": python}
        arguments = program.arguments()
    except (PackageNotFoundError, OSError):  # an editable install has no executables
        how = {"executable": sys.executable}
        arguments = ["-m", "ddlpv.nodes", program.name, *program.arguments()]
    return Node(
        **how,
        arguments=arguments,
        exec_name=program.name,
        namespace=program.namespace.lstrip("/") or None,
        output="screen",
        on_exit=on_exit,
    )
