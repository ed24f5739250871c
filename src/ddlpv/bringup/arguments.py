"""The arguments of the launch files and of `ddlpv up`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ddlpv.rigs.options import DriveOptions
from ddlpv.ros import discovery, names
from ddlpv.ros.settings import DisturbanceSettings
from ddlpv.settings import Settings, refuse_unknown, setting

FOUR = (*names.LOOP, "synthesis")
_RIGS = DriveOptions.declared()["rig"].choices


def _as_for_driver(name: str) -> Any:
    item = DriveOptions.declared()[name]
    if item.many:
        return setting((), item.description, takes_numbers=item.takes_numbers)
    default = f" Empty: {item.default}." if item.default else ""
    return setting("", item.description + default, choices=item.choices)


@dataclass(frozen=True)
class Reach(Settings):
    """Where the nodes are."""

    namespace: str = setting("", "The nodes' namespace. Each rig needs its own.")
    discovery: str = setting(
        discovery.LOCALHOST,
        "localhost keeps ROS to this computer; subnet lets any computer on the network join, and "
        "drive the motor.",
        choices=discovery.RANGES,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        names.absolute(self.namespace)


@dataclass(frozen=True)
class Arguments(Reach):
    """One that is left empty is taken from the config file."""

    rig: str = setting(
        "", f"The simulated disc, a board or a robot: {', '.join(_RIGS)}.", choices=_RIGS
    )
    port: str = setting("", "The board's serial device, best under /dev/serial/by-id/.")
    counts_per_turn: int | None = setting(None, "Encoder counts in one turn of the disc.")
    supply_voltage: float | None = setting(None, "Volts on the board's H-bridge.")
    sample_time: float | None = setting(
        None, "Seconds between samples. Unless configured, the rig's usual one, or a robot's own."
    )
    joints: tuple[str, ...] = _as_for_driver("joints")
    actuated: tuple[str, ...] = _as_for_driver("actuated")
    limits: tuple[str, ...] = _as_for_driver("limits")
    ranges: tuple[str, ...] = _as_for_driver("ranges")
    speed_limits: tuple[float, ...] = _as_for_driver("speed_limits")
    rate_limits: tuple[float, ...] = _as_for_driver("rate_limits")
    continuous: tuple[str, ...] = _as_for_driver("continuous")
    hold_stiffness: tuple[float, ...] = _as_for_driver("hold_stiffness")
    hold_damping: tuple[float, ...] = _as_for_driver("hold_damping")
    interface: str = _as_for_driver("interface")
    state_topic: str = _as_for_driver("state_topic")
    command_topic: str = _as_for_driver("command_topic")
    disturbance_topics: tuple[str, ...] = setting(
        (), DisturbanceSettings.declared()["disturbance_topics"].description
    )
    controller: str = setting(
        "", "A controller file to stage. In a replay, the one to write: controller.yaml if empty."
    )
    config: str = setting(
        "", "A ROS parameter file, or a shipped one's name, read on top of the rig's own."
    )
    record: str = setting("", "A new bag to record everything to. true names it by the time.")
    plot: bool = setting(False, "Open rqt_plot on positions, set-points and efforts.")
    nodes: tuple[str, ...] = setting(
        (), f"Start only these of {', '.join(FOUR)}, to run the others on another computer."
    )
    single_process: bool = setting(False, "Run driver, scheduler and controller in one process.")
    bag: str = setting("", "A bag to replay and design from, with no driver.")
    rate: float = setting(1.0, "How many times faster than recorded to replay.")

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unknown(self.nodes, FOUR, "node")


OF_THE_PLANT = (  # a replay needs these too
    "joints",
    "actuated",
    "limits",
    "ranges",
    "speed_limits",
    "rate_limits",
    "continuous",
    "interface",
)
_OF_THE_RIG = (
    "rig",
    "port",
    "counts_per_turn",
    "supply_voltage",
    "sample_time",
    "hold_stiffness",
    "hold_damping",
    "state_topic",
    "command_topic",
)
FOR_DRIVER = (*_OF_THE_RIG, *OF_THE_PLANT)
LIVE_ONLY = (*_OF_THE_RIG, "nodes", "single_process")
REPLAY_ONLY = ("bag", "rate")
