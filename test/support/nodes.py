"""Real nodes in processes of their own, and a client to operate them."""

import contextlib
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from support.shared_cache import once_per_run

import ddlpv
from ddlpv.bringup.arguments import FOUR, Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions
from ddlpv.ros import names
from ddlpv.ros.process import has_rclpy

needs_ros = pytest.mark.skipif(not has_rclpy(), reason="rclpy is not installed")

PATIENCE = 180.0  # seconds; a passing test never waits this long, however busy the computer
LOOP = "driver,scheduler,controller"
DDLPV = [sys.executable, "-m", "ddlpv"]


def new_namespace():
    return f"/test_{uuid.uuid4().hex[:8]}"


def write_config(path, **settings):
    """A ROS parameter file, from each node's settings: `driver={"max_voltage": 5}`."""
    tree = {f"/**/{node}": {"ros__parameters": values} for node, values in settings.items()}
    path.write_text(yaml.safe_dump(tree))
    return str(path)


@once_per_run
def learnt(sample_time=0.01):
    """The text of a controller file for the simulated lab disc."""
    simulation = Simulation(DriveOptions(sample_time=sample_time))
    trace = simulation.excite(Excitation(sample_time), 200 * sample_time)
    return ddlpv.synthesize(trace.columns()).dumps()


def excitation_bag(path):
    """Record a second of the simulated lab disc, without ROS."""
    from ddlpv.client.demo_offline import DemoOffline

    DemoOffline().excite(1.0, path)
    return path


def eventually(condition, what):
    """Wait for something that needs no ROS."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, what
        time.sleep(0.02)


@contextlib.contextmanager
def started(command, **options):
    """A process whose output is piped, and which is ended with the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def client_in(namespace):
    from ddlpv.client.connect import connect

    with connect(Arguments(namespace=namespace)) as client:
        client.timeout = PATIENCE
        yield client


@dataclass
class Rig:
    """Running nodes. `client` is a ddlpv.client.client.Client, and `processes` has their Popens."""

    namespace: str
    client: object
    processes: dict
    log_file: Path

    @property
    def log(self):
        return self.log_file.read_text()

    @property
    def angle(self):
        return self.client.latest["joint_states"].position[0]

    def wait(self, condition, what="the nodes did not get there"):
        self.client.wait(condition, what)

    def reported(self, node, words):
        """Wait for `words` in the node's message on /diagnostics, and return that report."""
        reports = self.client.reports
        self.wait(lambda: node in reports and words in reports[node].message, f"no '{words}'")
        return reports[node]

    def samples(self, count):
        """Let `count` more commands pass."""
        goal = self.client.counts["command"] + count
        self.wait(lambda: self.client.counts["command"] >= goal, "the commands have stopped")

    def publish(self, topic, message):
        """Publish once, when the node that should hear it has been found."""
        from ddlpv.ros.messages import advertise

        publisher = advertise(self.client, topic)
        listeners = 1 if topic in names.SET_POINTS else 2  # the client hears the others too
        self.wait(lambda: publisher.get_subscription_count() >= listeners, f"{topic} is unheard")
        self.samples(10)  # the listener finds the publisher a little later
        publisher.publish(message)
        return publisher

    def learn_command(self, out, *flags):
        return [*DDLPV, "learn", "--namespace", self.namespace, "--out", str(out), *flags]

    def learn(self, out, *flags):
        """Run `ddlpv learn` to its end, listening meanwhile. Returns its status and output."""
        with started(self.learn_command(out, *flags)) as process:
            self.client.wait(lambda: process.poll() is not None, "learn hangs", 2 * PATIENCE)
            return process.returncode, process.stdout.read()


@contextlib.contextmanager
def running(folder, settings=None, inherited=None, **arguments):
    """Start nodes as `ddlpv up` does with `arguments`, and with `settings` by node as config."""
    namespace = arguments.setdefault("namespace", new_namespace())
    name = namespace.strip("/").replace("/", "_")
    if settings:
        arguments["config"] = write_config(folder / f"{name}.yaml", **settings)
    parsed, log_file = Arguments(**arguments), folder / f"{name}.log"
    with (
        log_file.open("w") as log,
        Supervisor(programs(parsed, inherited=inherited), log) as supervisor,
        client_in(namespace) as client,
    ):
        try:
            client.check = supervisor.poll
            client.find(*(node for node in parsed.nodes or FOUR if node != "scheduler"))
            client.check = lambda: None
            yield Rig(namespace, client, supervisor.processes, log_file)
        finally:
            print(log_file.read_text())  # pytest shows this when the test fails
