"""Faults of the MuJoCo joint under its controller, through the nodes, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from support.nodes import LOOP, client_in, needs_ros
from support.robot import ONE_JOINT, needs_mujoco, robot_and_nodes

import ddlpv
from ddlpv.errors import NodeError
from ddlpv.ros.names import fingerprint

pytestmark = [needs_ros, needs_mujoco]
STEP, INERTIA, DRAG = 0.02, 0.055, 0.2  # of the example's shoulder
SOUND = {
    "active": True,
    "frozen": "",
    "strength": 1.0,
    "load": 0.0,
    "sway": 0.0,
    "wild_readings": 0,
}


def designed(**options):
    """From a recording of a like joint, which is quicker than learning on the nodes."""
    random, rows = np.random.default_rng(0), []
    q = speed = late = noise = 0.0
    for k in range(800):
        noise += 0.3 * (random.uniform(-1, 1) - noise)
        u = 0.8 * np.sin(k * STEP) - q - 0.2 * speed + noise
        rows.append((round(q, 4), u))
        change = STEP * (late - DRAG * speed) / INERTIA
        q, speed, late = q + STEP * (speed + change / 2), speed + change, u
    columns = dict(zip(("shoulder", "shoulder_effort"), np.transpose(rows), strict=True))
    signals = {"outputs": "shoulder", "inputs": "shoulder_effort"}
    return ddlpv.synthesize(columns, sample_time=STEP, limits=6, **signals, **options)


class Joint:
    """The nodes and the example. The controller is limited in speed, unlimited, or an old file."""

    def __init__(self, robot, client, folder):
        self.robot, self.client, self.folder = robot, client, folder
        self.limited = designed(speed_limits=1.5)
        design = self.limited.design
        plant = replace(design.plant, speed_limits=())
        form = replace(design.velocity_form, bank=replace(design.velocity_form.bank, plant=plant))
        self.unlimited = ddlpv.Controller(replace(design, plant=plant, velocity_form=form))
        self.old = ddlpv.Controller(replace(self.unlimited.design, recorded=None))
        self.states = []  # as the example publishes them: position, speed and torque

    def misbehave(self, **faults):
        self.robot.misbehave(self.client, **faults)

    def start(self, controller):
        """A sound joint at rest at zero, under this controller."""
        from ddlpv.client.motion import move

        client, text = self.client, controller.dumps()
        client.enable("driver", False)
        self.misbehave(**SOUND)
        client.wait(lambda: abs(client.latest["joint_states"].velocity[0]) < 0.05, "it moves on")
        if client.value("controller", "last_file") != fingerprint(text):
            controller.save(self.folder / "controller.yaml")
            client.set("controller", file=str(self.folder / "controller.yaml"))
            client.wait(lambda: client.value("controller", "last_file") == fingerprint(text), "?")
        client.set("controller", references=[0.0])
        client.enable("controller")
        client.enable("driver")
        client.wait(lambda: client.latest["command"].header.frame_id == "control", "it is idle")
        move(client, [0.0])
        self.states.clear()

    def reported(self, node, words):
        reports = self.client.reports
        self.client.wait(lambda: node in reports and words in reports[node].message, words)
        return reports[node]

    def move_trips(self, words):
        from ddlpv.client.motion import move

        with pytest.raises(NodeError, match=f"the driver has stopped the motor.*{words}"):
            move(self.client, [1.0])

    def later(self, samples):
        goal = len(self.states) + samples
        self.client.wait(lambda: len(self.states) >= goal, "the example has stopped")
        return np.transpose(self.states)


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    from sensor_msgs.msg import JointState

    folder = tmp_path_factory.mktemp("faults")
    with (
        robot_and_nodes(
            folder, ONE_JOINT | {"nodes": LOOP}, "--one-joint", "--rate", "50"
        ) as robot,
        client_in(robot.namespace) as client,
    ):
        client.find("driver", "controller")
        joint = Joint(robot, client, folder)

        def note(state):
            joint.states.append([*state.position, *state.velocity, *state.effort])

        client.create_subscription(JointState, robot.state_topic, note, 1000)
        yield joint


def test_a_long_move_keeps_the_files_speed_limit_and_the_range(joint):
    from ddlpv.client.motion import move

    joint.start(joint.limited)
    assert "at rest, with shoulder at 2.4" in move(joint.client, [2.45])
    position, speed, _ = joint.later(1)
    assert 1.1 < speed.max() < 1.65
    assert position.max() < 2.5


def test_a_path_on_the_topic_is_followed_or_refused_in_the_diagnostics(joint):
    from ddlpv.client.motion import let_pass
    from ddlpv.client.smooth_move import trajectory_message
    from ddlpv.errors import PathError
    from ddlpv.ros.messages import set_stamp

    def path(seconds):
        return trajectory_message(["shoulder"], np.array([seconds]), np.array([[0.5]]))

    client, errors = joint.client, []
    joint.start(joint.limited)
    with pytest.raises(PathError, match=r"after \S+ s the path moves shoulder"):
        client.send_path(path(0.2))
    assert client.reports["controller"].message.startswith("refused a path: after")
    stamped = path(1.5)
    set_stamp(stamped, start := client.stamp("joint_states") + 10 * 10**9)

    def note(sample):
        x = np.clip((client.stamp("joint_states") - start) / 1.5e9, 0, 1)
        errors.append(sample.position[0] - 0.5 * x * x * (3 - 2 * x))

    with client.watching(note):
        client.send_path(stamped)
        assert client.reports["controller"].message == "following a path"
        let_pass(client, (start - client.stamp("joint_states")) / 1e9 + 2.0)
    assert np.abs(errors).max() < 0.005  # a sample too late would give 0.01


def test_an_inactive_controller_trips_and_gets_no_torque_when_it_is_active_again(joint):
    joint.start(joint.limited)
    joint.misbehave(active=False)
    # The last command stays on. Whether that makes the joint creep decides which check trips.
    joint.move_trips("shoulder (has not moved|does not answer).*inactive forward controller")
    joint.misbehave(active=True)
    assert abs(joint.later(10)[2]).max() < 0.1


def test_a_frozen_reading_trips_long_before_the_joint_is_at_its_stop(joint):
    joint.start(joint.limited)
    joint.misbehave(frozen="shoulder")
    joint.move_trips("shoulder has not moved.*a frozen reading")
    joint.later(30)
    joint.misbehave(frozen="")
    assert 0.01 < joint.later(5)[0, -1] < 1.0


@pytest.mark.parametrize(("file", "cause"), [("limited", "speed limit"), ("old", "is unstable")])
def test_an_unstable_loop_trips(joint, file, cause):
    joint.start(getattr(joint, file))
    joint.misbehave(strength=3.0, load=0.1)
    joint.reported("driver", cause)
    assert (abs(joint.later(1)[2]) > 9).sum() * STEP < 2.0


def test_one_wild_reading_is_bridged_and_counted_and_a_run_of_them_trips(joint):
    from ddlpv.client.motion import let_pass

    client = joint.client
    joint.start(joint.limited)
    before = int(client.value("controller", "bridged_readings"))
    joint.misbehave(wild_readings=1)
    let_pass(client, 0.5)
    client.wait(lambda: int(client.value("controller", "bridged_readings")) == before + 1, "?")
    assert abs(joint.later(1)[2]).max() < 0.1

    # The guard's own checks would catch this first, so they are put out of the way.
    client.enable("driver", False)
    with client.restoring("driver", "max_jump"):
        client.set("driver", max_jump=5.0)
        joint.start(joint.unlimited)
        joint.misbehave(wild_readings=20, wild_by=2.0)
        joint.reported("driver", "tripped: shoulder jumped from")
        assert "check its sensor" in joint.reported("controller", "opened the loop").message
    assert abs(joint.later(25)[2]).max() < 0.1


def test_move_fails_while_the_joint_goes_on_moving(joint):
    from ddlpv.client.motion import move

    joint.start(joint.unlimited)
    joint.misbehave(sway=0.5)
    with pytest.raises(NodeError, match=r"still moving, with shoulder at 0.[456]"):
        move(joint.client, [0.5])
