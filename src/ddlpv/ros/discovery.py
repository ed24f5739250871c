"""How far DDS looks for other nodes. Anything that finds the nodes can drive the motor."""

from __future__ import annotations

from collections.abc import MutableMapping
from pathlib import Path

RANGES = ("localhost", "subnet")
# Each of these reaches other hosts whatever the range says.
_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
# Fast DDS 3, from Kilted on, has other names for this variable and for the profile's tags.
_PROFILES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}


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
    """Have Fast DDS announce this process, and what it has published, every 0.3 s.

    A newcomer often misses the first announcement of either kind. It then waits for the next
    regular one, by default up to 3 s: too long for `learn`, for rqt_plot and for the `ros2`
    commands. A profile of the user's own is left in place.
    """
    if not any(name in environment for name in _PROFILES.values()):
        version = 2 if environment.get("ROS_DISTRO", "") in ("", "humble", "iron", "jazzy") else 3
        environment[_PROFILES[version]] = str(Path(__file__).with_name(f"fastdds{version}.xml"))
