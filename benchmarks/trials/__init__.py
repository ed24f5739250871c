"""Plants whose state is measured, each with a recording and a judge of its controller."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.trials.truth import TruePlant
from ddlpv import Controller


@dataclass(frozen=True)
class Trial:
    """`holds` closes the loop round the plant that made `recording`."""

    recording: dict[str, np.ndarray]
    options: dict[str, Any]
    holds: Callable[[Controller], bool]
    truth: Sequence[TruePlant] = ()  # over the range of p, if the plant has the fitted form
