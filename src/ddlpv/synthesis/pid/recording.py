"""A recording as a PID needs it: identified at every sample that the PID will take."""

from __future__ import annotations

import copy
import dataclasses
import math
from typing import Any

import numpy as np

from ddlpv.control.outputs.velocity_form import MAX_DELAY
from ddlpv.control.pid.state import MAX_PID_DELAY
from ddlpv.errors import SettingError
from ddlpv.identification.structures.outputs import MeasuredOutputs
from ddlpv.recordings.options import ReadingOptions
from ddlpv.synthesis.options import Options


class Identified(MeasuredOutputs):
    """A recording, with all the options of the design that it was read for."""

    options: Options


def read(source: Any, options: Options) -> Identified:
    """The recording, as `synthesize` reads it."""
    if not (options.inputs and options.outputs):
        raise SettingError("name the signals of each loop with --inputs and --outputs")
    if len(options.outputs) < len(options.inputs):
        raise SettingError(
            f"a PID sets one input to hold one output, and there are {len(options.inputs)} inputs "
            f"for {len(options.outputs)}; 'ddlpv synthesize' shares an output between inputs"
        )
    return Identified(source, options)


def at_every_sample(identification: Identified) -> Identified:
    """Other laws meet a long delay with longer steps, on the samples' mean. A library cannot.

    So the certificate remembers a longer delay. Beyond that the PID gets a longer sample time.
    """
    longest = max(MAX_DELAY, MAX_PID_DELAY // len(identification.options.inputs))
    next(identification.candidates())  # the fit is made here, so that the copy shares it
    sampled, ratio = copy.copy(identification), 1
    while True:
        sampled.longest_delay = longest
        model = next(sampled.candidates()).model
        if (stride := model.traces.stride) == 1:
            return sampled
        ratio *= max(2, math.ceil(2 * max(model.delays) * stride / longest))
        sampled = _thinned(identification, ratio)


def _thinned(identification: Identified, ratio: int) -> Identified:
    """Every `ratio`-th reading, with the inputs' means from each to the next."""
    traces, stretches = identification.traces, []
    for rows in traces.stretches:
        steps = rows[: len(rows) // ratio * ratio].reshape(-1, ratio, len(traces.names))
        is_input = np.isin(traces.names, traces.plant.inputs)
        columns = np.where(is_input, steps.mean(axis=1), steps[:, 0]).T
        stretches.append(dict(zip(traces.names, columns, strict=True)))
    already_read = dataclasses.asdict(ReadingOptions(sample_time=ratio * traces.sample_time))
    options = dataclasses.replace(identification.options, lag=None, **already_read)
    thinned = Identified(stretches, options)
    note = (
        f"The log is sampled far faster than this plant needs. The gains are for a PID that runs "
        f"every {options.sample_time:g} s, which is once in {ratio} of its samples."
    )
    notes = (*identification.notes(), note)
    thinned.recording = dataclasses.replace(thinned.recording, notes=notes)
    thinned.screening = dataclasses.replace(thinned.screening, turns=identification.screening.turns)
    return thinned
