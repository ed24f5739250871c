"""Nodes that are started without a launcher, as `ros2 run` starts them."""

import math
import subprocess
import sys

from support.nodes import client_in, learnt, needs_ros, new_namespace, started

pytestmark = needs_ros


def node_command(program, *words, before=""):
    code = f"import sys; {before or 'pass'}; from ddlpv.nodes.__main__ import main; "
    code += "status = main(sys.argv[1:]); print(sorted(set(sys.modules) & HEAVY)); sys.exit(status)"
    code = "HEAVY = {'cvxpy', 'scipy', 'matplotlib'}; " + code
    return [sys.executable, "-c", code, program, "--ros-args", *words]


def test_the_loop_runs_renamed_and_remapped_on_the_stock_executor_with_nothing_heavy(
    tmp_path,
):
    namespace = new_namespace()
    file, config = tmp_path / "controller.yaml", tmp_path / "by_hand.yaml"
    file.write_text(learnt())
    config.write_text(
        "driver: {ros__parameters: {max_voltage: 9}}\n"  # rcl itself would drop this section
        "/**: {ros__parameters: {max_voltage: 12, robot_name: r2}}\n"
    )
    words = ["-r", f"__ns:={namespace}", "-p", f"file:={file}", "-p", "lockstep:=true"]
    words += ["--params-file", str(config), "-r", "driver:__node:=motor"]
    for name in ("joint_states", "reference", "/diagnostics", "controller/enable"):
        words += ["-r", f"{name}:=moved/{name.strip('/')}"]
    as_on_humble = "sys.modules['rclpy.experimental'] = None"
    with (
        started(node_command("loop", *words, before=as_on_humble)) as process,
        client_in(namespace) as client,
    ):
        client.find("driver", "controller")
        assert client.get("driver", "max_voltage") == [9]
        assert "homed" in client.trigger("driver/home")
        client.set_reference(0.5)
        client.enable("controller")
        client.enable("driver")
        position = lambda: client.latest["joint_states"].position[0]  # noqa: E731
        client.drive(lambda: abs(math.remainder(position() - 0.5, math.tau)) < 0.05, 5)
        client.wait(lambda: client.value("driver", "state") == "enabled", "no diagnostics")
        process.terminate()
        assert process.communicate()[0].endswith("[]\n")
        assert process.returncode == 0


def test_a_node_started_by_hand_refuses_a_misspelt_parameter():
    command = node_command("driver", "-r", f"__ns:={new_namespace()}", "-p", "max_voltge:=3")
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert result.stderr.endswith("did you mean 'max_voltage'?\n")
