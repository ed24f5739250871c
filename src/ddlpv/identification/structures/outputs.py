"""What a recording says about a plant of which only inputs and outputs are measured."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.evidence import CONFIDENCE_SET, Evidence
from ddlpv.control.outputs.velocity_form import MAX_DELAY, MAX_STRIDE, VelocityForm
from ddlpv.control.plant import MAX_SCHEDULING, Plant
from ddlpv.errors import DataError, Error, SettingError
from ddlpv.identification import diagnosis, excitation, verification
from ddlpv.identification.base import Failure, Identification
from ddlpv.identification.disturbances import without_disturbances
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.structures import (
    output_findings,
    output_search,
    output_steps,
    output_terms,
)
from ddlpv.identification.structures.output_candidate import OutputCandidate
from ddlpv.identification.structures.output_effect import (
    SHOWN,
    answers_in_own_row,
    effect,
    refuse_unseen_inputs,
)
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_plausible import PlausiblePlants, deviance
from ddlpv.identification.structures.traces import Traces
from ddlpv.identification.verification import Refit
from ddlpv.recordings.recording import Signal
from ddlpv.settings import refuse_unknown

FOR_STATES = ("states", "scheduling", "speeds", "zero", "noise_bound", "averaging")
SMOOTHING = 2.5  # a noise model this much slower is tried too, since quick motion can mislead
ALTERNATIVES = 2  # of the structures that fit better, a loop must hold this many


def _plant(options: IdentificationOptions) -> Plant:
    """Inputs have no limit where the user gave none."""
    if flags := options.flags_given((*FOR_STATES, "samples", "method")):
        raise SettingError(f"{flags[0]} cannot be used with --outputs. Remove one of them")
    if not options.inputs:
        raise SettingError("--outputs needs --inputs, the columns that drive the plant")
    if len(options.terms) > MAX_SCHEDULING:
        raise SettingError(f"--terms takes at most {MAX_SCHEDULING} terms")
    for text in _terms(options) or ():
        output_terms.parse(text, options.outputs + options.inputs)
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

    longest_delay = MAX_DELAY  # that the law can remember, in its own steps

    @classmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        plant = _plant(options)
        return [Signal(name, held=name in plant.inputs) for name in plant.states + plant.inputs]

    @property
    def plant(self) -> Plant:
        return _plant(self.options)

    @cached_property
    def traces(self) -> Traces:
        """The data, with limits from its span where the user gave none."""
        traces = Traces.of(self.recording, _plant(self.options), self.options.lag or 0)
        if self.options.lag is None and answers_in_own_row(traces):
            traces = Traces.of(self.recording, traces.plant, lag=-1)
        excitation.refuse_unexciting(traces.plant, traces.stretches)
        excitation.refuse_pure_feedback(traces.plant, traces.stretches)
        if self.options.limits:
            return traces
        u = traces.values[:, len(traces.plant.states) :]
        limits = tuple(zip(u.min(axis=0).tolist(), u.max(axis=0).tolist(), strict=True))
        return dataclasses.replace(traces, plant=dataclasses.replace(traces.plant, limits=limits))

    @cached_property
    def _used(self) -> Traces:
        """As much of the data as is fitted."""
        return output_steps.shortened(self.traces).with_noise_floor()

    def _search(self, may_rest: bool) -> _Fits:
        traces, texts = output_steps.for_fitting(self._used, may_rest), _terms(self.options)
        given = None if texts is None else output_terms.given(traces, texts)
        chains = output_search.chains(traces)
        return _Fits(chains, output_search.models(traces, self.options.order, given, chains))

    @cached_property
    def _fits(self) -> _Fits:
        fits = self._from_rest_or_not()
        return self._from_rest_or_not() if self._leave_out_disturbances(fits.models[0]) else fits

    def _leave_out_disturbances(self, model: Model) -> bool:
        """Cut the stretches that this fit shows to be disturbed out of the recording, if any."""
        traces, segments = model.traces, self.recording.segments
        if traces.left_out:
            return False
        # The fit has the longest segments, and its last step is the last row of each.
        lengths = [len(segment.time) for segment in segments]
        used = sorted(np.argsort(lengths, kind="stable")[-len(traces.stretches) :].tolist())
        for equation in model.equations:
            counts = (len(rows.targets) for rows in equation.rows())
            steps = [
                (i, (lengths[i] - 1 - traces.stride * np.arange(count, 0, -1)).clip(min=0))
                for i, count in zip(used, counts, strict=True)
            ]
            delay = max(model.delays) * traces.stride
            if sound := without_disturbances(self.recording, traces.plant, equation, steps, delay):
                self.recording = sound
                for name in ("traces", "_used"):  # they are made again from the rest
                    vars(self).pop(name, None)
                return True
        return False

    def _from_rest_or_not(self) -> _Fits:
        """A step test starts from rest, unless the data rejects that and can do without it."""
        fits = self._search(may_rest=True)
        best = fits.models[0]
        if not best.traces.from_rest or self._used.starts_at_step:
            return fits
        moving = self._used.in_steps(best.traces.stride, best.traces.reach, may_rest=False)
        if deviance(best, best.fitted_to(moving).refined()) <= SHOWN:
            return fits
        free = self._search(may_rest=False)
        return free if all(effect(free.models[0], i) > 1 for i in range(len(best.delays))) else fits

    @property
    def models(self) -> list[Model]:
        return self._fits.models

    @cached_property
    def plausible(self) -> PlausiblePlants:
        return PlausiblePlants.of(list(dict.fromkeys([self.models[0], *self._fits.chains])))

    def candidates(self) -> Iterator[OutputCandidate]:
        refuse_unseen_inputs([self.models[0], *self._fits.chains])
        order, texts = self.options.order, _terms(self.options)
        wanted = [
            model
            for model in self.models
            if order in (None, model.order)
            and (texts is None or len(model.terms) == len(set(texts)))
        ]
        smoothed = [model.smoothed(SMOOTHING) for model in wanted]
        static = [model.unfiltered() for model in wanted if model.order == 1]
        for model in output_search.in_order(wanted + smoothed) + static:
            better = [other for other in self.models if output_search.is_better(other, model)]
            own, *better = self._in_law_steps([model, *better[:ALTERNATIVES]])
            yield OutputCandidate(own, tuple(better), self.plausible)

    def _in_law_steps(self, models: list[Model]) -> list[Model]:
        """These models, in steps so long that a law can remember the first one's delay."""
        if (ratio := output_steps.law_ratio(models[0], self.longest_delay)) == 1:
            return models
        fitted = models[0].traces
        if fitted.stride * ratio > MAX_STRIDE:
            raise DataError(
                f"a plant of {models[0].name} needs a law with steps of over {MAX_STRIDE} samples; "
                "record at a lower rate"
            )
        traces = self._used.in_steps(
            fitted.stride * ratio, fitted.reach // ratio + 1, fitted.from_rest
        )
        return [output_steps.in_longer_steps(model, ratio, traces) for model in models]

    def diagnosis(self, failures: Sequence[Failure[OutputCandidate]]) -> Error:
        """The candidates were tried from the most promising on, so the first came nearest."""
        slow = [f.error for f in failures if isinstance(f.error, diagnosis.TooQuickError)]
        if slow:
            return min(slow, key=lambda error: error.quickest)
        best = self.models[0]
        is_given = self.options.order or self.options.terms
        if is_given and all(f.candidate.better for f in failures):
            return DataError(
                f"the data shows a plant of {best.name}, which no loop for the given structure "
                "holds; leave --order and --terms out"
            )
        order = self.options.order
        if order and (
            lower := [
                m for m in self.models if m.order < order and not output_search.is_better(best, m)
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
            findings=(*self.findings(candidate), CONFIDENCE_SET),
        )

    def findings(self, candidate: OutputCandidate) -> list[str]:
        return [*self.notes(), *output_findings.about(candidate, bool(self.options.limits))]

    def digest(self) -> str:
        return self.traces.digest()

    def misfit(self, controller: Controller) -> float:
        form = controller.design.velocity_form
        assert form
        model = _refitted(self._used, form)
        if self._leave_out_disturbances(model):
            model = _refitted(self._used, form)
        return verification.misfit(_beside(form, model), controller.design.evidence.noise)


class _Fits(NamedTuple):
    """The structures that were fitted to one reading of the data."""

    chains: list[Model]
    models: list[Model]  # those that are worth their unknowns, the best first


def _refitted(traces: Traces, form: VelocityForm) -> Model:
    """A controller's own structure, fitted to these traces."""
    bank = form.bank
    stages = [form.centre[i, bank.rows[i]] for i in range(len(form.centre))]
    orders = [max(1, len(np.trim_zeros(row, "b"))) for row in stages]
    in_steps = traces.in_steps(bank.stride, max(bank.delays))
    return output_search.refitted(in_steps, form, orders)


def _beside(form: VelocityForm, model: Model) -> Refit:
    bank, outputs = form.bank, len(model.equations)
    of_input = np.repeat(np.array(bank.sources) >= outputs, [len(row) for row in bank.rows])
    errors = np.array([equation.error for equation in model.equations])
    return Refit(
        form.centre, form.left, form.right, model.centre(bank), model.axes(bank), of_input, errors
    )
