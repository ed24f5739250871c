"""The driver's process and the MuJoCo arm, over DDS. The test itself is the controller."""

import contextlib
import json
import math
import signal
import subprocess
import sys

import pytest
from support.nodes import PATIENCE, client_in, needs_ros, new_namespace, started
from support.robot import ARM, ONE_JOINT, mujoco_arm, needs_mujoco, robot_topics

pytestmark = [needs_ros, needs_mujoco]

POSE = {"shoulder": 0.8, "elbow": -0.5}


def driver_command(settings, namespace):
    words = ["driver", "--settings", json.dumps({"driver": settings})]
    return [sys.executable, "-m", "ddlpv.nodes", *words, "--ros-args", "-r", f"__ns:={namespace}"]


class Operator:
    """Answers each sample with a PID's efforts, under names in another order than the driver's."""

    def __init__(self, client, driver):
        from ddlpv.ros.messages import advertise, subscribe

        self.client, self.driver, self.pose = client, driver, dict(POSE)
        self.integrals, self.heard = dict.fromkeys(POSE, 0.0), []
        self.commands = advertise(client, "command")
        subscribe(client, "joint_states", self.answer, depth=1)

    def answer(self, state):
        from sensor_msgs.msg import JointState

        efforts = []
        for joint, position, speed in zip(state.name, state.position, state.velocity, strict=True):
            error, gain = self.pose[joint] - position, 1.0 if joint == "shoulder" else 0.3
            self.integrals[joint] = min(max(self.integrals[joint] + 0.1 * error, -4), 4)
            efforts.append(gain * (4 * error - 0.8 * speed + self.integrals[joint]))
        command = JointState(header=state.header, name=state.name[::-1], effort=efforts[::-1])
        self.commands.publish(command)

    def overhear(self, topic):
        """Note the commands that go to the robot."""
        from std_msgs.msg import Float64MultiArray

        note = self.heard.append
        self.client.create_subscription(Float64MultiArray, topic, lambda m: note(list(m.data)), 100)

    def wait(self, condition):
        try:
            self.client.wait(condition, "the driver did not get there")
        finally:
            print(self.client.reports.get("driver"))  # pytest shows this when the test fails

    def reported(self, words):
        self.client.reports.clear()
        reports = self.client.reports
        self.wait(lambda: "driver" in reports and words in reports["driver"].message)
        return reports["driver"].values

    def at_pose(self):
        state = self.client.latest["joint_states"]
        near = (
            abs(q - self.pose[j]) < 0.02 for j, q in zip(state.name, state.position, strict=True)
        )
        return all(near) and max(map(abs, state.velocity)) < 0.1

    def drive(self):
        self.wait(lambda: self.client.value("driver", "state") in ("stopped", "tripped", "enabled"))
        self.heard.clear()
        self.client.enable("driver")
        self.wait(lambda: self.heard and any(self.heard[-1]))

    def zero_is_sent(self):
        self.wait(lambda: not any(self.heard[-1]))


@contextlib.contextmanager
def operating(settings):
    namespace = new_namespace()
    with started(driver_command(settings, namespace)) as driver, client_in(namespace) as client:
        client.find("driver")
        yield Operator(client, driver)


