"""The four nodes in real time on the simulated disc, with pushes and set-point changes.

`python -m benchmarks.soak [SECONDS]` reports each node's growth in memory, the missed samples and
the trips. It runs with the guard's default limits, and enables the driver again after a trip.
"""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.table import Row, show
from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.client.client import Client
from ddlpv.client.connect import connect
from ddlpv.client.disc import DiscRoutine
from ddlpv.client.learn import Learning
from ddlpv.progress import progress
from ddlpv.rigs.disc import experiments
from ddlpv.ros import names

STEP = 0.1  # seconds between looks at the script
WARM_UP = 0.2  # of the run: the queues of DDS fill in this part
ALLOWED_GROWTH = 0.01  # of a node's memory; one float kept for each sample would be 2 % in 10 min


def resident(process: subprocess.Popen[bytes]) -> float:
    """The process's resident memory, in MB."""
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Script:
    """The paper's two experiments, in turn and over again."""

    def __init__(self, client: Client) -> None:
        self.causes: list[str] = []
        self.errors: list[float] = []  # at the end of each set-point, and before each push
        self._client = client
        self._now = 0.0, 0.0

    def follow(self, elapsed: float) -> None:
        client, (turn, seconds) = self._client, divmod(elapsed, experiments.DURATION)
        if client.value("driver", "state") == "tripped":
            self.causes.append(str(client.value("driver", "cause")))
            client.enable("driver")
        wanted = (
            (0.0, experiments.set_point(seconds)) if turn % 2 else (experiments.push(seconds), 0.0)
        )
        if wanted == self._now:
            return
        if not self._now[0]:
            angle = client.latest[names.JOINT_STATES].position[0]
            self.errors.append(abs(math.remainder(angle - self._now[1], math.tau)))
        self._now = wanted
        client.set("driver", push=wanted[0])
        client.set_reference(wanted[1])


def counts(client: Client) -> np.ndarray:
    client.reports.pop("driver", None)
    client.wait(lambda: "driver" in client.reports, "the driver is silent")
    return np.array(
        [int(client.value("driver", key) or 0) for key in ("samples", "missed_samples")]
    )


def memory_row(node: str, sizes: list[float]) -> Row:
    warm, last = sizes[int(WARM_UP * len(sizes))], sizes[-1]
    return Row(
        f"{node}'s memory at the end",
        f"{last:.1f} MB",
        f"{warm:.1f} MB when warm",
        f"{last / warm:.3f} ×",
        f"at most {1 + ALLOWED_GROWTH:g} ×",
        last / warm <= 1 + ALLOWED_GROWTH,
    )


def soak(client: Client, supervisor: Supervisor, seconds: float) -> list[Row]:
    script, before, began = Script(client), counts(client), time.monotonic()
    sizes: dict[str, list[float]] = {node: [] for node in supervisor.processes}
    for k in progress(range(round(seconds / STEP)), "soaking", "step"):
        client.wait(lambda k=k: time.monotonic() > began + k * STEP, "the clock has stopped")
        script.follow(k * STEP)
        for node, process in supervisor.processes.items():
            sizes[node].append(resident(process))
    taken, missed = counts(client) - before
    return [
        *(memory_row(node, values) for node, values in sizes.items()),
        Row(
            "missed samples",
            f"{missed}",
            f"{taken + missed} due",
            f"{missed / (taken + missed):.2%}",
        ),
        Row("trips", "; ".join([str(len(script.causes)), *sorted(set(script.causes))])),
        Row(f"worst of {len(script.errors)} settled errors", f"{max(script.errors):.4f} rad"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", nargs="?", type=float, default=600.0, help="at least 5")
    seconds = max(parser.parse_args().seconds, 5.0)
    arguments = Arguments(namespace=f"soak_{os.getpid()}")
    with (
        tempfile.TemporaryDirectory() as folder,
        open(os.devnull, "w") as nowhere,
        Supervisor(programs(arguments), nowhere) as supervisor,
        connect(arguments) as client,
    ):
        client.check = supervisor.poll
        client.find("driver", "controller", "synthesis", seconds=60.0)
        routine = DiscRoutine(client, client.describe_rig(), lambda text: None)
        Learning(routine, Path(folder, "excitation"), None).run()
        routine.close_loop()
        show(f"{seconds:g} s in real time", soak(client, supervisor, seconds))


if __name__ == "__main__":
    main()
