"""Measured disturbances, from their topics to the law and to a design."""

import math
import time

import numpy as np
import pytest
from support.bags import EPOCH, PERIOD, Message, write_bag
from support.nodes import LOOP, client_in, needs_ros, new_namespace, write_config

import ddlpv
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.errors import SettingError
from ddlpv.nodes.synthesis.history import History

ROBOT = {"rig": "ros2_control", "joints": "tank", "limits": "5", "ranges": "-9:9"}
OPTIONS = {"outputs": "tank", "inputs": "tank_effort", "disturbances": "load", "limits": 5}
OPTIONS |= {"order": 1, "terms": "none", "time_limit": 600}


def advance(level, u, load):
    return 0.9 * level + 0.1 * (u - load)


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    u, load = (np.repeat(random.uniform(-2, 2, 600 // hold), hold) for hold in (12, 20))
    level = np.zeros(600)
    for k in range(599):
        level[k + 1] = advance(level[k], u[k], load[k])
    return {"tank": level + random.normal(0, 2e-3, 600), "tank_effort": u, "load": load}


@pytest.fixture(scope="module")
def controller(table):
    return ddlpv.synthesize(table, sample_time=PERIOD / 1e9, **OPTIONS)


def rows(table):
    return zip(range(EPOCH, EPOCH + 600 * PERIOD, PERIOD), *table.values(), strict=True)


@pytest.mark.parametrize("source", ["its own topic", "the scheduling", "what was heard"])
def test_a_bag_gives_the_controller_that_its_table_gives(table, controller, source, tmp_path):
    messages, history = [], History()
    for at, level, u, load in rows(table):
        messages.append(Message("/joint_states", at, at, ("tank",), (level,)))
        messages.append(Message("/applied", at, at, ("tank",), effort=(u,)))
        if source == "the scheduling":  # it wins over the topic, which has only times of arrival
            messages.append(Message("/scheduling", at, at, ("load",), (load,)))
        late = 3 * PERIOD * (source == "the scheduling")
        messages.append(Message("/sensors/load", at + late, data=float(load)))
        history.state(at, at, ["tank"], [level], [], [])
        history.input(at, at, ["tank"], [u])
        history.scheduling(at, at, ["load"], [load])
    data = history.heard if source == "what was heard" else write_bag(tmp_path / "bag", messages)
    found = ddlpv.synthesize(data, **OPTIONS)
    assert found.design.velocity_form.bank.disturbances == ("load",)
    assert found.design.gains == pytest.approx(controller.design.gains, rel=1e-6)


@needs_ros
def test_a_replay_publishes_the_load_as_p_and_ends_with_the_tables_controller(
    table, controller, tmp_path
):
    from sensor_msgs.msg import JointState

    messages = []
    for at, level, u, load in rows(table):
        messages.append(Message("/joint_states", at, at, ("tank",), (level,)))
        messages.append(Message("/applied", at, at, ("tank",), effort=(u,)))
        messages.append(Message("/sensors/load", at, data=float(load)))
    arguments = Arguments(
        new_namespace(),
        bag=str(write_bag(tmp_path / "bag", messages)),
        joints="tank",
        disturbance_topics="/sensors/load",
        config=write_config(tmp_path / "config.yaml", synthesis=OPTIONS),
        controller=str(made := tmp_path / "made.yaml"),
        rate=10,
    )
    with client_in(arguments.namespace) as client, (tmp_path / "nodes.log").open("w") as log:
        heard = []
        client.create_subscription(JointState, "scheduling", heard.append, 1000)
        with Supervisor(programs(arguments), log) as nodes:
            player = nodes.processes["player"]
            client.wait(lambda: player.poll() is not None, "the replay does not end")
    assert player.returncode == 0, (tmp_path / "nodes.log").read_text()
    assert ddlpv.Controller.load(made).design.gains == pytest.approx(controller.design.gains)
    assert {tuple(message.name) for message in heard} == {("load",)}
    values = {message.position[0] for message in heard if math.isfinite(message.position[0])}
    assert len(values) > 1
    assert values <= set(table["load"])


def settings_of(**arguments):
    processes = programs(Arguments(**arguments))
    return {node: values for process in processes for node, values in process.settings.items()}


def test_one_argument_tells_every_node_and_a_replay_keeps_off_the_real_topics(tmp_path):
    topics = {"disturbance_topics": "/plant/load,flow=/meter/value", "plot": True}
    live = settings_of(**ROBOT, **topics)
    assert live["synthesis"]["disturbances"] == ("load", "flow")
    for node in ("scheduler", "plot"):
        assert live[node]["disturbance_topics"] == ("/plant/load", "flow=/meter/value")
    replay = settings_of(bag=str(tmp_path), joints="tank", **topics)
    assert replay["scheduler"]["disturbance_topics"] == ("load", "flow")
    assert replay["player"]["disturbances"] == ("load", "flow")


@pytest.mark.parametrize("topics", ["a/x,b/x", "/a/tank", "1x", "x=", "a b=c", "command"])
def test_a_topic_or_name_that_cannot_serve_is_refused(topics):
    with pytest.raises(SettingError, match="topic"):
        settings_of(**ROBOT, disturbance_topics=topics)


class Tank:
    """A robot of one joint with a load, which steps whenever its last sample has been answered."""

    def __init__(self, client, robot):
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64, Float64MultiArray

        self.client, self.levels, self.load, self.measures_load = client, [0.0], 0.0, True
        self._state, self._reading, self._sent = JointState(name=["tank"]), Float64(), 0.0
        self._states = client.create_publisher(JointState, f"{robot}/states", 10)
        self._loads = client.create_publisher(Float64, f"{robot}/load", 10)
        client.create_subscription(Float64MultiArray, f"{robot}/commands", lambda _: None, 10)

    def step(self):
        from ddlpv.ros.messages import set_stamp

        client, stamp = self.client, len(self.levels) * PERIOD
        if client.stamp("command") < stamp - PERIOD and time.monotonic() < self._sent + 0.1:
            return
        u = client.latest["command"].effort[0] if "command" in client.latest else 0.0
        self.levels.append(advance(self.levels[-1], u, self._reading.data))
        self._reading.data, self._state.position = self.load, [self.levels[-1]]
        if self.measures_load:
            self._loads.publish(self._reading)
        set_stamp(self._state, stamp)
        self._states.publish(self._state)
        self._sent = time.monotonic()

    def run(self, samples):
        start = len(self.levels)
        self.client.wait(lambda: len(self.levels) > start + samples, "the tank has stopped")
        return np.array(self.levels[start:])


@needs_ros
def test_the_nodes_feed_a_load_forward_and_say_when_it_is_stale(controller, tmp_path):
    controller.save(file := tmp_path / "c.yaml")
    robot = new_namespace()
    arguments = Arguments(
        new_namespace(),
        **ROBOT,
        sample_time=PERIOD / 1e9,
        state_topic=f"{robot}/states",
        command_topic=f"{robot}/commands",
        disturbance_topics=f"{robot}/load",
        controller=str(file),
        nodes=LOOP,
        single_process=True,
    )
    settings = {"driver": {"command_timeout": 10.0}, "scheduler": {"disturbance_timeout": 0.2}}
    with (
        (tmp_path / "nodes.log").open("w") as log,
        Supervisor(programs(arguments, settings), log),
        client_in(arguments.namespace) as client,
    ):
        tank = Tank(client, robot)
        client.check = tank.step

        def says(node, words):
            client.wait(lambda: words in str(client.reports.get(node, "")[:1]), f"no '{words}'")

        def peak_after_a_load():
            tank.run(100)
            tank.load = 1.0 - tank.load
            return abs(tank.run(60)).max()

        client.find("driver", "controller")
        client.enable("controller")
        client.enable("driver")
        says("scheduler", "scheduling on load")
        measured = peak_after_a_load()
        assert [*client.latest["scheduling"].name, *client.latest["scheduling"].position] == [
            "load",
            1,
        ]
        tank.measures_load = False
        says("scheduler", "load is missing or stale")
        says("controller", "load has no reading")
        assert math.isnan(client.latest["scheduling"].position[0])
        assert measured < 0.7 * peak_after_a_load()
        tank.measures_load = True
        says("controller", "the loop is closed")
        assert client.value("driver", "state") == "enabled"
