"""The launch files, under the real `ros2 launch`."""

import importlib.util
import math
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support.nodes import (
    PATIENCE,
    client_in,
    excitation_bag,
    learnt,
    new_namespace,
    started,
    write_config,
)

import ddlpv

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and ros2 come only with a ROS installation",
)
EVERYWHERE = ["controller", "config", "namespace", "record", "plot", "discovery"]
FOR_A_RIG = ["rig", "port", "counts_per_turn", "supply_voltage", "sample_time"]


def command(file, *words):
    return ["ros2", "launch", str(Path(__file__).parents[2] / f"launch/{file}.launch.py"), *words]


def launch(file, *words):
    return subprocess.run(command(file, *words), capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize(
    ("file", "own"), [("sim", FOR_A_RIG), ("rig", FOR_A_RIG), ("replay", ["bag"])]
)
def test_every_argument_is_described(file, own):
    shown = launch(file, "--show-args").stdout
    assert all(f"'{name}':" in shown for name in EVERYWHERE + own)
    assert "no description given" not in shown


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_simulated_disc_stands_up_and_the_nodes_end_with_launch(tmp_path, number):
    namespace, file = new_namespace(), tmp_path / "my controller.yaml"
    file.write_text(learnt())
    config = write_config(tmp_path / "c.yaml", driver={"lockstep": True})
    words = f"namespace:={namespace}", f"controller:={file}", f"config:={config}"
    with started(command("sim", *words)) as process, client_in(namespace) as client:
        client.find("driver", "controller", "synthesis")
        client.enable("controller")
        client.enable("driver")
        states = client.latest
        client.drive(
            lambda: abs(math.remainder(states["joint_states"].position[0], math.tau)) < 0.05, 5
        )
        process.send_signal(number)
        client.wait(lambda: not client.count_publishers("joint_states"), "the driver lives on")


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["rig:=roboclaw", "port:=nowhere"], "nowhere"), (["rig:=sim", "prot:=x"], "mean 'port'")],
)
def test_a_rig_that_cannot_start_ends_launch_with_the_cause(words, cause):
    result = launch("rig", f"namespace:={new_namespace()}", *words)
    assert result.returncode == 1
    assert cause in result.stdout + result.stderr


def test_a_replay_ends_with_the_file_that_synthesize_makes(tmp_path):
    bag, made = excitation_bag(tmp_path / "bag"), tmp_path / "made.yaml"
    result = launch("replay", f"namespace:={new_namespace()}", f"bag:={bag}", f"controller:={made}")
    assert result.returncode == 0, result.stdout
    assert made.read_text() == ddlpv.synthesize(bag).dumps()


PARENT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter, SetRemap


def include(**arguments):
    return IncludeLaunchDescription({file!r}, launch_arguments=arguments.items())


def generate_launch_description():
    return LaunchDescription([
        DeclareLaunchArgument("controller", default_value="diff_drive"),
        DeclareLaunchArgument("namespace", default_value="theirs"),
        SetParameter("robot_name", "r2"),
        PushRosNamespace({namespace!r}),
        GroupAction([PushRosNamespace("left"), include(config={config!r}, nodes="driver")]),
        include(namespace="middle", nodes="driver", sample_time="0.02"),
        SetParameter("max_voltage", 4.0),
        SetRemap("joint_states", "disc_states"),
        include(namespace="right", nodes="driver,scheduler,controller", single_process="true"),
        DeclareLaunchArgument("record", default_value="their own"),
        LogInfo(msg=["record is ", LaunchConfiguration("record")]),
    ])
"""


def test_included_rigs_keep_their_limits_and_share_no_arguments_with_the_parent(tmp_path):
    namespace, config, parent = new_namespace(), tmp_path / "c.yaml", tmp_path / "parent.launch.py"
    config.write_text(f"{namespace}/left/driver: {{ros__parameters: {{max_voltage: 3.0}}}}")
    parent.write_text(
        PARENT.format(file=command("sim")[2], namespace=namespace, config=str(config))
    )
    wanted = {"left": [3, 0.01], "middle": [10, 0.02], "right": [4, 0.01]}
    with started(["ros2", "launch", parent]) as process:
        for side, values in wanted.items():
            with client_in(f"{namespace}/{side}") as client:
                client.find(*["driver", "controller"][: 1 + (side == "right")])
                assert client.get("driver", "max_voltage", "sample_time") == values
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=PATIENCE)[0]
    assert "record is their own" in output
    assert "not used: namespace, controller" in output
