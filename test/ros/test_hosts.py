"""Two computers, as two network namespaces joined by a cable and to nothing else."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest
from support.nodes import DDLPV, LOOP, PATIENCE, needs_ros, started, write_config

from ddlpv import Controller

pytestmark = needs_ros

# Prints the namespaces in which drivers can be found, once one can.
LOOK = """
import time
from ddlpv.bringup.arguments import Reach
from ddlpv.client.connect import connect
with connect(Reach("open", "subnet")) as client:
    client.find("driver", "synthesis", seconds=60)
    time.sleep(1)
    print(*(space for name, space in client.get_node_names_and_namespaces() if name == "driver"))
"""


def ip(words):
    subprocess.run(["ip", *words.split()], check=True, capture_output=True)


@pytest.fixture
def hosts():
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    names = [f"ddlpv-{os.getpid()}-{side}" for side in "ab"]
    with contextlib.ExitStack() as stack:
        try:
            for name in names:
                ip(f"netns add {name}")
                stack.callback(ip, f"netns delete {name}")
            ip(f"link add eth0 netns {names[0]} type veth peer name eth0 netns {names[1]}")
        except subprocess.CalledProcessError:
            pytest.skip("network namespaces cannot be made here; that takes root")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 198.51.100.{number}/24 dev eth0")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set eth0 up")
            ip(f"-n {name} route add 224.0.0.0/4 dev eth0")
        yield [["ip", "netns", "exec", name] for name in names]


def test_synthesis_runs_on_another_host_which_cannot_see_a_rig_that_is_not_opened(hosts, tmp_path):
    here, there = hosts
    out = tmp_path / "out"
    out.mkdir()
    # The other host has memory and a disk of its own.
    apart = 'mount -t tmpfs none /dev/shm && mount -t tmpfs none "$0" && exec "$@"'
    there = [*there, "sh", "-c", apart, str(out)]
    config = write_config(tmp_path / "c.yaml", driver={"lockstep": True})
    opened = ["up", "namespace:=open", "discovery:=subnet", f"config:={config}"]
    learn = ["learn", "--namespace", "open", "--discovery", "subnet", "--enable", "--out", out]
    with (
        started([*here, *DDLPV, "up", "namespace:=closed", "nodes:=driver"]) as closed,
        started([*here, *DDLPV, *opened, f"nodes:={LOOP}", "single_process:=true"]),
        started([*there, *DDLPV, *opened, "nodes:=synthesis"]),
    ):
        assert any("stopped" in line for line in closed.stdout)
        # Not even a computer that names this one as its peer gets in.
        look = [*there, "env", "ROS_STATIC_PEERS=198.51.100.1", sys.executable, "-c", LOOK]
        seen = subprocess.check_output(look, timeout=2 * PATIENCE)
        assert seen.split() == [b"/open"]
        output = subprocess.check_output([*here, *DDLPV, *learn], text=True, timeout=PATIENCE)
    assert "from what it heard" in output
    assert "upright" in output.splitlines()[-1]
    assert Controller.load(out / "controller.yaml").certificate.kind == "robust"
