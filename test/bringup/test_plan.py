import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.nodes import write_config

from ddlpv import Error
from ddlpv.bringup import configuration
from ddlpv.bringup.arguments import FOUR, Arguments
from ddlpv.bringup.plan import programs
from ddlpv.cli.up import parse
from ddlpv.ros import discovery
from ddlpv.ros.process import PROGRAMS
from ddlpv.ros.settings import declared, roles

ROOT = Path(__file__).parents[2]


def planned(*assignments):
    """Each node's settings, as they cross the command line."""
    found = {}
    for program in programs(parse(list(assignments))):
        found |= json.loads(program.arguments()[-1])
    return found


def refusal(*assignments):
    with pytest.raises(Error) as caught:
        planned(*assignments)
    return str(caught.value)


def test_the_default_is_four_nodes_on_the_simulated_rig():
    settings = planned()
    assert tuple(settings) == FOUR
    assert settings["driver"]["rig"] == "sim"


def test_arguments_beat_the_users_file_which_beats_the_rigs_own(tmp_path):
    config = write_config(tmp_path / "c.yaml", driver={"counts_per_turn": 400, "baud_rate": 9600})
    driver = planned("rig:=roboclaw", f"config:={config}", "counts_per_turn:=500")["driver"]
    assert (driver["counts_per_turn"], driver["baud_rate"], driver["address"]) == (500, 9600, 128)


@pytest.mark.parametrize("name", sorted(configuration.shipped()))
def test_each_shipped_config_is_found_by_name_and_valid(name):
    assert planned(f"config:={name}") == planned(f"config:={ROOT}/config/{name}.yaml")


def test_every_rig_ships_a_config():
    assert set(Arguments.declared()["rig"].choices) <= set(configuration.shipped())


def test_a_windows_file_with_loose_numbers_and_a_bare_node_name_is_read(tmp_path):
    text = "driver:\r\n  ros__parameters:\r\n    max_speed: 90\r\nsynthesis:\r\n"
    text += "  ros__parameters:\r\n    trace_weight: 5e-06\r\n"
    (tmp_path / "c.yaml").write_bytes(text.encode("utf-16"))
    settings = planned(f"config:={tmp_path}/c.yaml", "namespace:=left")
    assert (settings["driver"]["max_speed"], settings["synthesis"]["trace_weight"]) == (90.0, 5e-6)


def test_a_shared_section_reaches_the_nodes_that_know_each_name(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "/left/driver: {ros__parameters: {max_speed: 1}}\n"
        "/right/driver: {ros__parameters: {max_speed: 2}}\n"
        "/**: {ros__parameters: {scheduling: 'cos(theta):-1:1', max_speed: 3, use_sim_time: no}}\n"
        "camera: {ros__parameters: {width: 640}}\n"
    )
    settings = planned(f"config:={tmp_path}/c.yaml", "namespace:=right")
    assert settings["driver"]["max_speed"] == 2
    assert settings["scheduler"] == {"scheduling": ["cos(theta):-1:1"]}
    assert settings["synthesis"]["scheduling"] == ["cos(theta):-1:1"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("driver: {ros__parameters: {max_voltge: 3}}", "did you mean 'max_voltage'"),
        ("/**: {ros__parameters: {max_voltge: 3}}", "did you mean 'max_voltage'"),
        ("drivr: {ros__parameters: {max_voltage: 3}}", "did you mean 'driver'"),
        ("controller: {ros__parameters: {max_voltage: 3}}", "move it under driver"),
        ("/other/driver: {ros__parameters: {max_voltage: 3}}", "no section for these nodes"),
        ("driver: {ros__parameters: {max_voltage: -3}}", "at least 0"),
        ("scheduler: {ros__parameters: {scheduling: 'sinc(x):0:1'}}", "unknown state"),
        ("max_voltage: 3", "not a ROS parameter file"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(tmp_path, text, words):
    (tmp_path / "c.yaml").write_text(text)
    assert words in refusal(f"config:={tmp_path}/c.yaml")


@pytest.mark.parametrize(
    ("assignments", "words"),
    [
        ("namespce:=a", "did you mean 'namespace'"),
        ("rig=sim", "not name:=value"),
        ("namespace:=rig-1", "not a ROS name"),
        ("discovery:=world", "localhost, subnet"),
        ("port:=/dev/ttyUSB0", "name the board too"),
        ("nodes:=synthesys", "did you mean 'synthesis'"),
        ("nodes:=driver single_process:=true", "needs all of"),
        ("record:=.", "exists already"),
        ("config:=nowhere.yaml", "cannot read"),
        ("bag:=nowhere", "check the path"),
        ("bag:=. rig:=sim", "no driver"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(assignments, words):
    assert words in refusal(*assignments.split())


def test_the_certificate_is_made_for_the_guards_lower_limit(tmp_path):
    config = write_config(tmp_path / "c.yaml", driver={"max_voltage": 6})
    assert planned(f"config:={config}")["synthesis"]["limits"] == [6.0]
    assert "limits" not in planned()["synthesis"]


def test_only_the_driver_or_a_refusal_at_the_start_ends_the_others():
    by_name = {program.name: program for program in programs(Arguments(plot=True))}
    assert [name for name, program in by_name.items() if program.ends_all(-9)] == ["driver"]
    assert all(program.ends_all(1) for program in by_name.values())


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
    ("distro", "variable", "tag"),
    [
        ("", "FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod"),
        ("humble", "FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod"),
        ("kilted", "FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period"),
    ],
)
def test_each_fast_dds_gets_a_profile_in_its_own_words(distro, variable, tag):
    environment = {"ROS_DISTRO": distro}
    discovery.announce_often(environment)
    assert set(environment) == {"ROS_DISTRO", variable}
    profile = ElementTree.parse(environment[variable])
    assert profile.findtext(f".//{{*}}{tag}/{{*}}nanosec") == "300000000"

    own = {"ROS_DISTRO": distro, variable: "mine.xml"}
    discovery.announce_often(own)
    assert own == {"ROS_DISTRO": distro, variable: "mine.xml"}


def test_no_two_groups_of_a_node_share_a_name():
    for name, role in roles().items():
        assert len(declared(name)) == sum(len(group.declared()) for group in role.groups)
        assert role.live <= set(declared(name))


def test_planning_and_the_settings_need_no_rclpy_and_no_solver():
    code = "import sys, ddlpv.bringup.plan; print({'rclpy', 'cvxpy', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_package_has_an_executable_for_each_program_and_one_version():
    assert {path.name for path in (ROOT / "scripts").iterdir()} == set(PROGRAMS)
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert f'version="{version}"' in (ROOT / "setup.py").read_text()
