"""`ddlpv synthesize` on a million rows of a slow plant, beside a tenth of them.

With `limit` as its argument, it also runs the most rows that a recording may have.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.table import Row, show
from ddlpv.recordings.limits import MAX_SAMPLES

SHORT, LONG = 100_000, 1_000_000  # rows
PERIOD, LAGS, HOLD = 0.1, (100.0, 20.0), 500.0  # seconds
MOST_TIMES, MOST_MEGABYTES = 10, 700
DESIGN = "--inputs u --outputs y --limits 0:100 --time-limit 3600".split()  # noqa: SIM905
READING = """
import sys
from ddlpv.recordings.load import load
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
load(sys.argv[1], [Signal("y"), Signal("u", held=True)], ReadingOptions())
"""


def write_log(path: Path, rows: int) -> None:
    """An oven with two lags, whose heater is set to a new level now and then."""
    random, hold = np.random.default_rng(0), round(HOLD / PERIOD)
    u = np.repeat(random.integers(20, 81, rows // hold), hold).astype(float)
    response = np.append(0.0, u[:-1] - u[0])
    for pole in np.exp(-PERIOD / np.array(LAGS)):
        response = lfilter([1 - pole], [1, -pole], response)
    y = 20 + 0.8 * (u[0] + response) + random.normal(0, 0.08, rows)
    table = np.column_stack([np.arange(rows) * PERIOD, u, y])
    np.savetxt(path, table, "%.1f,%.0f,%.2f", header="time,u,y", comments="")


def measure(*arguments: object) -> tuple[float, float]:
    """The processor's seconds and the peak megabytes of Python with `arguments`."""
    # A child's peak starts at what its parent holds, so the parent must be small.
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(map(str, arguments))} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def costs(rows: int) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        measure("-m", "benchmarks.long_log", "write", log, rows)
        return {
            "reading": measure("-c", READING, log),
            "design": measure("-m", "ddlpv", "synthesize", log, *DESIGN, "-o", f"{log}.yaml"),
        }


def main() -> None:
    short, long, rows = costs(SHORT), costs(LONG), []
    for part in long:
        (short_time, short_peak), (time, peak) = short[part], long[part]
        what, ratio = f"{part}, a million rows", time / short_time
        times = f"{time:.1f} s", f"{short_time:.1f} s", f"{ratio:.1f} ×"
        peaks = f"{peak:.0f} MB", f"{short_peak:.0f} MB", f"{peak / short_peak:.1f} ×"
        rows += [
            Row(f"{what}: time", *times, f"at most {MOST_TIMES} ×", ratio <= MOST_TIMES),
            Row(f"{what}: memory", *peaks, f"under {MOST_MEGABYTES} MB", peak < MOST_MEGABYTES),
        ]
    if "limit" in sys.argv:
        for part, (time, peak) in costs(MAX_SAMPLES).items():
            rows.append(Row(f"{part}, {MAX_SAMPLES:,} rows", f"{time:.0f} s, {peak:.0f} MB"))
    show("Synthesis from a long log, beside a tenth of it", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["write"]:
        write_log(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()
