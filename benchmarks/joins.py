"""Whether the driver pauses when other nodes join, beside a bare timer in the same run.

Each join is a new DDS participant that subscribes to the driver's samples and goes again, as
`ros2 param get` or `ros2 topic echo` does. It has ROS's stock settings for localhost, shared memory
included. A pause is the time between two samples, by DDS's own times of publication, less one
period. The timer is a process with the driver's period and priority that only sleeps.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.table import Row, show
from benchmarks.watch import keep_apart, new_namespace, watching
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.progress import progress
from ddlpv.ros import discovery
from ddlpv.ros.names import JOINT_STATES, LOOP
from ddlpv.ros.process import has_rclpy

PERIOD = 0.01  # seconds
TARGET = 50.0  # ms beyond the timer's longest pause
JOINER = """
import sys, rclpy
from sensor_msgs.msg import JointState
rclpy.init()
node, heard = rclpy.create_node("joiner"), []
node.create_subscription(JointState, sys.argv[1], heard.append, 10)
while not heard:
    rclpy.spin_once(node)
rclpy.shutdown()
"""
TIMER = """
import select, sys, time
from ddlpv.ros.priority import set_real_time
set_real_time(True)
ticks = []
while not select.select([sys.stdin], [], [], float(sys.argv[1]))[0]:
    ticks.append(time.time_ns())
print(ticks)
"""


def pauses(times):
    """In ms, from times in ns."""
    return np.diff(times) / 1e6 - 1e3 * PERIOD


def measure(joins):
    """The pauses of the driver, and of the timer."""
    arguments = Arguments(new_namespace(), nodes=LOOP, sample_time=PERIOD)
    stock = dict(os.environ)
    discovery.limit(stock, "localhost")
    joiner = [sys.executable, "-c", JOINER, f"{arguments.namespace}/{JOINT_STATES}"]
    timer = [sys.executable, "-c", TIMER, str(PERIOD)]
    with (
        tempfile.TemporaryFile("w") as log,
        Supervisor(programs(arguments), log),
        watching(arguments.namespace, JOINT_STATES) as (states,),
        subprocess.Popen(timer, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare,
    ):
        states.wait()
        subprocess.run(joiner, env=stock, check=True, timeout=60)  # the nodes take their priority
        states.take()
        sent = []
        for _ in progress(range(joins), "joining", "node"):
            subprocess.run(joiner, env=stock, check=True, timeout=60)
            sent += [published for _, published, _ in states.take()]
        ticks = json.loads(bare.communicate()[0])
    return pauses(sent), pauses([tick for tick in ticks if sent[0] <= tick <= sent[-1]])


def main():
    if not has_rclpy():
        print("the benchmark of joins is left out: rclpy is not installed")
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("joins", nargs="?", type=int, default=200)
    joins = max(parser.parse_args().joins, 1)
    keep_apart()
    driver, timer = measure(joins)
    beyond = driver.max() - timer.max()
    longest = f"{driver.max():.1f} ms", f"{timer.max():.1f} ms", f"{beyond:+.1f} ms"
    rows = [
        Row("longest pause", *longest, f"≤ +{TARGET:g} ms", bool(beyond <= TARGET)),
        Row(f"pauses over {TARGET:g} ms", *(str(sum(p > TARGET)) for p in (driver, timer))),
    ]
    show(f"The driver while {joins} nodes join, beside a bare timer", rows)


if __name__ == "__main__":
    main()
