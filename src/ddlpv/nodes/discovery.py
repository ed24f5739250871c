"""How far DDS looks for other nodes. Anything that finds the nodes can drive the motor."""

from __future__ import annotations

from collections.abc import MutableMapping

RANGES = ("localhost", "subnet")
# Each of these reaches other hosts whatever the range says.
_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")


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