class TestOnSimulatedTime:
    @pytest.fixture(scope="class")
    @staticmethod
    def shared():
        topics = robot_topics()
        with operating(ARM | topics | {"command_timeout": 3.0, "ranges": "2.5,1.2"}) as operator:
            values = operator.reported(f"nobody publishes {topics['state_topic']}")
            assert values["state"] == "waiting"
            assert operator.client.get("driver", "sample_time") == [""]
            flags = "--sim-time", "--shuffle", "--extra-joint", "--drop", "0.05"
            with mujoco_arm(topics, *flags) as arm:
                operator.overhear(topics["command_topic"])
                operator.topics = topics
                yield operator, arm

    def test_a_late_arm_with_shuffled_extra_and_dropped_samples_holds_its_pose(self, shared):
        operator, _ = shared
        operator.drive()
        operator.wait(operator.at_pose)
        held = operator.client.counts["applied"] + 100
        operator.wait(lambda: operator.client.counts["applied"] > held)
        values = operator.reported("enabled")
        assert (values["trips"], int(values["missed_samples"]) > 0) == ("0", True)
        assert operator.client.get("driver", "sample_time") == [0.01]
        applied = operator.client.latest["applied"]
        assert applied.name == operator.client.latest["joint_states"].name == list(POSE)
        assert applied.effort[0] == pytest.approx(2.33, abs=0.2)  # the weight of both links

    def test_joints_in_another_order_than_the_forward_controllers_are_named(self, shared):
        with operating(ARM | shared[0].topics | {"joints": "elbow,shoulder"}) as other:
            assert other.reported("give actuated:=shoulder,elbow")["state"] != "enabled"

    def test_a_paused_clock_gets_zero_and_is_no_trip(self, shared):
        operator, arm = shared
        operator.drive()
        arm.send_signal(signal.SIGSTOP)
        operator.zero_is_sent()
        operator.reported("enabled, but the simulation's clock is paused")
        arm.send_signal(signal.SIGCONT)
        operator.wait(lambda: any(operator.heard[-1]) and operator.at_pose())
        assert operator.reported("enabled")["cause"] == ""

    @pytest.mark.parametrize(
        ("elbow", "cause"), [(1.5, "elbow is outside its range"), (math.nan, "not finite")]
    )
    def test_a_trip_sends_zero(self, shared, elbow, cause):
        operator, _ = shared
        operator.drive()
        operator.pose["elbow"] = elbow
        operator.reported(cause)
        operator.pose, operator.integrals = dict(POSE), dict.fromkeys(POSE, 0.0)
        operator.zero_is_sent()
        operator.reported("call driver/enable")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_on_wall_time_silence_and_the_drivers_end_send_zero(ending):
    topics = robot_topics()
    with (
        mujoco_arm(topics, "--one-joint", "--rate", "50") as arm,
        operating(ONE_JOINT | topics | {"command_timeout": 1.0, "ranges": ""}) as operator,
    ):
        operator.overhear(topics["command_topic"])
        if ending == signal.SIGINT:
            operator.drive()
            arm.send_signal(signal.SIGSTOP)
            operator.reported("robot lost: silent for 1 s")
            operator.zero_is_sent()
            arm.send_signal(signal.SIGCONT)
            operator.reported("call driver/enable")
        operator.wait(lambda: operator.client.count_publishers(topics["command_topic"]) == 2)
        operator.drive()
        assert operator.client.get("driver", "sample_time") == [0.02]
        operator.driver.send_signal(ending)
        operator.zero_is_sent()
        output = operator.driver.communicate(timeout=PATIENCE)[0]  # the watchdog ends too
        assert ("with the motor at zero" in output) == (ending == signal.SIGINT)
        assert "Traceback" not in output


def test_a_driver_that_was_never_enabled_leaves_a_position_controller_alone():
    topics = robot_topics("position")
    with (
        mujoco_arm(
            topics, "--one-joint", "--rate", "50", "--interface", "position", "--start", "1.5"
        ),
        operating(ONE_JOINT | topics | {"joints": "shouldre", "interface": "effort"}) as operator,
    ):
        from sensor_msgs.msg import JointState

        client, poses = operator.client, []
        operator.overhear(topics["command_topic"])
        client.create_subscription(
            JointState, topics["state_topic"], lambda m: poses.extend(m.position), 10
        )
        operator.reported("lacks shouldre")
        operator.wait(lambda: client.count_publishers(topics["command_topic"]) == 2)
        client.enable("driver", False)
        operator.driver.send_signal(signal.SIGINT)
        operator.wait(lambda: operator.driver.poll() is not None)
        poses.clear()
        operator.wait(lambda: len(poses) > 20)
    assert operator.heard == []
    assert poses[-1] == pytest.approx(1.5, abs=1e-3)


def test_without_a_namespace_it_refuses_to_publish_on_the_robots_topic():
    ran = subprocess.run(driver_command(ARM, "/"), capture_output=True, text=True, timeout=PATIENCE)
    assert ran.returncode == 1
    assert "give them a namespace" in ran.stderr


def test_a_watchdog_whose_driver_dies_as_it_starts_still_reaches_the_robot():
    from std_msgs.msg import Float64MultiArray

    from ddlpv.rigs.watchdog import TIMEOUT

    topic, heard = robot_topics()["command_topic"], []
    command = [sys.executable, "-m", "ddlpv.nodes.driver.robot_topics", topic, "2"]
    with client_in(new_namespace()) as client:
        client.create_subscription(Float64MultiArray, topic, heard.append, 10)
        with started(command, stdin=subprocess.PIPE, text=False) as watchdog:
            watchdog.stdin.write(TIMEOUT.pack(1.0))
            watchdog.stdin.close()
            client.wait(lambda: heard, "no zero came")
    assert list(heard[0].data) == [0, 0]
