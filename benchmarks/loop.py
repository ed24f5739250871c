"""The closed loop's latency and CPU, beside three bare nodes, and the highest rate it keeps.

Latency runs from the driver's publishing a sample until it publishes `applied` for that sample,
both by DDS's own time of publication: a stamp is on another clock once the system's has been
stepped. CPU is that of all threads of the loop's processes. The set-ups take turns.
With six joints, latency starts at a robot's own sample, and `applied` follows the command to it.
In the `following` case they follow one long path all the while.
`python -m benchmarks.loop following` runs that alone.
"""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ddlpv
from benchmarks.table import Row, show
from benchmarks.watch import keep_apart, new_namespace, watching
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.rigs.options import DriveOptions
from ddlpv.ros import discovery
from ddlpv.ros.names import LOOP
from ddlpv.ros.process import has_rclpy

ROUNDS, SECONDS = 3, 5.0
PATH_SECONDS = 30.0
RATES = (100, 150, 200, 300, 400, 600, 800, 1000, 1500, 2000, 3000)
KEPT_UP = 0.95  # of the samples that are due are answered, and half of those within one period
TARGET = 1.1
SIX = tuple(f"joint{number}" for number in range(1, 7))


@functools.cache
def controller_text(rate):
    """Above 100 Hz one encoder count is too large a speed, so the disc's state is exact there."""
    simulation = Simulation(DriveOptions(**rig(rate)))
    return ddlpv.synthesize(simulation.excite(Excitation(1 / rate), 1.0).columns()).dumps()


@functools.cache
def robot_controller_text(rate):
    from benchmarks.bare import advance

    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, (300, len(SIX))), 5, axis=0)
    q, speed = np.zeros_like(u), 0.0
    for k in range(1, len(u)):
        q[k], speed = advance(q[k - 1], speed, u[k - 1], 1 / rate)
    q += np.random.default_rng(1).normal(0, 1e-4, q.shape)
    inputs = [f"{joint}_effort" for joint in SIX]
    data = dict(zip([*SIX, *inputs], np.hstack([q, u]).T, strict=True))
    options = {"limits": [5], "order": 2, "terms": ["none"], "time_limit": 600}
    return ddlpv.synthesize(
        data, outputs=SIX, inputs=inputs, sample_time=1 / rate, **options
    ).dumps()


def rig(rate):
    return {"sample_time": 1 / rate, "disc": "lab" if rate <= 100 else "paper"}


