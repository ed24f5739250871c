"""The processes to start, for `ddlpv up` and for the launch files alike. This needs no rclpy."""

from __future__ import annotations

import json
import os
import time
from dataclasses import dataclass
from typing import Any

from ddlpv.bringup import configuration
from ddlpv.bringup.arguments import FOR_DRIVER, FOUR, LIVE_ONLY, Arguments
from ddlpv.bringup.configuration import ByNode
from ddlpv.control.disc import DISC
from ddlpv.errors import RecordingError, SettingError
from ddlpv.rigs.options import SIMULATED
from ddlpv.ros import names
from ddlpv.ros.settings import declared, parse_groups


@dataclass(frozen=True)
class Program:
    """One process. When an essential one ends, so do the others."""

    name: str
    namespace: str
    discovery: str
    settings: ByNode
    essential: bool

    def arguments(self) -> list[str]:
        """The command line between the executable and ROS's own arguments."""
        settings = json.dumps(self.settings)
        return ["--discovery", self.discovery, "--parent", str(os.getpid()), "--settings", settings]

    def ends_all(self, status: int) -> bool:
        """The others outlive a crash: the driver names it, or the loop goes on undisturbed."""
        return self.essential or status == names.REFUSED


def programs(arguments: Arguments, extra: ByNode | None = None) -> list[Program]:
    """Check the arguments and the config, and list what to start. `extra` goes over both."""
    settings = _replay(arguments) if arguments.bag else _live(arguments)
    if bag := _new_bag(arguments.record):
        settings["recorder"] = {"record": bag}
        if "driver" in settings:
            settings["driver"]["wait_for_recorder"] = True
    if arguments.plot:
        settings["plot"] = {}
    for node, values in settings.items():
        values |= (extra or {}).get(node, {})
        parse_groups(node, values)
        settings[node] = {name: declared(node)[name].parse(value) for name, value in values.items()}

    processes = {node: {node: values} for node, values in settings.items()}
    if arguments.single_process:
        if not all(node in settings for node in names.LOOP):
            raise SettingError(f"single_process needs all of {', '.join(names.LOOP)} in nodes:=")
        processes = {"loop": {node: processes.pop(node)[node] for node in names.LOOP}} | processes
    # A replay's window stays open after the design, and closing it ends the replay.
    essential = ["plot" if arguments.plot else "player"] if arguments.bag else ["driver", "loop"]
    namespace = names.absolute(arguments.namespace)
    return [
        Program(name, namespace, arguments.discovery, values, name in essential)
        for name, values in processes.items()
    ]


def _configured(arguments: Arguments) -> ByNode:
    if not arguments.config:
        return {node: {} for node in FOUR}
    path = configuration.find(arguments.config)
    return configuration.read(path, names.absolute(arguments.namespace))


def _given(arguments: Arguments, wanted: tuple[str, ...]) -> dict[str, Any]:
    defaults = Arguments()
    return {
        n: getattr(arguments, n) for n in wanted if getattr(arguments, n) != getattr(defaults, n)
    }


def _live(arguments: Arguments) -> ByNode:
    settings = _configured(arguments)
    driver = settings["driver"] = settings["driver"] | _given(arguments, FOR_DRIVER)
    rig = declared("driver")["rig"].parse(driver.get("rig", SIMULATED))
    if rig == SIMULATED and arguments.port:
        raise SettingError("port:= is for a board; name the board too, with rig:=")
    if path := configuration.shipped().get(rig):
        base = configuration.read(path, names.absolute(arguments.namespace))
        settings = {node: base[node] | settings[node] for node in FOUR}
    if arguments.controller:
        settings["controller"]["file"] = arguments.controller
    # A certificate says where the input stays within its limit, so it must know a lower one.
    limit = declared("driver")["max_voltage"].parse(settings["driver"].get("max_voltage", 0))
    if 0 < limit < DISC.reach[0]:
        settings["synthesis"].setdefault("limits", limit)
    return {node: settings[node] for node in FOUR if node in (arguments.nodes or FOUR)}


def _replay(arguments: Arguments) -> ByNode:
    if unused := _given(arguments, LIVE_ONLY):
        raise SettingError(f"a replay has no driver; leave out {next(iter(unused))}:=")
    bag = os.path.abspath(os.path.expanduser(arguments.bag))
    if not os.path.exists(bag):
        raise RecordingError(f"there is no {arguments.bag}; check the path in bag:=")
    settings = _configured(arguments)
    synthesis = settings["synthesis"]
    output = arguments.controller or synthesis.get("output") or "controller.yaml"
    player = {name: value for name, value in synthesis.items() if name in declared("player")}
    audience = ["scheduler", "synthesis"] + ["rqt"] * arguments.plot
    audience += ["recorder"] * bool(_new_bag(arguments.record))
    return {
        "scheduler": settings["scheduler"],
        "synthesis": synthesis | {"bag": bag, "output": output},
        "player": player | {"play": bag, "rate": arguments.rate, "wait_for": audience},
    }


def _new_bag(record: str) -> str | None:
    if record.lower() in ("", "false"):
        return None
    if record.lower() == "true":
        record = time.strftime("ddlpv-run-%Y%m%d-%H%M%S")
    if os.path.lexists(path := os.path.abspath(os.path.expanduser(record))):
        raise RecordingError(f"{record} exists already; move it away, or record to another name")
    return path
