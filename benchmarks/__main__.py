"""Run the benchmarks one after another, each in a process of its own: all, or those named."""

import os
import subprocess
import sys

ALL = ("synthesis", "step", "noisy", "comparison", "long_bag", "loop", "learn")

# The matrices are small, and threads of linear algebra would only add scatter.
environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
failed = [
    name
    for name in sys.argv[1:] or ALL
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment).returncode
]
sys.exit(f"These benchmarks did not finish: {', '.join(failed)}" if failed else 0)