@contextlib.contextmanager
def bare(namespace, rate, joints=(), nodes=LOOP):
    command, stock = [sys.executable, "-m", "benchmarks.bare"], dict(os.environ)
    discovery.limit(stock, "localhost")
    processes = [
        subprocess.Popen([*command, node, namespace, str(1 / rate), *joints], env=stock)
        for node in nodes
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()


@contextlib.contextmanager
def ours(namespace, rate, joints=(), single_process=False, following=False):
    from benchmarks.bare import ROBOT_COMMANDS, ROBOT_STATES
    from ddlpv.client.connect import connect

    with tempfile.NamedTemporaryFile("w") as file, tempfile.TemporaryFile("w") as log:
        print((robot_controller_text if joints else controller_text)(rate), file=file, flush=True)
        arguments = Arguments(
            namespace, nodes=LOOP, controller=file.name, single_process=single_process
        )
        robot = {"rig": "ros2_control", "joints": joints, "limits": 5, "ranges": "-3:3"}
        robot |= {"state_topic": ROBOT_STATES, "command_topic": ROBOT_COMMANDS}
        # A stall should count as latency, and not end the measurement.
        extra = {"driver": (robot if joints else rig(rate)) | {"command_timeout": 5.0}}
        with Supervisor(programs(arguments, extra), log) as supervisor:
            with connect(arguments) as client:
                client.find("driver", "controller", seconds=60)
                client.enable("controller")
                client.enable("driver")
                if following:
                    send_long_path(client, joints)
            yield list(supervisor.processes.values())
            if following:
                with connect(arguments) as client:
                    client.find("controller", seconds=60)
                    assert client.fresh_report("controller")["following"] == "True"


def send_long_path(client, joints):
    from ddlpv.client.motion import let_pass
    from ddlpv.client.smooth_move import trajectory_message

    times = np.arange(1.0, PATH_SECONDS)
    let_pass(client, 0.5)
    positions = 0.2 * np.sin(np.outer(times, np.linspace(0.5, 1.0, len(joints))))
    client.send_path(trajectory_message(joints, times, positions))


SET_UPS = {
    "bare": bare,
    "three processes": ours,
    "one process": functools.partial(ours, single_process=True),
}


def cpu_seconds(processes):
    files = (f for p in processes for f in Path(f"/proc/{p.pid}/task").glob("*/schedstat"))
    return sum(int(file.read_text().split()[0]) for file in files) / 1e9


def measure(set_up, rate, seconds, joints=()):
    """Each sample's latency in ms, the share of one core, and how long that took."""
    from benchmarks.bare import ROBOT_STATES

    namespace, source = new_namespace(), ROBOT_STATES if joints else ""
    with (
        watching(namespace, "joint_states", "applied", joint_states=source) as (states, applied),
        bare(namespace, rate, joints, ["robot"] if joints else []),
        set_up(namespace, rate, joints) as processes,
    ):
        applied.wait()
        time.sleep(2.0 if rate == 100 else 1.0)  # the swing-up, and the nodes take their priority
        applied.take()
        states.take()
        began, used = time.time_ns(), cpu_seconds(processes)
        time.sleep(seconds)
        ended, used = time.time_ns(), cpu_seconds(processes) - used
        sampled = {stamp: sent for stamp, sent, _ in states.take() if began <= sent < ended}
        latencies = [sent - sampled[stamp] for stamp, sent, _ in applied.take() if stamp in sampled]
    elapsed = (ended - began) / 1e9
    return np.array(latencies) / 1e6, used / elapsed, elapsed


def at_100_hz(joints=(), following=False):
    found = {name: [] for name in SET_UPS}
    for _ in range(ROUNDS):
        for name, set_up in SET_UPS.items():
            options = {} if set_up is bare else {"following": following}
            started = functools.partial(set_up, **options)
            latencies, cpu, _ = measure(started, 100, SECONDS, joints)
            found[name].append([*np.percentile(latencies, [50, 99]), 100 * cpu])
    medians = {name: np.median(rounds, axis=0) for name, rounds in found.items()}
    baseline = medians.pop("bare")
    measures = ("median latency", "ms"), ("99th percentile", "ms"), ("CPU", "% of a core")
    for name, values in medians.items():
        for (what, unit), value, base in zip(measures, values, baseline, strict=True):
            figures = f"{value:.2f} {unit}", f"{base:.2f} {unit}", f"{value / base:.2f} ×"
            yield Row(f"{what}, {name}", *figures, f"≤ {TARGET} ×", bool(value <= TARGET * base))


def keeps_up(set_up, rate):
    latencies, _, elapsed = measure(set_up, rate, 1.5)
    return len(latencies) >= KEPT_UP * rate * elapsed and np.median(latencies) < 1e3 / rate


def highest_rate(set_up):
    """By bisection. A rate gets a second try, since the computer itself may have stalled."""
    low, high = -1, len(RATES)
    while high - low > 1:
        middle = (low + high) // 2
        kept = any(keeps_up(set_up, RATES[middle]) for _ in range(2))
        low, high = (middle, high) if kept else (low, middle)
    return f"{RATES[low]} Hz" if low >= 0 else f"under {RATES[0]} Hz"


def main():
    if not has_rclpy():
        print("the loop's benchmark is left out: rclpy is not installed")
        return
    keep_apart()
    show("Six joints that follow a path, beside three bare rclpy nodes", list(at_100_hz(SIX, True)))
    if sys.argv[1:] == ["following"]:
        return
    show("The loop at 100 Hz, beside three bare rclpy nodes", list(at_100_hz()))
    show("Six joints of a robot at 100 Hz, beside the same", list(at_100_hz(SIX)))
    rates = {name: highest_rate(set_up) for name, set_up in SET_UPS.items()}
    baseline = rates.pop("bare")
    rows = [Row(f"highest rate kept, {name}", rate, baseline) for name, rate in rates.items()]
    show("The highest rate at which the loop keeps up, at ordinary priority", rows)


if __name__ == "__main__":
    main()
