"""The loop's three nodes, through their topics, services and parameters."""

import math

import pytest
from support.nodes import LOOP, learnt, needs_ros, running

from ddlpv import Controller
from ddlpv.errors import NodeError
from ddlpv.ros.settings import declared

pytestmark = needs_ros
LOCKSTEP = {"driver": {"lockstep": True}}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("loop") / "controller.yaml"
    path.write_text(learnt())
    return path


@pytest.fixture(scope="module")
def shared(file):
    with running(file.parent, LOCKSTEP, nodes=LOOP) as rig:
        yield rig


@pytest.fixture
def rig(shared, file):
    shared.client.enable("driver", False)
    shared.client.enable("controller", False)
    shared.client.set("driver", max_voltage=10)
    shared.client.set("controller", file=str(file), reference=0, law="")
    shared.samples(3)
    return shared


def settle(rig, angle):
    def there():
        still = abs(rig.client.latest["joint_states"].velocity[0]) < 0.5
        return still and abs(math.remainder(rig.angle - angle, math.tau)) < 0.05

    rig.wait(there, f"the disc does not come to {angle}")


def close_loop(rig):
    rig.client.enable("controller")
    rig.client.enable("driver")
    settle(rig, 0.0)


def send_gains(rig, text):
    from std_msgs.msg import String

    from ddlpv.ros.names import fingerprint

    publisher = rig.publish("gains", String(data=text))
    rig.wait(lambda: rig.client.value("controller", "last_file") == fingerprint(text))
    rig.client.destroy_publisher(publisher)
    return rig.client.value("controller", "refusal")


def test_a_stopped_rig_samples_schedules_and_commands_zero_but_applies_nothing(rig):
    rig.reported("driver", "stopped")
    rig.samples(10)  # the zero that `applied` shows at a stop has then come
    latest, applied = rig.client.latest, rig.client.counts["applied"]
    rig.samples(10)
    rig.wait(lambda: latest["scheduling"].header.stamp == latest["joint_states"].header.stamp)
    assert list(latest["scheduling"].position) == pytest.approx([math.sin(rig.angle) / rig.angle])
    assert list(latest["joint_states"].effort) == []
    assert list(latest["command"].effort) == [0.0]
    assert all(latest[topic].name for topic in ("joint_states", "scheduling", "command"))
    assert rig.client.counts["applied"] == applied


def test_the_loop_swings_up_follows_a_set_point_and_ignores_one_that_is_not_finite(rig):
    from std_msgs.msg import Float64

    close_loop(rig)
    rig.client.set_reference(1.0)
    settle(rig, 1.0)
    rig.publish("reference", Float64(data=math.nan))
    rig.wait(lambda: "not finite" in rig.log)
    rig.samples(3)
    assert list(rig.client.latest["command"].position) == [1.0]
    latest = rig.client.latest
    rig.wait(lambda: latest["applied"].header.stamp == latest["command"].header.stamp)
    assert latest["applied"].effort == latest["command"].effort


def test_a_bad_file_leaves_the_loop_alone_and_a_good_one_waits_for_the_next_enable(rig):
    close_loop(rig)
    assert "YAML" in send_gains(rig, "gains: [")
    assert "sample_time:=0.025" in send_gains(rig, learnt(0.025))
    assert rig.client.value("controller", "state") == "control"
    assert "tracking law" in rig.client.enable("controller")

    plain = Controller.loads(learnt())
    plain.law = "plain"
    assert send_gains(rig, plain.dumps()) == ""
    rig.client.set_reference(0.8)
    settle(rig, 0.8)  # the plain law would miss this by half a radian
    assert "plain law" in rig.client.enable("controller")


def test_a_set_point_beyond_a_lowered_limit_is_reported_and_the_limit_holds(rig):
    close_loop(rig)
    rig.client.set("driver", max_voltage=3)
    rig.client.set_reference(math.pi / 2)
    rig.reported("controller", "cannot be held")
    rig.client.hear_out(rig.client.stamp("joint_states") + 1)
    assert abs(rig.client.latest["applied"].effort[0]) <= 3
    with pytest.raises(NodeError, match="cannot be raised"):
        rig.client.set("driver", max_voltage=10)
    assert rig.client.get("driver", "max_voltage") == [3]


