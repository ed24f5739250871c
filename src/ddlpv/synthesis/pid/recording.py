"""A recording as a PID needs it: identified at every sample that the PID will take."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any

from ddlpv.control.outputs.velocity_form import MAX_DELAY
from ddlpv.control.pid.state import MAX_PID_DELAY
from ddlpv.errors import SettingError
from ddlpv.identification.structures.outputs import MeasuredOutputs
from ddlpv.recordings.recording import Recording, Segment
from ddlpv.synthesis.options import Options


class Identified(MeasuredOutputs):
    """A recording, with all the options of the design that it was read for."""

    options: Options
    may_map_input = False
    disturbances_need = "a PID cannot use it, but 'ddlpv synthesize' can with"


def read(source: Any, options: Options) -> Identified:
    """The recording, as `synthesize` reads it."""
    if not (options.inputs and options.outputs):
        raise SettingError("name the signals of each loop with --inputs and --outputs")
    if flags := options.flags_given(("disturbances", "scheduling")):
        raise SettingError(
            f"a PID has no feedforward and no scheduled gains; leave {flags[0]} out, or use "
            "'ddlpv synthesize'"
        )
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
        fitted = sampled.models[0].traces.stride  # above one for a very long log, too
        ratio *= max(2, fitted, math.ceil(1.5 * max(model.delays) * stride / longest))
        sampled = _thinned(identification, ratio)


def _thinned(identification: Identified, ratio: int) -> Identified:
    """The same, for a PID that takes every `ratio`-th sample. It is not read or screened again."""
    options, screening = identification.options, identification.screening
    sample_time = ratio * screening.recording.sample_time
    note = (
        f"The log is sampled far faster than this plant needs. The gains are for a PID that runs "
        f"every {sample_time:g} s, which is once in {ratio} of its samples."
    )

    def shorter(segment: Segment) -> Segment:
        """Each reading as it was, and each input's mean until the next."""
        end, columns = len(segment.time) // ratio * ratio, {}
        for name, values in segment.columns.items():
            steps = values[:end].reshape(-1, ratio)
            columns[name] = steps.mean(axis=1) if name in options.inputs else steps[:, 0]
        return replace(segment, time=segment.time[:end:ratio], columns=columns)

    def thin(recording: Recording) -> Recording:
        segments = tuple(shorter(part) for part in recording.segments if len(part.time) > 2 * ratio)
        notes = (*recording.notes, note)
        return replace(recording, sample_time=sample_time, segments=segments, notes=notes)

    thinned = Identified.__new__(Identified)
    thinned.options = replace(options, lag=options.lag and round(options.lag / ratio))
    thinned.unnamed_column = identification.unnamed_column
    thinned.recording = thin(screening.recording)
    thinned.screening = replace(screening, recording=thinned.recording, sound=thin(screening.sound))
    return thinned
