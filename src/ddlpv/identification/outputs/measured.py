"""What a recording says about a plant of which only inputs and outputs are measured."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.evidence import Evidence
from ddlpv.control.outputs.velocity_form import MAX_ORDER
from ddlpv.control.plant import MAX_SCHEDULING, Plant
from ddlpv.errors import DataError, Error, SettingError
from ddlpv.identification.base import Failure, Identification
from ddlpv.identification.inspection import Inspection
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.outputs import diagnosis, findings, structure, terms, verification
from ddlpv.identification.outputs.candidate import OutputCandidate
from ddlpv.identification.outputs.model import Model
from ddlpv.identification.outputs.traces import Traces
from ddlpv.recordings.recording import Signal
from ddlpv.settings import refuse_unknown

FOR_STATES = ("states", "scheduling", "speeds", "angles", "zero", "noise_bound", "averaging")
SMOOTHING = 2.5  # by which Λ is also slowed, for quick motion that no structure fits can mislead
RIVALS = 2  # of the structures that fit better, a loop must hold this many


def _plant(options: IdentificationOptions) -> Plant:
    """Inputs have no limit where the user gave none."""
    for name in (*FOR_STATES, "samples", "method"):
        if getattr(options, name) != (item := options.declared()[name]).default:
            raise SettingError(f"{item.flag} is for measured states; leave it out, or --outputs")
    if not options.inputs:
        raise SettingError("--outputs needs --inputs, the columns that drive the plant")
    if (options.order or 1) > MAX_ORDER or len(options.terms) > MAX_SCHEDULING:
        raise SettingError(f"--order is at most {MAX_ORDER}, and --terms at most {MAX_SCHEDULING}")
    for text in _terms(options) or ():
        terms.parse(text, options.outputs + options.inputs)
    refuse_unknown(options.tracked, options.outputs, "output")
    nu = len(options.inputs)
    limits = options.input_ranges(nu) or (np.inf,) * nu
    return Plant(
        options.outputs, options.inputs, (), limits, options.tracked or options.outputs[:nu]
    )


def _terms(options: IdentificationOptions) -> tuple[str, ...] | None:
    """None leaves them to the data."""
    return () if [text.lower() for text in options.terms] == ["none"] else options.terms or None


class MeasuredOutputs(Identification[OutputCandidate]):
    """The candidates are the structures that fit, the best first."""

    @classmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        plant = _plant(options)
        return [Signal(name, held=name in plant.inputs) for name in plant.states + plant.inputs]

    @cached_property
    def traces(self) -> Traces:
        """The data, with limits from its span where the user gave none."""
        traces = Traces.of(self.recording, _plant(self.options), self.options.lag or 0)
        diagnosis.refuse_unusable(traces)
        if self.options.limits:
            return traces
        u = traces.values[:, len(traces.plant.states) :]
        limits = tuple(zip(u.min(axis=0).tolist(), u.max(axis=0).tolist(), strict=True))
        return dataclasses.replace(traces, plant=dataclasses.replace(traces.plant, limits=limits))

    @cached_property
    def models(self) -> list[Model]:
        traces, texts = structure.in_steps(self.traces.with_noise_floor()), _terms(self.options)
        given = None if texts is None else terms.given(traces, texts)
        return structure.models(traces, self.options.order, given)

    def candidates(self) -> Iterator[OutputCandidate]:
        if refusal := diagnosis.unexplained(self.models[0]):
            raise refusal
        order, texts = self.options.order, _terms(self.options)
        wanted = [
            model
            for model in self.models
            if order in (None, model.order)
            and (texts is None or len(model.terms) == len(set(texts)))
        ]
        smoothed = [model.smoothed(SMOOTHING) for model in wanted]
        static = [model.unfiltered() for model in wanted if model.order == 1]
        for model in structure.in_order(wanted + smoothed) + static:
            better = [other for other in self.models if structure.is_better(other, model)]
            yield OutputCandidate(model, tuple(better[:RIVALS]))

    def objection(self, candidate: OutputCandidate, design: Design) -> Error | None:
        if candidate.growth(design.realisation) <= 1:
            return None
        return DataError(
            f"the loop for '{candidate.name}' would not hold a plant that fits the data better; "
            "record larger and more varied changes of the input"
        )

    def diagnosis(self, failures: Sequence[Failure[OutputCandidate]]) -> Error:
        """The candidates were tried from the most promising on, so the first came nearest."""
        slow = [f.error for f in failures if isinstance(f.error, diagnosis.TooQuickError)]
        if slow:
            return min(slow, key=lambda error: error.quickest)
        best = self.models[0]
        if structure.is_better(best, failures[0].candidate.model) and all(
            best is not f.candidate.model for f in failures
        ):
            return DataError(
                f"the data shows a plant of {best.name}, which no loop for the given structure "
                "holds; leave --order and --terms out"
            )
        order = self.options.order
        if order and (
            lower := [
                m for m in self.models if m.order < order and not structure.is_better(best, m)
            ]
        ):
            return DataError(
                f"the data shows no more than order {lower[0].order}, and --order {order} leaves "
                "the rest of the plant open; leave --order out"
            )
        return failures[0].error

    def evidence(self, candidate: OutputCandidate) -> Evidence:
        model = candidate.model
        return Evidence(
            digest=self.traces.digest(),
            transitions=len(self.traces.values) - len(self.traces.stretches),
            window=model.traces.stride,
            noise=tuple(equation.error for equation in model.equations),
            estimated=True,
            findings=tuple(self._findings(candidate)),
        )

    def _findings(self, candidate: OutputCandidate) -> list[str]:
        return [*self.notes(), *findings.about(candidate, bool(self.options.limits))]

    def inspection(self, chosen: OutputCandidate | None) -> Inspection:
        recording = self.recording
        result = Inspection(recording.sample_time, recording.timing, findings=self.notes())
        result.transitions = sum(len(segment.time) - 1 for segment in recording.segments)
        try:
            candidate = chosen or next(self.candidates())
        except DataError as error:
            result.problem, result.stronger = str(error), True
        else:
            result.findings = self._findings(candidate)
            findings.measure(result, candidate.model)
        return result

    def is_source_of(self, controller: Controller) -> bool:
        return self.traces.digest() == controller.digest

    def misfit(self, controller: Controller) -> float:
        assert controller.design.velocity_form
        return verification.misfit(
            self.traces.with_noise_floor(), controller.design, controller.design.velocity_form
        )
