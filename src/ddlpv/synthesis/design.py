"""From a recording to a controller."""

from __future__ import annotations

from typing import Any

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.synthesis.forms import form_of, identify
from ddlpv.synthesis.operation import for_operation
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import Winner, search


def design(source: Any, options: Options) -> Controller:
    """A checked controller from anything that `recordings.load` reads."""
    return Controller(winner(source, options).design)


def winner(source: Any, options: Options) -> Winner:
    """The design, with the candidate that it was made for."""
    if options.pid:
        from ddlpv.synthesis.pid import design as pid_design
        from ddlpv.synthesis.pid.options import PidOptions
        from ddlpv.synthesis.pid.recording import read

        return pid_design.designed(read(source, options), PidOptions(options.pid), compare=False)
    identification = identify(source, options)
    found = search(form_of(options), identification, options)
    return found.finished(lambda design: for_operation(design, identification.screening, options))


def warm_up() -> None:
    """Design once for a toy plant, so that the first real design does not pay for start-up."""
    random = np.random.default_rng(0)
    u, x = random.normal(size=60), np.zeros(60)
    for k in range(59):
        x[k + 1] = 0.5 * x[k] + u[k] + 0.01 * random.normal()
    design({"x": x, "u": u}, Options(states=("x",), inputs=("u",), sample_time=1.0))
