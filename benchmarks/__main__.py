"""Run the benchmarks one after another, each in a process of its own: all, or those named."""

import os
import subprocess
import sys
from pathlib import Path

ALL = ("synthesis", "step", "long_bag", "long_log", "loop", "learn", "joins")  # timed
ALL += (
    "noisy",
    "comparison",
    "swing_up",
    "certificates",
    "outputs",
    "linear_rigs",
    "pid",
    "actuators",
    "scheduling",
)
ALL += ("robots", "workspace", "paths", "screening", "logs", "public_logs", "report")
TOO_MUCH_STOLEN = 0.03


def ticks() -> tuple[int, int]:
    """The time that a virtual machine's host has kept from its cores, and all of their time."""
    if not (stat := Path("/proc/stat")).exists():
        return 0, 0
    counts = [int(word) for word in stat.read_text().split()[1:9]]
    return counts[-1], sum(counts)


def finishes(name: str) -> bool:
    # The matrices are small, and threads of linear algebra would only add scatter.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = ticks()
    status = subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment)
    stolen, total = (now - then for now, then in zip(ticks(), before, strict=True))
    if stolen > TOO_MUCH_STOLEN * total:
        print(f"\nThe host took the cores for {stolen / total:.0%} of {name}: its times scatter.")
    return not status.returncode


failed = [name for name in sys.argv[1:] or ALL if not finishes(name)]
sys.exit(f"These benchmarks did not finish: {', '.join(failed)}" if failed else 0)
