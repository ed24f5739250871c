"""How far DDS looks for other nodes. Anything that finds the nodes can drive the motor."""

from __future__ import annotations

from collections.abc import MutableMapping
from pathlib import Path

RANGES = ("localhost", "subnet")
# Each of these reaches other hosts whatever the range says.
_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
_PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")  # old, and new


def limit(environment: MutableMapping[str, str], discovery: str) -> None:
    """Set the range in `environment`, over what is there: sourcing Jazzy sets it to SUBNET."""
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = discovery.upper()
    environment.pop("ROS_LOCALHOST_ONLY", None)
    if discovery == "localhost":
        for name in _WAYS_OUT:
            environment.pop(name, None)
        # Humble knows only the older switch, and later releases warn about it.
        if environment.get("ROS_DISTRO") == "humble":
            environment["ROS_LOCALHOST_ONLY"] = "1"


def announce_often(environment: MutableMapping[str, str]) -> None:
    """Have Fast DDS announce this process every 0.3 s, unless the user has a profile of their own.

    A newcomer often misses the answer to its own announcement. It then waits for the next regular
    one, by default up to 3 s: too long for `learn`, for rqt_plot and for the `ros2` commands.
    """
    if not any(name in environment for name in _PROFILES):
        environment.update(dict.fromkeys(_PROFILES, str(Path(__file__).with_name("fastdds.xml"))))
