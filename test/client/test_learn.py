"""`ddlpv learn`, and the synthesis node behind it."""

import math
import signal

import pytest
from support.nodes import client_in, excitation_bag, needs_ros, new_namespace, running, started

import ddlpv
from ddlpv.errors import DataError, NodeError
from ddlpv.recordings.bags.bag import Bag
from ddlpv.report.disc.run import read_run

pytestmark = needs_ros
# More friction than the lab disc has, so that it soon hangs still between the tests.
SETTINGS = {"driver": {"lockstep": True, "disc_d": 6.0, "disc_a": 100.0}}


def test_the_node_designs_from_a_played_bag_as_from_the_bag_itself(tmp_path):
    from ddlpv.ros.messages import advertise

    path = excitation_bag(tmp_path / "bag")
    with running(tmp_path, nodes="synthesis") as rig, Bag(path, []) as bag:
        outlets = {
            f"/{topic}": advertise(rig.client, topic) for topic in ("applied", "joint_states")
        }
        rig.wait(lambda: all(outlet.get_subscription_count() > 1 for outlet in outlets.values()))
        for topic, _, data, _ in bag.messages(outlets):
            outlets[topic].publish(bytes(data))
        rig.wait(lambda: rig.client.value("synthesis", "samples_held") == "100")
        rig.client.trigger("synthesis/synthesize")
        rig.wait(lambda: "gains" in rig.client.latest)
        heard = ddlpv.Controller.loads(rig.client.latest["gains"].data)
    assert heard.digest == ddlpv.synthesize(path).digest


def test_missing_nodes_are_named():
    with client_in(new_namespace()) as client, pytest.raises(NodeError, match="`ddlpv up`"):
        client.find("driver", seconds=0.1)


# The tests from here on share one rig, which runs until the last of them ends.
@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running(tmp_path_factory.mktemp("learn"), SETTINGS) as rig:
        with pytest.raises(DataError, match="no excitation has been heard"):
            rig.client.synthesize()
        yield rig


@pytest.fixture
def rig(shared):
    shared.client.enable("driver", False)
    shared.client.set("driver", max_voltage=10, max_speed=150)
    shared.client.set("controller", excitation_amplitude=10, excitation_duration=1)
    shared.client.set("synthesis", r="", bag="", output="", time_limit=120)
    return shared


def motor_state(rig):
    rig.client.reports.clear()
    return rig.reported("driver", "").values["state"]


def test_learn_stages_a_controller_that_its_bag_reproduces_and_leaves_the_motor_off(rig, tmp_path):
    status, output = rig.learn(tmp_path)
    assert status == 0, output
    assert motor_state(rig) == "stopped"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["controller.yaml", "excitation"]
    run = read_run(tmp_path / "excitation")
    assert (len(run.volts), all(run.volts), run.angle[0]) == (100, True, math.pi)
    again = ddlpv.synthesize(tmp_path / "excitation")
    assert ddlpv.Controller.load(tmp_path / "controller.yaml").digest == again.digest
    assert rig.client.get("synthesis", "bag") == [""]

    # The node has heard the same excitation, and takes new weights as it runs.
    rig.client.set("synthesis", r=350, output=str(tmp_path / "gentle.yaml"))
    gentle = ddlpv.Controller.loads(rig.client.synthesize())
    assert abs(gentle.gain([1])[0, 0]) < abs(again.gain([1])[0, 0])
    assert (tmp_path / "gentle.yaml").read_text() == gentle.dumps()


def test_learn_excites_on_until_it_can_certify_and_then_stands_the_disc_up(rig, tmp_path):
    (tmp_path / "controller.yaml").write_text("earlier")
    rig.client.set("controller", excitation_amplitude=4, excitation_duration=0.06)
    status, output = rig.learn(tmp_path, "--enable")
    assert status == 0, output
    assert "not enough yet" in output
    assert motor_state(rig) == "enabled"
    # learn answers once the disc stays near upright. The observer then takes out the rest.
    rig.client.drive(lambda: abs(math.remainder(rig.angle, math.tau)) < 0.02, 2.0)
    assert (tmp_path / "earlier-1" / "controller.yaml").read_text() == "earlier"
    assert rig.client.get("controller", "excitation_amplitude", "excitation_duration") == [4, 0.06]
    rig.client.set_reference(2.0)  # friction would hold it upright for the next test
    rig.samples(20)
    rig.client.set_reference(0.0)
    rig.client.enable("controller", False)


def test_learn_gives_up_at_its_limit_with_the_motor_stopped_and_the_bag_kept(rig, tmp_path):
    rig.client.set("driver", max_voltage=0.05)  # less than the dry friction
    rig.client.set("controller", excitation_duration=0.3)
    status, output = rig.learn(tmp_path, "--limit", "0.6")
    assert status == 1
    assert "no controller after 0.6 s" in output
    assert "Traceback" not in output
    assert motor_state(rig) == "stopped"
    assert [path.name for path in tmp_path.iterdir()] == ["excitation"]


def test_learn_stops_as_soon_as_the_driver_trips_and_gives_its_cause(rig, tmp_path):
    rig.client.set("driver", max_speed=3)
    rig.client.set("controller", excitation_duration=15)
    status, output = rig.learn(tmp_path)
    assert (status, "Traceback" in output) == (1, False)
    assert "stopped the motor" in output
    assert "overspeed" in output
    rig.wait(lambda: rig.client.latest["command"].header.frame_id == "idle")
    assert rig.client.get("controller", "excitation_duration") == [15]


def test_learn_does_not_excite_again_when_the_design_runs_out_of_time(rig, tmp_path):
    rig.client.set("synthesis", time_limit=0.001)
    status, output = rig.learn(tmp_path)
    assert (status, output.count("exciting for")) == (1, 1)
    assert "within the time limit" in output
    assert len(read_run(tmp_path / "excitation").volts) == 100


def test_learn_stops_after_one_second_on_a_disc_that_its_full_voltage_does_not_move(rig, tmp_path):
    rig.client.set("driver", max_voltage=0.05)  # too little for the guard to call it a stall
    status, output = rig.learn(tmp_path)
    assert status == 1
    assert "did not move in 1 s" in output


def test_ctrl_c_stops_the_motor_and_leaves_a_whole_bag(rig, tmp_path):
    rig.client.set("controller", excitation_duration=15)
    with started(rig.learn_command(tmp_path)) as process:
        rig.wait(lambda: rig.client.latest["command"].header.frame_id == "excite")
        rig.samples(50)
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGINT)
        rig.wait(lambda: process.poll() is not None)
    assert process.returncode == 130
    assert motor_state(rig) == "stopped"
    rig.wait(lambda: list(rig.client.latest["command"].effort) == [0])
    with Bag(tmp_path / "excitation", notes := []) as bag:
        assert "/applied" in bag.topics
    assert not notes
