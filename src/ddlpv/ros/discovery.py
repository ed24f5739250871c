"""How far DDS looks for other nodes. Anything that finds the nodes can drive the motor."""

from __future__ import annotations

import ipaddress
import os
import re
import sys
from collections.abc import MutableMapping
from contextlib import suppress
from pathlib import Path

from ddlpv.errors import NodeError

RANGES = LOCALHOST, SUBNET = ("localhost", "subnet")
_RANGE, _FROM_PROFILE = "ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT"
# Each of these reaches other hosts whatever the range says.
_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE")
# Fast DDS 3, from Kilted on, has other names for its variable, its files and a profile's tags.
_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_FOUND_UNASKED = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
_HERE = Path(__file__).parent

Environment = MutableMapping[str, str]


def limit(environment: Environment, discovery: str) -> None:
    """Set the range in `environment`, over what is there: sourcing Jazzy sets it to SUBNET."""
    environment[_RANGE] = discovery.upper()
    environment.pop("ROS_LOCALHOST_ONLY", None)
    for name in _VARIABLES.values():
        if Path(environment.get(name, "")).parent == _HERE:  # a parent process's, for its range
            del environment[name]
    if discovery == LOCALHOST:
        for name in _WAYS_OUT:
            environment.pop(name, None)
        # Humble knows only the older switch, and later releases warn about it.
        if environment.get("ROS_DISTRO") == "humble":
            environment["ROS_LOCALHOST_ONLY"] = "1"


def loaded_fast_dds() -> int | None:
    """The major version of the Fast DDS in this process, if any. Wheels set no ROS_DISTRO."""
    with suppress(OSError):
        libraries = Path("/proc/self/maps").read_text(errors="replace")
        if found := re.search(r"/libfast(?:rtps|dds)\.so\.(\d+)", libraries):
            return int(found[1])
    return None


def use_profile(environment: Environment, discovery: str, version: int | None) -> None:
    """After `limit`, give this Fast DDS ddlpv's profile, unless the user has one.

    The profile leaves out shared memory, whose check of a newcomer can block a publisher for
    0.33 s. ROS's own switches for localhost put that back, so the profile itself keeps to the
    loopback interface. It also repeats announcements and heartbeats every 0.3 s: a newcomer often
    misses the first, and would wait up to 3 s.
    """
    users_own = any(name in environment for name in _VARIABLES.values())
    if version not in _VARIABLES or users_own or any(map(os.path.exists, _FOUND_UNASKED)):
        return
    environment[_VARIABLES[version]] = str(_HERE / f"fastdds{version}-{discovery}.xml")
    if discovery == LOCALHOST:
        environment[_RANGE] = _FROM_PROFILE
        environment.pop("ROS_LOCALHOST_ONLY", None)


def require_profile_held() -> None:
    """Refuse to go on with an open socket. Fast DDS only logs a profile that it cannot read."""
    if os.environ.get(_RANGE) != _FROM_PROFILE:
        return
    own = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            own.add(os.readlink(descriptor))
    for row in map(str.split, Path("/proc/self/net/udp").read_text().splitlines()[1:]):
        address = ipaddress.ip_address(int(row[1].partition(":")[0], 16).to_bytes(4, sys.byteorder))
        if f"socket:[{row[9]}]" in own and not address.is_loopback:
            raise NodeError(
                "Fast DDS did not take the profile that keeps the nodes to this computer; "
                "reinstall ddlpv, or name a profile of your own in "
                f"{next(name for name in _VARIABLES.values() if name in os.environ)}"
            )
