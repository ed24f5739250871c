import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support.nodes import PATIENCE, needs_ros

from ddlpv.ros import discovery

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"


@pytest.mark.parametrize(("distro", "old_switch"), [("jazzy", None), ("humble", "1")])
def test_discovery_is_limited_whatever_the_shell_had(distro, old_switch):
    environment = {"ROS_DISTRO": distro, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    environment["ROS_STATIC_PEERS"] = "neighbour"
    discovery.limit(environment, "localhost")
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert environment.get("ROS_LOCALHOST_ONLY") == old_switch
    assert "ROS_STATIC_PEERS" not in environment
    discovery.limit(environment, "subnet")
    assert environment == {"ROS_DISTRO": distro, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}


@pytest.mark.parametrize(
    ("version", "variable", "tag"),
    [
        (2, "FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod"),
        (3, "FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period"),
    ],
)
def test_each_fast_dds_gets_a_profile_in_its_own_words_and_no_shared_memory(version, variable, tag):
    environment = {}
    # The second is a child process, which inherits the first one's environment.
    for reach, interfaces in (("localhost", ["127.0.0.1"]), ("subnet", [])):
        discovery.limit(environment, reach)
        discovery.use_profile(environment, reach, version)
        assert set(environment) == {RANGE, variable}
        profile = ElementTree.parse(environment[variable])
        assert profile.findtext(f".//{{*}}{tag}/{{*}}nanosec") == "300000000"
        assert profile.findtext(".//{*}useBuiltinTransports") == "false"
        assert [kind.text for kind in profile.findall(".//{*}type")] == ["UDPv4"]
        assert [a.text for a in profile.findall(".//{*}interfaceWhiteList/*")] == interfaces


@pytest.mark.parametrize(
    ("version", "own"), [(None, {}), (4, {}), (2, {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"})]
)
def test_ros_keeps_to_localhost_itself_wherever_the_profile_would_not_be_read(version, own):
    environment = dict(own)
    discovery.limit(environment, "localhost")
    discovery.use_profile(environment, "localhost", version)
    assert environment == own | {RANGE: "LOCALHOST"}


@needs_ros
def test_the_profile_is_for_the_fast_dds_that_is_loaded_whatever_ros_distro_says():
    code = (
        "from ddlpv.ros.process import ros\n"
        "with ros('localhost') as (context, _):\n"
        "    import os, rclpy.node; from ddlpv.ros import discovery\n"
        "    node = rclpy.node.Node('look', context=context); discovery.require_profile_held()\n"
        "    print('/dev/shm' in open('/proc/self/maps').read().replace('/dev/shm/lttng', ''))\n"
    )
    environment = os.environ | {"ROS_DISTRO": "rolling"}
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=environment, timeout=PATIENCE
    )
    assert output.split() == [b"False"]
