"""The processes to start, for `ddlpv up` and for the launch files alike. This needs no rclpy."""

from __future__ import annotations

import json
import math
import os
import time
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ddlpv.bringup import configuration
from ddlpv.bringup.arguments import FOR_DRIVER, FOUR, LIVE_ONLY, OF_THE_PLANT, Arguments
from ddlpv.bringup.configuration import ByNode
from ddlpv.control.controller import Controller
from ddlpv.control.disc import DISC
from ddlpv.errors import RecordingError, SettingError
from ddlpv.rigs.options import ROBOT, SIMULATED, DriveOptions
from ddlpv.ros import names
from ddlpv.ros.rig_description import RigDescription
from ddlpv.ros.settings import DisturbanceSettings, JointSettings, declared, parse_groups


@dataclass(frozen=True)
class Process:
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


def programs(
    arguments: Arguments, extra: ByNode | None = None, inherited: ByNode | None = None
) -> list[Process]:
    """Check the arguments and the config, and list what to start.

    `extra` goes over both, and `inherited`, a parent launch file's parameters, under both.
    """
    own = _own_settings(arguments, inherited or {}, (extra or {}).get("driver", {}))
    settings = _replay(arguments, own) if arguments.bag else _live(arguments, own)
    if bag := _new_bag(arguments.record):
        settings["recorder"] = {"record": bag}
        if "driver" in settings:
            settings["driver"]["wait_for_recorder"] = True
    if arguments.plot:
        settings["plot"] = _joints(own["driver"])
        if topics := own["scheduler"].get("disturbance_topics"):
            settings["plot"]["disturbance_topics"] = topics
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
        Process(name, namespace, arguments.discovery, values, name in essential)
        for name, values in processes.items()
    ]


def _own_settings(arguments: Arguments, inherited: ByNode, extra: dict[str, Any]) -> ByNode:
    settings: ByNode = {node: {} for node in FOUR}
    if arguments.config:
        path = configuration.find(arguments.config)
        settings = configuration.read(path, names.absolute(arguments.namespace))
    driver = settings["driver"] = settings["driver"] | _given(arguments, FOR_DRIVER) | extra
    settings["scheduler"] |= _given(arguments, ("disturbance_topics",))
    for name, value in inherited.get("driver", {}).items():
        ours = declared("driver")[name].parse(driver.get(name, value))
        if name in configuration.GUARD_LIMITS and ours != value:
            raise SettingError(
                f"the parent launch file sets {name} to {value}, and ddlpv's config or arguments "
                f"to {ours}; keep one of them"
            )
    return {node: inherited.get(node, {}) | settings[node] for node in FOUR}


def _given(arguments: Arguments, wanted: tuple[str, ...]) -> dict[str, Any]:
    defaults = Arguments()
    return {
        n: getattr(arguments, n) for n in wanted if getattr(arguments, n) != getattr(defaults, n)
    }


def _joints(driver: dict[str, Any]) -> dict[str, Any]:
    return {name: driver[name] for name in JointSettings.declared() if name in driver}


def _disturbances(settings: ByNode) -> list[str]:
    """The names of those that the scheduler passes on."""
    topics = settings["scheduler"].get("disturbance_topics", ())
    return list(
        DisturbanceSettings(disturbance_topics=topics, **_joints(settings["driver"])).disturbances()
    )


def _live(arguments: Arguments, settings: ByNode) -> ByNode:
    rig = declared("driver")["rig"].parse(settings["driver"].get("rig", SIMULATED))
    if rig == SIMULATED and arguments.port:
        raise SettingError("port:= is for a board; name the board too, with rig:=")
    if arguments.controller:
        settings["controller"]["file"] = arguments.controller
    if path := configuration.shipped().get(rig):
        base = configuration.read(path, names.absolute(arguments.namespace))
        if base["driver"].get("sample_time", DriveOptions.sample_time) != DriveOptions.sample_time:
            _keep_sample_time(base["driver"], settings["controller"].get("file"))
        settings = {node: base[node] | settings[node] for node in FOUR}
    options = cast(DriveOptions, parse_groups("driver", settings["driver"])[DriveOptions])
    _tell_of_rig(settings, options)
    # A certificate says where the inputs stay within their limits, so it must know the guard's.
    if options.joints or 0 < np.max(options.effort_bounds) < DISC.reach[0]:
        limits = [high if low == -high else f"{low}:{high}" for low, high in options.effort_bounds]
        settings["synthesis"].setdefault("limits", limits)
    return {node: settings[node] for node in FOUR if node in (arguments.nodes or FOUR)}


