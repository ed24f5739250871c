"""What was found in a recording of inputs and outputs, in sentences and in measures."""

from __future__ import annotations

import numpy as np

from ddlpv.control.evidence import CONFIDENCE
from ddlpv.control.outputs.velocity_description import figures, spans
from ddlpv.control.performance import seconds
from ddlpv.identification.inspection import FEW_CHANGES
from ddlpv.identification.structures import output_disturbances
from ddlpv.identification.structures.output_candidate import OutputCandidate
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_plausible import PlausiblePlants
from ddlpv.identification.structures.traces import Friction


def about(candidate: OutputCandidate, limits_given: bool) -> list[str]:
    model, traces = candidate.model, candidate.model.traces
    plant, step = traces.plant, traces.sample_time * traces.stride
    found = []
    for name, equation in zip(plant.states, model.equations, strict=True):
        terms = [term.text for term in model.terms if term in equation.channels]
        shape = f"{' and '.join(terms)} in it" if terms else "no nonlinear term"
        found.append(f"Plant: {name} obeys an equation of order {equation.order}, with {shape}.")
    for name, delay in zip(plant.inputs, model.input_delays, strict=True):
        late = f"after a delay of about {seconds(delay * step)}" if delay else "within one sample"
        found.append(f"{name} acts {late}.")
    found += output_disturbances.findings(model)
    rubbing = {w.output for e in model.equations for w in e.channels if isinstance(w, Friction)}
    found += [f"{plant.states[i]} shows dry friction, which counts as a load." for i in rubbing]
    middle = np.median(traces.values, axis=0)[plant.indices(plant.tracked)]
    form = model.velocity_form(model.bank(0.5))
    point = form.rest(middle)
    point[traces.inputs] = form.input_at(point)
    rest = zip(traces.names, point, np.ptp(model.ranges, axis=0), strict=True)
    values = ", ".join(f"{name} = {figures([value], span)[0]}" for name, value, span in rest)
    found.append(f"A typical steady state is about {values}.")
    if model.drifts:
        found.append("A load drifts during the recording. The model treats it as a disturbance.")
    if traces.lag < 0:
        found.append(
            "The outputs were logged after their row's inputs had acted, so each input was moved "
            f"{-traces.lag} row earlier. If the live loop is later than that, give --lag 0."
        )
    if traces.left_out:
        found.append(
            f"The recording is longer than a fit needs, so {traces.left_out} samples were left "
            "out. The part in which the inputs change most was kept."
        )
    if traces.from_rest:
        found.append("An input changes early in the log, so the plant is assumed to start at rest.")
    if candidate.better:
        found.append(
            f"A model of {candidate.better[0].name} fits better, but the data leaves it too "
            "uncertain to design for. The loop is stable with that model too."
        )
    if not limits_given:
        text = ", ".join(spans(plant.inputs, plant.bounds))
        found.append(f"No limits were given, so they are the span of the data: {text}.")
    return found


def sample_in_words(plausible: PlausiblePlants) -> str:
    """Which plants the margins were taken over."""
    fits, traces = [family[0] for family in plausible.families], plausible.best.traces
    orders = sorted({fit.order for fit in fits})
    delays = [max(fit.input_delays) * traces.stride * traces.sample_time for fit in fits]
    ends = dict.fromkeys(map(seconds, (min(delays), max(delays))))
    return (
        f"{len(plausible.plants)} plants that the data does not reject at {CONFIDENCE:.1%}, of "
        f"order {' or '.join(map(str, orders))} and with a delay of {' to '.join(ends)}"
    )


def better_recording(model: Model) -> str:
    """What to record, so that fewer plants fit."""
    traces = model.traces
    inputs = ", ".join(traces.plant.inputs)
    if not traces.stepped_inputs.all():
        return f"record larger and more frequent moves of the set-point, or add steps to {inputs}"
    if model.drifts:
        return f"record larger and more frequent steps of {inputs}, while the load is steady"
    if traces.input_changes.min() < FEW_CHANGES:
        return f"record four to six large steps of {inputs}, up and down, after a rest"
    return f"record larger steps of {inputs}, and more of them"
