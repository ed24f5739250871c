"""What a certified design needs to run on a real rig: the user's limits, and the data's sizes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ddlpv.control import linear
from ddlpv.control.design import Design
from ddlpv.control.outputs.load_observer import load_spans
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.control.plant import Plant
from ddlpv.control.recorded import Recorded
from ddlpv.identification.screening.sensors import Screening
from ddlpv.recordings.recording import Recording
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.split_range import with_split_range

NOISE_MARGIN = 1.5  # a long run sees larger noise than the largest of a recording
LOOKED_AHEAD = 100  # steps of the response to an input, in which it bends the most


def for_operation(design: Design, screening: Screening, options: Options) -> Design:
    """The plain law stays the paper's own, and the disc's driver checks its own encoder. So
    neither gets the recorded sizes."""
    plant = _with_sensors(options.with_limits(design.plant), screening, not design.pid)
    wants_sizes = bool(options.inputs) and design.law != "plain"
    if plant == design.plant and not wants_sizes:
        return design
    if form := design.velocity_form:
        design = with_split_range(design)
    return replace(
        design,
        plant=plant,
        velocity_form=form and _for_plant(form, plant, screening.sound),
        recorded=_recorded(design, screening) if wants_sizes else None,
    )


def _with_sensors(plant: Plant, screening: Screening, governed: bool) -> Plant:
    """With the outputs that wrap, and with set-points kept clear of a sensor's end, beyond which
    the loop would be blind. Ranges that the user gave stand, and a PID stays a plain one."""
    if turns := screening.turns:
        plant = replace(plant, angles=tuple(turns), turns=tuple(turns.values()))
    if screening.ends and governed and not plant.ranges:
        ranges = (screening.ends.get(name, (-np.inf, np.inf)) for name in plant.states)
        plant = replace(plant, ranges=tuple(ranges))
    return plant


def _for_plant(form: VelocityForm, plant: Plant, sound: Recording) -> VelocityForm:
    """With a working range that holds only what the sound readings showed."""
    ranges = form.ranges.copy()
    for i, name in enumerate(plant.states):
        values = np.concatenate([segment.columns[name] for segment in sound.segments])
        ranges[:, i] = ranges[:, i].clip(values.min(), values.max())
    return replace(form, bank=replace(form.bank, plant=plant), ranges=ranges)


def _recorded(design: Design, screening: Screening) -> Recorded:
    """The inputs as they were logged, and the readings with all of their noise."""
    plant, logged, segments = design.plant, screening.sound.segments, screening.recording.segments
    u = [np.column_stack([s.columns[name][:-1] for name in plant.inputs]) for s in logged]
    measured, form = plant.states + plant.disturbances, design.velocity_form
    y = [np.column_stack([s.columns[name] for name in measured]) for s in segments]
    if form and (mapped := form.bank.input_map):
        real = (np.array([s.columns[name] for name in plant.inputs]) for s in logged)
        u = [mapped.effective(own, s.columns).T[:-1] for own, s in zip(real, logged, strict=True)]
    spans, steps = np.ptp(np.vstack(u), axis=0), _largest_differences(u, 1)
    reach = np.where(np.isfinite(plant.bounds).all(axis=0), np.ptp(plant.bounds, axis=0), 2 * spans)
    tolerances = NOISE_MARGIN * _largest_differences(y, 2)
    tolerances[: len(plant.states)] += _largest_bends(design) @ np.maximum(reach, spans)
    return Recorded(
        input_spans=tuple(spans.tolist()),
        # The input may change only between the recordings that make one design.
        input_steps=tuple(np.where(steps > 0, steps, spans).tolist()),
        lowest=tuple(np.vstack(y).min(axis=0).tolist()),
        highest=tuple(np.vstack(y).max(axis=0).tolist()),
        reading_tolerances=tuple(tolerances.tolist()),
        load_spans=_load_spans(form, screening.recording) if form else (),
    )


def _load_spans(form: VelocityForm, recording: Recording) -> tuple[float, ...]:
    longest = max(recording.segments, key=lambda segment: len(segment.time))
    rows = np.column_stack([longest.columns[name] for name in form.bank.names])
    return load_spans(form, *np.split(rows, [len(form.centre)], axis=1))


def _largest_differences(stretches: list[np.ndarray], order: int) -> np.ndarray:
    differences = np.vstack([np.diff(stretch, order, axis=0) for stretch in stretches])
    return np.abs(differences).max(axis=0, initial=0.0)


def _largest_bends(design: Design) -> np.ndarray:
    """The largest second difference of each measured signal after a unit step of each input.

    Only the response's start counts for an unstable plant, since the loop ends its growth.
    """
    A, B, C, *_ = linear.plant(design, design.box.mean(0))
    shrink = 1 / max(1.0, np.abs(np.linalg.eigvals(A)).max())
    largest, change, before = np.zeros((len(C), B.shape[1])), B, 0 * B
    for _ in range(LOOKED_AHEAD):
        largest = np.maximum(largest, np.abs(C @ (change - before)))
        change, before = shrink * A @ change, shrink * change
    return largest