def _keep_sample_time(shipped: dict[str, Any], file: str | None) -> None:
    """A controller that was made at the usual sample time runs at it, whatever the rig prefers."""
    usual = DriveOptions.sample_time
    if file and math.isclose(Controller.load(file).sample_time, usual, rel_tol=0.02):
        shipped["sample_time"] = usual


def _tell_of_rig(settings: ByNode, options: DriveOptions) -> None:
    """Give the scheduler the driver's joints, and synthesis their signals and limits."""
    rig, synthesis = RigDescription.of(options), settings["synthesis"]
    settings["scheduler"] |= _joints(settings["driver"])

    def given(name: str) -> Any:
        return declared("synthesis")[name].parse(synthesis.get(name))

    if not (given("states") or given("outputs")):
        signals = rig.joints.design_options
        synthesis |= {name: value for name, value in signals.items() if not given(name)}
    if (disturbances := _disturbances(settings)) and given("outputs") and not given("disturbances"):
        synthesis["disturbances"] = disturbances
    for name in ("speed_limits", "rate_limits"):
        if given(name) == getattr(options, name):  # from a section for all nodes, so by joint
            synthesis.pop(name, None)
    limits = rig.design_limits(given("inputs"), given("outputs"), given("tracked"))
    synthesis |= {name: value for name, value in limits.items() if not given(name)}


def _replay(arguments: Arguments, settings: ByNode) -> ByNode:
    if unused := _given(arguments, LIVE_ONLY):
        raise SettingError(f"a replay has no driver; leave out {next(iter(unused))}:=")
    bag = os.path.abspath(os.path.expanduser(arguments.bag))
    if not os.path.exists(bag):
        raise RecordingError(f"there is no {arguments.bag}; check the path in bag:=")
    driver, synthesis = settings["driver"], settings["synthesis"]
    known = {name: driver[name] for name in (*OF_THE_PLANT, "command_topic") if name in driver}
    if declared("driver")["joints"].parse(known.get("joints")):
        known |= {"rig": ROBOT, "limits": known.get("limits") or 1}  # a replay may lack the limits
    _tell_of_rig(settings, DriveOptions(**known))
    if arguments.limits or "limits" in driver.keys() - synthesis.keys():
        synthesis["limits"] = driver["limits"]
    output = arguments.controller or synthesis.get("output") or "controller.yaml"
    player = {name: value for name, value in synthesis.items() if name in declared("player")}
    audience = ["scheduler", "synthesis"] + ["rqt"] * arguments.plot
    audience += ["recorder"] * bool(_new_bag(arguments.record))
    # The player publishes each under its bare name, since the real topic may be a running rig's.
    if played := synthesis.get("disturbances"):
        settings["scheduler"]["disturbance_topics"] = played
    return {
        "scheduler": settings["scheduler"],
        "synthesis": synthesis | {"bag": bag, "output": output},
        "player": player
        | _joints(driver)
        | {"play": bag, "rate": arguments.rate, "wait_for": audience},
    }


def _new_bag(record: str) -> str | None:
    if record.lower() in ("", "false"):
        return None
    if record.lower() == "true":
        record = time.strftime("ddlpv-run-%Y%m%d-%H%M%S")
    if os.path.lexists(path := os.path.abspath(os.path.expanduser(record))):
        raise RecordingError(f"{record} exists already; move it away, or record to another name")
    return path