def test_an_old_bags_samples_and_set_points_do_not_reach_a_closed_loop(rig):
    from std_msgs.msg import Float64

    from ddlpv.ros.messages import Outlet, advertise

    close_loop(rig)
    samples, set_points = Outlet(rig.client, "joint_states"), advertise(rig.client, "reference")

    def play():
        samples.send(10**15 + rig.client.counts["command"], position=[2.0], velocity=[30.0])
        rig.samples(2)
        if int(rig.client.value("controller", "foreign_samples") or 0):
            set_points.publish(Float64(data=2.0))
        return "a bag is playing" in rig.log

    rig.wait(play)
    rig.client.destroy_publisher(samples.publisher)
    assert rig.client.get("controller", "reference") == [0]
    assert abs(math.remainder(rig.angle, math.tau)) < 0.1
    rig.reported("controller", "the loop is closed")


def test_another_robots_joint_states_do_not_steer_the_disc_and_are_reported(rig):
    from ddlpv.ros.messages import Outlet

    close_loop(rig)
    rig.client.describe_rig()  # the test's own client then leaves them unheard too
    other, worst = Outlet(rig.client, "joint_states", ["wheel"]), 0.0
    rig.wait(lambda: other.publisher.get_subscription_count() > 2)
    before = int(rig.reported("controller", "").values["foreign_samples"])

    def publish(sample):
        nonlocal worst
        worst = max(worst, abs(math.remainder(sample.position[0], math.tau)))
        # With the stamp of the driver's next sample, as on a shared simulated clock.
        other.send(rig.client.stamp("joint_states") + 10**7, position=[2.0], velocity=[30.0])

    with rig.client.watching(publish):
        rig.wait(lambda: int(rig.client.value("controller", "foreign_samples")) > before + 50)
    assert rig.client.get_name() in rig.reported("controller", "second publisher").message
    rig.client.destroy_publisher(other.publisher)
    assert worst < 0.1
    assert rig.client.value("driver", "state") == "enabled"
    rig.reported("controller", "the loop is closed")


def test_gains_are_taken_from_a_publisher_that_does_not_latch_as_a_played_bag_may_not(rig):
    from std_msgs.msg import String

    from ddlpv.ros.names import fingerprint

    text, publisher = learnt() + "# played\n", rig.client.create_publisher(String, "gains", 1)

    def taken():
        publisher.publish(String(data=text))
        rig.samples(5)
        return rig.client.value("controller", "last_file") == fingerprint(text)

    rig.wait(taken)
    rig.client.destroy_publisher(publisher)


def test_a_parameter_that_a_node_lacks_is_named(rig):
    with pytest.raises(NodeError, match="the driver node has no parameter wheels"):
        rig.client.get("driver", "max_voltage", "wheels")


@pytest.mark.parametrize(
    ("node", "values", "words"),
    [
        ("controller", {"referense": 1.0}, "did you mean 'reference'"),
        ("controller", {"reference": math.inf}, "must be a number"),
        ("controller", {"law": "pid"}, "one of"),
        ("controller", {"file": "nowhere.yaml"}, "cannot read"),
        ("driver", {"max_voltage": -1}, "at least 0"),
        ("driver", {"sample_time": 0.02}, "read-only"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(rig, node, values, words):
    with pytest.raises(NodeError, match=words):
        rig.client.set(node, **values)


@pytest.mark.parametrize(("value", "meant"), [(1, 1.0), ("5e-06", 5e-6)])
def test_a_loosely_typed_number_is_taken(rig, value, meant):
    rig.client.set("controller", reference=value)
    rig.wait(lambda: list(rig.client.latest["command"].position) == [meant])


def test_parameters_have_descriptions_and_ranges(rig):
    from rcl_interfaces.srv import DescribeParameters

    caller = rig.client.create_client(DescribeParameters, "driver/describe_parameters")
    rig.wait(caller.service_is_ready)
    call = caller.call_async(DescribeParameters.Request(names=list(declared("driver"))))
    rig.wait(call.done)
    found = {descriptor.name: descriptor for descriptor in call.result().descriptors}
    assert all(found[name].description for name in declared("driver"))
    assert found["max_voltage"].floating_point_range[0].to_value == 100
    assert found["channel"].integer_range[0].to_value == 2


def test_each_node_reports_its_rate_and_latency(rig):
    for node in LOOP.split(","):
        rig.wait(lambda node=node: float(rig.client.value(node, "latency_mean_ms") or 0) > 0)
        assert float(rig.client.value(node, "rate_hz")) > 0


def test_a_second_rig_runs_beside_the_first(rig, file, tmp_path):
    close_loop(rig)
    with running(tmp_path, LOCKSTEP, nodes=LOOP, controller=file, single_process=True) as other:
        assert other.angle == math.pi
        close_loop(other)
        other.client.set_reference(1.0)
        settle(other, 1.0)
    assert rig.client.get("controller", "reference") == [0]
    settle(rig, 0.0)
