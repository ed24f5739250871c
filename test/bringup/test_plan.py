import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.nodes import learnt, write_config

from ddlpv import Error
from ddlpv.bringup import configuration
from ddlpv.bringup.arguments import FOUR, Arguments
from ddlpv.bringup.plan import programs
from ddlpv.cli.up import parse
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


def test_every_disc_rig_ships_a_config():
    assert set(Arguments.declared()["rig"].choices) - {"ros2_control"} <= set(
        configuration.shipped()
    )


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
        (
            "{/left/driver: {ros__parameters: {max_voltage: 3}}, /**: {ros__parameters: {r: 1}}}",
            "under /left/driver, but this driver is /driver",
        ),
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
    assert planned(f"config:={config}")["synthesis"]["limits"] == ["6.0"]
    assert "limits" not in planned()["synthesis"]


def test_only_the_driver_or_a_refusal_at_the_start_ends_the_others():
    by_name = {program.name: program for program in programs(Arguments(plot=True))}
    assert [name for name, program in by_name.items() if program.ends_all(-9)] == ["driver"]
    assert all(program.ends_all(1) for program in by_name.values())


ARM = "rig:=ros2_control", "namespace:=arm", "joints:=base,left-elbow", "ranges:=-2:2"


def test_every_node_is_told_of_a_robots_joints():
    settings = planned(*ARM, "actuated:=left-elbow", "limits:=-1:3", "plot:=true")
    assert settings["scheduler"] == settings["plot"]
    assert settings["plot"] == {"joints": ["base", "left-elbow"], "actuated": ["left-elbow"]}
    assert settings["synthesis"] == {
        "outputs": ["base", "left_elbow"],
        "inputs": ["left_elbow_effort"],
        "tracked": ["left_elbow"],
        "limits": ["-1.0:3.0"],
        "speed_limits": [2.0],
        "ranges": ["-2.0:2.0", "-2.0:2.0"],
    }
    assert "sample_time" not in settings["driver"]


def test_a_robots_limits_reach_the_design_by_name(tmp_path):
    words = "limits:=3", "actuated:=left-elbow,base", "speed_limits:=1,2", "rate_limits:=30,40"
    synthesis = planned(*ARM, *words, "continuous:=base", "interface:=velocity")["synthesis"]
    assert synthesis["inputs"] == ["left_elbow_command", "base_command"]
    assert (synthesis["speed_limits"], synthesis["rate_limits"]) == ([2, 1], [30, 40])
    assert synthesis["ranges"] == ["none", "-2.0:2.0"]
    assert planned(*ARM[:3], "limits:=3", "ranges:=0:1")["synthesis"]["speed_limits"] == [0.5] * 2


def test_a_discs_design_gets_no_speed_limit_and_not_the_range_of_its_angle(tmp_path):
    (config := tmp_path / "c.yaml").write_text("/**: {ros__parameters: {ranges: '-7:7'}}")
    settings = planned(f"config:={config}")
    assert settings["driver"]["ranges"] == ["-7:7"]
    assert not {"ranges", "speed_limits"} & settings["synthesis"].keys()


def test_a_controller_made_at_the_usual_sample_time_runs_on_a_board_that_prefers_another(tmp_path):
    (file := tmp_path / "c.yaml").write_text(learnt())
    assert planned("rig:=arduino_bridge")["driver"]["sample_time"] == 0.02
    assert planned("rig:=arduino_bridge", f"controller:={file}")["driver"]["sample_time"] == 0.01


def under_parent(parameters, **arguments):
    parents = configuration.inherited(parameters, "/left")
    found = programs(Arguments(namespace="left", **arguments), inherited=parents)
    return {node: values for process in found for node, values in process.settings.items()}


def test_a_parents_limit_is_honoured_and_its_other_parameters_are_left_alone(tmp_path):
    file = tmp_path / "parent.yaml"
    file.write_text("/left/driver: {ros__parameters: {max_speed: 50, wheels: 4}}")
    others = [("robot_name", "r2"), ("port", 8080), ("max_velocity", 1.0), ("use_sim_time", True)]
    settings = under_parent([("max_voltage", 3.0), str(file), *others])
    assert settings["driver"] == planned()["driver"] | {"max_voltage": 3, "max_speed": 50}
    assert settings["synthesis"]["limits"] == ("3.0",)


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        (("max_voltge", 3.0), "did you mean 'max_voltage'"),
        (("max_voltage", "low"), "must be a number"),
        (("max_speed", 20), "keep one of them"),
    ],
)
def test_a_parents_limit_that_cannot_be_honoured_starts_nothing(tmp_path, parameter, words):
    config = write_config(tmp_path / "c.yaml", driver={"max_speed": 30})
    with pytest.raises(Error, match=words):
        under_parent([parameter], config=config)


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
