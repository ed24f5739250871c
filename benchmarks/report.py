"""What `--report` adds to a design: the whole command's processor time, and the page's size."""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import zoo
from benchmarks.table import Row, show
from ddlpv.control.excitation import Excitation
from ddlpv.rigs.disc.simulation import Simulation

MOST_RATIO, MOST_BYTES, LEAST_POSITIONS = 3.0, 3e6, 5
KINDS = {"synthesize": ("heater", "two_heaters", "pendulum"), "pid": ("heater", "motor_position")}


def processor_time(words: list[str]) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    subprocess.run([sys.executable, "-m", "ddlpv", *words], check=True, stdout=subprocess.DEVNULL)
    return used() - before


def row(name: str, command: str, columns: dict, options: dict) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        log, page = Path(folder, "log.npz"), Path(folder, "page.html")
        np.savez(log, **columns)
        words = [command, str(log)]
        for option, value in options.items():
            values = value if isinstance(value, list | tuple) else [value]
            words += [f"--{option.replace('_', '-')}={one}" for one in values]
        alone, reported = processor_time(words), processor_time([*words, "--report", str(page)])
        size, positions = page.stat().st_size, page.read_text("utf-8").count('class="command"')
    ratio = reported / alone
    return Row(
        f"{name}: {positions} designs, {size / 1e6:.2f} MB",
        f"{reported:.1f} s",
        f"{alone:.1f} s",
        f"{ratio:.1f}",
        f"≤ {MOST_RATIO:g}",
        ratio <= MOST_RATIO and size < MOST_BYTES and positions >= LEAST_POSITIONS,
    )


def main() -> None:
    disc = Simulation().excite(Excitation(0.01, seed=1), 3.0).columns()
    rows = [row("the disc", "synthesize", disc, {})]
    for command, kinds in KINDS.items():
        for kind in kinds:
            rig = zoo.make(kind, 0)
            rows.append(row(f"{command}, {kind}", command, rig.recording, rig.options))
    show("A design with --report, beside the design alone", rows)


if __name__ == "__main__":
    main()
