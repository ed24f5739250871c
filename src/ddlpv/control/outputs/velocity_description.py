"""A design from inputs and outputs in plain words: its law, and what is guaranteed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ddlpv.control.design import Design
from ddlpv.control.outputs.pose_map import PoseMap
from ddlpv.control.outputs.velocity_form import VelocityForm

SEARCHED, HALVINGS = (
    17,
    14,
)  # set-points tried over a range, and steps towards each end of those held


def figures(values: Iterable[float], span: float) -> list[str]:
    """To about a thousandth of `span`, however far from zero that lies."""
    decimals = 2 - math.floor(math.log10(span / 3))
    return [f"{round(float(value), decimals) + 0.0:.12g}" for value in values]


def spans(names: Sequence[str], bounds: np.ndarray) -> list[str]:
    pairs = zip(names, bounds.T, strict=True)
    return [f"{name} from {' to '.join(figures(ends, np.ptp(ends)))}" for name, ends in pairs]


def region(form: VelocityForm) -> np.ndarray:
    """The working range of [y; u], less the set-points that the ranges or the limits rule out.

    With several tracked outputs the limits rule out combinations, which no range can show.
    """
    plant, ranges = form.bank.plant, form.ranges.copy()
    tracked = plant.indices(plant.tracked)
    ranges[:, tracked] = ranges[:, tracked].clip(*plant.range_bounds[:, tracked])

    def can_hold(set_point: float) -> bool:
        return not plant.beyond_limits(form.input_at(form.rest(np.array([set_point]))))

    if len(tracked) == 1:
        ends = ranges[:, tracked[0]]
        held = [value for value in np.linspace(ends[0], ends[1], SEARCHED) if can_hold(value)]
        for side, inside in enumerate(held[:1] + held[-1:]):
            outside = ends[side]
            for _ in range(HALVINGS if inside != outside else 0):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if can_hold(middle) else (inside, middle)
            ends[side] = inside
    return np.where(ranges[0] < ranges[1], ranges, form.ranges)


def law(design: Design, form: VelocityForm) -> list[str]:
    plant, bank = design.plant, form.bank
    pace = f"every {design.sample_time:g} s"
    if bank.stride > 1:
        pace += f" (the input changes once in {bank.stride} samples, from their mean)"
    signals = (
        f"The controller reads {', '.join(plant.states + plant.disturbances)} {pace}. To control "
        f"{', '.join(plant.tracked)}, it sets {', '.join(spans(plant.inputs, plant.bounds))}."
    )
    if pid := design.pid:
        loops = zip(plant.tracked, plant.inputs, *pid.gains, strict=True)
        return [signals] + [
            f"PID in the {pid.target} form, for {y} by {u}: kp = {kp:g}, ki = {ki:g}, kd = {kd:g}."
            for y, u, kp, ki, kd in loops
        ]
    return [
        signals,
        f"The law is u = u_before + K(p) z, where z holds the error and the filtered changes of "
        f"the signals ({bank.size} numbers).",
    ]


def certificate(design: Design, form: VelocityForm) -> list[str]:
    plant, bank, evidence = design.plant, form.bank, design.evidence
    nonlinear = {term.signal for term in bank.terms}
    names = bank.names
    texts = zip(names, spans(names, region(form)), strict=True)
    ranges = [text for name, text in texts if name not in plant.inputs or name in nonlinear]
    slopes = "".join(
        f"; the slope of {term.text} is between {term.low:.3g} and {term.high:.3g}, and may "
        "change at any rate"
        for term in bank.terms
        if not term.times
    )
    together = " Some combinations of these may be out of reach." * (len(plant.tracked) > 1)
    noise = ", ".join(f"{v:.3g} in {y}" for y, v in zip(plant.states, evidence.noise, strict=True))
    error = f" and the error in {', '.join(plant.tracked)} goes to zero"
    steps = "A large set-point step is slowed down, to keep the inputs within their limits."
    if design.pid:
        error *= bool(design.pid.gains[1].all())
        steps = "A large step of a set-point takes a PID's input to its limit."
    return [
        "Certificate: robust, from inputs and outputs; checked without the solver over the whole "
        "working range.",
        f"Guaranteed: for every plant that fits the data, every constant set-point and every "
        f"constant load, the loop is stable{error}. The law that runs is the law that is "
        "certified.",
        f"Assumed: the plant has the order, delay and terms that were found, and fits the "
        f"{evidence.transitions} recorded transitions about as well as the best fit does, whose "
        f"RMS prediction error is {noise}{slopes}.",
        f"Region: the working range, which is {', '.join(ranges)}, for as long as no input is at "
        f"its limit.{together} {steps}",
        *_scheduled(form),
        "Not guaranteed: anything outside that range, or motion that the data lacks. Sensor noise "
        "and dry friction are bounded disturbances, so with them the error converges to a band "
        "around zero.",
    ]


def _scheduled(form: VelocityForm) -> list[str]:
    """What the certificate says of measured scheduling variables, and of a gain that varies."""
    bank, mapped = form.bank, form.bank.input_map
    variables = [term.times for term in bank.terms if term.times]
    variables += [factor.variable for factor in mapped.factors] if mapped else []
    sentences = []
    if names := ", ".join(dict.fromkeys(variable.text for variable in variables)):
        sentences.append(f"the loop is stable while {names} changes at any rate within that range")
    if bank.disturbances:
        sentences.append("the error goes to zero once the disturbances stand still")
    if mapped:
        undone = "the weight and the inertia" if isinstance(mapped, PoseMap) else "the varying gain"
        sentences.append(
            f"the law undoes {undone} as fitted. An error in the fitted shape is not in the "
            "certificate, and only the margins cover it"
        )
    if isinstance(mapped, PoseMap):
        sentences.append("Coriolis and centrifugal efforts count as loads")
    return [f"Scheduling: {'; '.join(sentences)}."] if sentences else []
