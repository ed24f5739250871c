"""Measurements beside their baselines. `make bench` runs them all."""

import os
from pathlib import Path

# The folder of the public recordings, which docs/figures.md lists.
DATA = Path(os.environ.get("DDLPV_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
