"""Robots of other kinds, learnt and held through the nodes, in simulated time."""

import math
import signal
import time

import pytest
from support.nodes import DDLPV, client_in, needs_ros, started
from support.robot import ONE_JOINT, learn_with_pauses, needs_mujoco, recorded, robot_and_nodes

from ddlpv import Controller

pytestmark = [needs_ros, needs_mujoco]


def test_a_slowly_published_joint_that_takes_velocities_and_wraps_goes_the_short_way(tmp_path):
    from ddlpv.client.motion import move

    arguments = ONE_JOINT | {"limits": 2, "ranges": "", "continuous": "shoulder", "speed_limits": 1}
    flags = "--one-joint", "--rate", "40", "--wrap", "--start", "3"
    with robot_and_nodes(tmp_path, arguments, *flags, interface="velocity") as robot:
        learn = robot.learn_command("--enable", "--limit", "20")
        output = learn_with_pauses(learn, robot.process, tmp_path, tmp_path / "controller.yaml")
        with client_in(robot.namespace) as client:
            client.find("driver", "controller")
            path = []
            client.create_subscription(
                type(client.latest["joint_states"]), robot.state_topic, path.append, 1000
            )
            for goal in (2.5, -2.5, 2.5):
                assert "at rest" in move(client, [goal])
                assert path[-1].position[0] == pytest.approx(goal, abs=0.02)
    assert min(abs(state.position[0]) for state in path) > 2.4
    assert 0.7 < max(abs(state.velocity[0]) for state in path) < 1.1
    assert abs(recorded(tmp_path / "excitation", "joint_states", "velocity")[1]).max() < 1.1
    assert recorded(tmp_path / "excitation", "joint_states", "position")[1].max() > math.pi + 0.1
    assert Controller.load(tmp_path / "controller.yaml").plant.inputs == ("shoulder_command",)
    assert "comes at only 40 Hz" in output


def test_a_joint_that_cannot_stand_is_learnt_under_a_pd_loop_that_also_catches_it(tmp_path):
    from ddlpv.client.motion import let_pass, move

    arguments = ONE_JOINT | {"limits": 1.2, "ranges": 1.3, "hold_stiffness": 5, "hold_damping": 0.5}
    with robot_and_nodes(tmp_path, arguments, "--one-joint", "--upright", "--rate", "50") as robot:
        learn = robot.learn_command("--limit", "15")
        output = learn_with_pauses(learn, robot.process, tmp_path, tmp_path / "controller.yaml")
        assert "with your PD loop holding the joints" in output
        with client_in(robot.namespace) as client:
            client.find("driver", "controller")

            def angles(samples):
                found = []
                with client.watching(lambda state: found.append(state.position[0])):
                    client.wait(lambda: len(found) >= samples, "no samples")
                return found

            def close_loop():
                """In a pause. If the PD loop and the law both answered one sample, the simulation
                would run a sample ahead of the law for as long as the computer is busy."""
                robot.process.send_signal(signal.SIGUSR1)
                time.sleep(0.5)  # for the last sample to pass through the nodes
                client.enable("controller")
                client.enable("driver")
                robot.process.send_signal(signal.SIGUSR2)
                client.wait(lambda: client.latest["command"].header.frame_id == "control", "idle")
                let_pass(client, 1.0)

            close_loop()
            move(client, [0.4])
            robot.misbehave(client, wild_readings=3, wild_by=0.1)  # too fast, as the law sees it
            client.wait(lambda: client.value("driver", "state") == "tripped", "no trip")
            assert "the PD loop holds the joints" in client.reports["driver"].message
            assert angles(100)[20:] == pytest.approx([0.4] * 80, abs=0.15)
            close_loop()
            assert "at rest" in move(client, [0.3])

            # Beyond 0.95 rad, the joint's weight is more than its limit.
            with started([*DDLPV, "move", "--namespace", robot.namespace, "1.2"]) as far:
                client.wait(lambda: far.poll() is not None, "move goes on")
                assert far.returncode == 1
                assert "shoulder has stopped 0." in far.stdout.read()
            assert "has stopped short of its set-point" in client.reports["controller"].message
