"""The launch files' descriptions, made from the same plan as `ddlpv up`."""

from __future__ import annotations

import inspect
import shlex
import sys
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    Shutdown,
)
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from ddlpv.bringup import configuration
from ddlpv.bringup.arguments import LIVE_ONLY, REPLAY_ONLY, Arguments
from ddlpv.bringup.plan import Process, programs
from ddlpv.bringup.supervisor import ending
from ddlpv.errors import NodeError
from ddlpv.ros import names
from ddlpv.ros.settings import ROS_OWN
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
        values = context.launch_configurations
        passed = _passed(context)
        if passed is None:
            passed = [name for name in own if name in values]
        refuse_unknown(passed, own, "argument")
        if theirs := [name for name in own if name not in passed and values.get(name)]:
            get_logger(PACKAGE).info(
                f"not passed to this include, so not used: {', '.join(theirs)}"
            )
        given = {name: values[name] for name in passed}
        # A config's sections are matched against the whole namespace, with the parent's part.
        pushed = values.get("ros_namespace") or ""
        namespace = names.absolute(f"{pushed.strip('/')}/{given.get('namespace', '').strip('/')}")
        arguments = Arguments.parse(given | {"namespace": namespace})
        parents = configuration.inherited(values.get("global_params", ()), namespace)
        return [_node(process) for process in programs(arguments, inherited=parents)]

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=None if name == required else _text(item.default),
            description=item.description,
        )
        for name, item in own.items()
    ]
    # The declarations are for --show-args. Their defaults must not reach the parent's scope.
    declared = [PushLaunchConfigurations(), *declarations, PopLaunchConfigurations()]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _passed(context: Any) -> list[str] | None:
    """The names of the arguments that this file was included with, or typed with.

    launch keeps one table for a parent and all that it includes, and no record of who set what.
    But it runs an included file from within its visit to the include, which is on the stack.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for action in list(frame.f_locals.values()):
            if isinstance(action, IncludeLaunchDescription):
                found = (
                    perform_substitutions(context, normalize_to_list_of_substitutions(name))
                    for name, _ in action.launch_arguments
                )
                return [n for n in found if not n.startswith("launch-") and n not in ROS_OWN]
    return None


def _text(default: Any) -> str:
    return "" if default in (None, ()) else str(default).lower()


def _node(process: Process) -> Node:
    def on_exit(event: Any, context: Any) -> Shutdown | None:
        if context.is_shutdown or not process.ends_all(event.returncode):
            return None
        if event.returncode:
            raise NodeError(ending(process.name, event.returncode))  # launch then exits with 1
        return Shutdown(reason=f"the {process.name} has ended")

    try:
        get_package_prefix(PACKAGE)
        # Outside a virtual environment the executables' `env python3` picks up an activated one.
        python = shlex.quote(sys.executable) if sys.prefix != sys.base_prefix else None
        how = {"package": PACKAGE, "executable": process.name, "prefix": python}
        arguments = process.arguments()
    except (PackageNotFoundError, OSError):  # an editable install has no executables
        how = {"executable": sys.executable}
        arguments = ["-m", "ddlpv.nodes", process.name, *process.arguments()]
    return Node(
        **how,
        arguments=arguments,
        exec_name=process.name,
        namespace=process.namespace,
        output="screen",
        on_exit=on_exit,
    )
