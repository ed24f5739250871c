"""From typing `ddlpv learn --enable` until the disc stands, beside the excitation's own length.

The nodes run on the clock, with the synthesis node warm. The disc stands from the last sample
that is more than 0.1 rad from upright.
"""

import math
import subprocess
import sys
import tempfile
import time

from benchmarks.table import Row, show
from benchmarks.watch import keep_apart, new_namespace, watching
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.ros.names import COMMAND, EXCITE, JOINT_STATES
from ddlpv.ros.process import has_rclpy

RUNS = 11
SAMPLE_TIME = 0.01
TARGET = 3.0


def measure(seed):
    """Seconds until upright, and seconds of excitation."""
    from ddlpv.client.connect import connect

    arguments = Arguments(new_namespace(), sample_time=SAMPLE_TIME)
    extra = {"controller": {"excitation_seed": seed}, "driver": {"command_timeout": 1.0}}
    with (
        tempfile.TemporaryDirectory() as out,
        tempfile.TemporaryFile("w") as log,
        Supervisor(programs(arguments, extra), log),
        watching(arguments.namespace, JOINT_STATES, COMMAND) as (states, commands),
    ):
        with connect(arguments) as client:
            client.find("driver", "controller", "synthesis", seconds=60)
        time.sleep(2.0)
        learn = ["learn", "--enable", "--namespace", arguments.namespace, "--out", out]
        began = time.time_ns()
        subprocess.run([sys.executable, "-m", "ddlpv", *learn], check=True, stdout=log, timeout=60)
        time.sleep(1.0)
        samples = [(stamp, sample.position[0]) for stamp, _, sample in states.take()]
        excited = sum(command.header.frame_id == EXCITE for _, _, command in commands.take())
    fallen = max(stamp for stamp, angle in samples if abs(math.remainder(angle, math.tau)) > 0.1)
    if fallen == samples[-1][0]:
        raise RuntimeError("the disc does not stand")
    return (fallen - began) / 1e9, excited * SAMPLE_TIME


def main():
    if not has_rclpy():
        print("the benchmark of learn is left out: rclpy is not installed")
        return
    keep_apart()
    runs = sorted((measure(seed) for seed in range(RUNS)), key=lambda run: run[0] - run[1])
    chosen = {f"median of {RUNS}": runs[RUNS // 2], "slowest": runs[-1]}
    rows = [
        Row(
            f"learn --enable to upright, {name}",
            f"{total:.2f} s",
            f"{excitation:.2f} s",
            f"+{total - excitation:.2f} s",
            f"≤ +{TARGET:g} s",
            total - excitation <= TARGET,
        )
        for name, (total, excitation) in chosen.items()
    ]
    show("From the command to upright, beside the excitation's length", rows)


if __name__ == "__main__":
    main()
