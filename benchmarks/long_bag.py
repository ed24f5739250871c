"""`ddlpv synthesize` on a one-hour bag with an unrelated image topic, beside a six-minute one."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from benchmarks.table import Row, show
from ddlpv.control.excitation import Excitation
from ddlpv.progress import progress
from ddlpv.recordings.bags.messages import typestore
from ddlpv.recordings.bags.tracks import JOINT_STATE
from ddlpv.rigs.disc.simulation import Simulation, Trace

SHORT, LONG = 360, 3600  # seconds
EPOCH, PERIOD = 1_700_000_000 * 10**9, 10**7  # ns
IMAGE = "sensor_msgs/msg/Image"
HEIGHT, WIDTH, SAMPLES_PER_IMAGE = 240, 320, 25  # 4 grey frames a second: 1.1 GB an hour
MOST_TIMES, MOST_MEGABYTES = 10, 500


def write_bag(path: Path, trace: Trace, seconds: int, storage: StoragePlugin) -> None:
    """The first `seconds` of the trace, as `ros2 bag record` would leave them."""
    store = typestore()
    types, none = store.types, np.empty(0)

    def header(stamp: int) -> object:
        moment = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        return types["std_msgs/msg/Header"](moment, "")

    pixels = np.random.default_rng(0).integers(0, 256, HEIGHT * WIDTH, np.uint8)
    kinds = {"/joint_states": JOINT_STATE, "/applied": JOINT_STATE, "/camera/image_raw": IMAGE}
    with Writer(path, version=8, storage_plugin=storage) as writer:
        topics = [writer.add_connection(*item, typestore=store) for item in kinds.items()]
        for k in progress(range(100 * seconds), "writing a bag", "samples"):
            head, row = header(stamp := EPOCH + k * PERIOD), slice(k, k + 1)
            messages = [
                types[JOINT_STATE](head, ["disc"], trace.angle[row], trace.speed[row], none),
                types[JOINT_STATE](head, ["disc"], none, none, trace.volts[row]),
            ]
            if k % SAMPLES_PER_IMAGE == 0:
                messages.append(types[IMAGE](head, HEIGHT, WIDTH, "mono8", 0, WIDTH, pixels))
            for topic, message in zip(topics, messages, strict=False):
                writer.write(topic, stamp, store.serialize_cdr(message, topic.msgtype))


def measure(bag: Path) -> tuple[float, float]:
    """The seconds and the peak megabytes of the whole command, from its start to its file."""
    command = [sys.executable, "-m", "ddlpv", "synthesize", str(bag), "-o", f"{bag}.yaml"]
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"synthesis from {bag} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def compare(trace: Trace, storage: StoragePlugin) -> list[Row]:
    results = []
    for seconds in (SHORT, LONG):
        with tempfile.TemporaryDirectory() as folder:
            write_bag(bag := Path(folder) / "run", trace, seconds, storage)
            size = sum(file.stat().st_size for file in bag.iterdir()) / 1e9
            os.sync()  # or the disk would still be busy with the writing
            results.append(measure(bag))
    (short_time, short_peak), (long_time, long_peak) = results
    what, ratio = f"one hour of {storage.name} ({size:.1f} GB)", long_time / short_time
    times = f"{long_time:.1f} s", f"{short_time:.1f} s", f"{ratio:.1f} ×"
    peaks = f"{long_peak:.0f} MB", f"{short_peak:.0f} MB", f"{long_peak / short_peak:.1f} ×"
    return [
        Row(f"{what}: time", *times, f"at most {MOST_TIMES} ×", ratio <= MOST_TIMES),
        Row(f"{what}: memory", *peaks, f"under {MOST_MEGABYTES} MB", long_peak < MOST_MEGABYTES),
    ]


def main() -> None:
    trace = Simulation().excite(Excitation(PERIOD / 1e9), LONG)
    rows = [row for storage in StoragePlugin for row in compare(trace, storage)]
    show("Synthesis from a long bag, beside a six-minute one", rows)


if __name__ == "__main__":
    main()
