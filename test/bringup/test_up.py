"""`ddlpv up` as a process: how it ends, what it records, and a replay."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from support.nodes import (
    DDLPV,
    LOOP,
    PATIENCE,
    client_in,
    eventually,
    excitation_bag,
    learnt,
    needs_ros,
    new_namespace,
    running,
    started,
    write_config,
)

import ddlpv
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.recordings.bags.bag import Bag
from ddlpv.ros.settings import declared

pytestmark = needs_ros


def up(*assignments):
    return subprocess.run(
        [*DDLPV, "up", *assignments], capture_output=True, text=True, timeout=PATIENCE
    )


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_node_outlives_up(number):
    namespace = new_namespace()
    command = [*DDLPV, "up", f"namespace:={namespace}", "nodes:=driver,scheduler"]
    with started(command, start_new_session=True) as process, client_in(namespace) as client:
        client.wait(lambda: "scheduling" in client.latest, "the nodes did not start")
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        assert len(children) == 2
        if number == signal.SIGINT:  # Ctrl-C, twice, reaches every process of the job
            os.killpg(process.pid, number)
            os.killpg(process.pid, number)
        else:
            process.send_signal(number)
        eventually(lambda: not any(map(alive, children)), "a node lives on")
        output = process.communicate()[0]
    assert "Traceback" not in output
    assert process.returncode == (-number if number == signal.SIGKILL else 0)


def assert_a_dump_starts_the_same_rig_with_no_wait(rig, path):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    request = GetParameters.Request(names=list(declared("driver")))
    values = rig.client._call("driver/get_parameters", request).values
    dump = dict(zip(request.names, map(parameter_value_to_python, values), strict=True))
    # Humble's `ros2 param load` parses each value again, and crashes on a null.
    assert None not in [yaml.safe_load(str(value)) for value in dump.values()]
    driver = programs(Arguments(config=write_config(path, driver=dump)))[0].settings["driver"]
    assert (driver["wait_for_recorder"], driver["max_voltage"], driver["port"]) == (False, 3, "")


def test_a_recording_has_every_topic_from_the_first_sample_and_a_second_up_is_refused(tmp_path):
    (file := tmp_path / "c.yaml").write_text(learnt())
    arguments = {"nodes": LOOP, "record": tmp_path / "b", "controller": file}
    parents = {"driver": {"lockstep": True, "max_voltage": 3.0}}
    with running(tmp_path, inherited=parents, single_process=True, **arguments) as rig:
        rig.client.enable("driver")
        rig.wait(lambda: rig.client.counts["applied"] >= 20)
        # `ros2 topic pub --once` sends when it has found one subscriber, whichever that is.
        assert rig.client.count_subscribers("reference") == 1
        rig.client.set_reference(0.5)
        rig.client.enable("controller")
        rig.wait(lambda: rig.client.latest["command"].header.frame_id == "control")
        rig.samples(5)
        assert_a_dump_starts_the_same_rig_with_no_wait(rig, tmp_path / "dump.yaml")
        second = up(f"namespace:={rig.namespace}", "nodes:=driver")
        rig.client.enable("driver", False)
        rig.processes["loop"].terminate()
        rig.wait(lambda: rig.processes["loop"].poll() is not None)
    assert second.returncode == 1
    assert "already running" in second.stderr
    assert "Traceback" not in second.stderr

    with Bag(tmp_path / "b", notes := []) as bag:
        loop = [topic for topic, kind in bag.topics.items() if kind.endswith("JointState")]
        tracks = {t.topic.split("/")[-1]: series for t, series in bag.tracks(loop).items()}
        assert {"/diagnostics", f"{rig.namespace}/reference"} <= set(bag.topics)
    assert not notes
    states = set(tracks["joint_states"].stamp)
    assert len(tracks["applied"]) >= rig.client.counts["applied"] >= 20
    assert all(set(tracks[name].stamp) <= states for name in ("scheduling", "command", "applied"))
    assert 0 < abs(tracks["applied"].values).max() <= 3  # the parent launch file's limit
    assert len(states) >= rig.client.counts["joint_states"]


def test_a_replay_ends_with_the_file_that_synthesize_makes(tmp_path):
    bag, made = excitation_bag(tmp_path / "bag"), tmp_path / "made.yaml"
    result = up(f"namespace:={new_namespace()}", f"bag:={bag}", f"controller:={made}", "rate:=10")
    assert result.returncode == 0, result.stderr
    assert made.read_text() == ddlpv.synthesize(bag).dumps()
