"""The options of `ddlpv learn` for a robot. The MuJoCo arm runs in simulated time."""

import numpy as np
from support.nodes import needs_ros
from support.robot import ONE_JOINT, learn_with_pauses, needs_mujoco, robot_and_nodes

from benchmarks.pid import arms
from ddlpv.cli.main import main

pytestmark = [needs_ros, needs_mujoco]


def test_learnt_gains_hold_the_arm_under_the_arithmetic_of_ros2_control(tmp_path):
    with robot_and_nodes(tmp_path, ONE_JOINT, "--one-joint", "--rate", "50") as rig:
        command = rig.learn_command("--pid", "gains.yaml", "--enable")
        said = learn_with_pauses(command, rig.process, tmp_path, tmp_path / "controller.yaml")
    assert "PID in the ros2_control form, for shoulder by shoulder_effort" in said
    lines, poses = (tmp_path / "gains.yaml").read_text(), [np.array([0.9])]
    assert "update_rate of 50 Hz" in lines
    arm = arms.ARMS[0]._replace(links=arms.ARMS[0].links[:1], gravity=0.0, sample_time=0.02)
    for controller in ("pid_controller", "joint_trajectory_controller"):
        assert arms.held(arm, lines, controller, poses, late=False).error < 0.002


def test_the_robots_own_config_is_not_written_over(tmp_path, capsys):
    config = tmp_path / "controllers.yaml"
    config.write_text("controller_manager: {}\n")
    assert main(["learn", "--pid", str(config)]) == 1
    assert "does not hold ddlpv's gains" in capsys.readouterr().err
    assert config.read_text() == "controller_manager: {}\n"


def test_a_wide_reach_is_refused_unless_the_loop_may_be_closed(capsys):
    assert main(["learn", "--reach", "0.9"]) == 1
    assert "add --enable" in capsys.readouterr().err
