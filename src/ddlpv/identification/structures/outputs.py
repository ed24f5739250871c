"""What a recording says about a plant of which only inputs and outputs are measured."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.evidence import CONFIDENCE_SET, Evidence
from ddlpv.control.outputs.velocity_form import MAX_DELAY, MAX_STRIDE, VelocityForm
from ddlpv.control.plant import MAX_SCHEDULING, Plant
from ddlpv.errors import DataError, Error, SettingError
from ddlpv.identification import diagnosis, excitation, verification
from ddlpv.identification.base import Failure, Identification
from ddlpv.identification.disturbed_stretches import without_disturbances
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.structures import (
    output_disturbances,
    output_findings,
    output_gain,
    output_pose,
    output_search,
    output_steps,
    output_terms,
    output_unnamed,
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
from ddlpv.recordings.other_columns import with_each_column
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.tables.wanted import Wanted
from ddlpv.settings import refuse_unknown

FOR_STATES = ("states", "speeds", "zero", "noise_bound", "averaging")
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
    own = options.outputs + options.inputs
    plant = Plant(
        states=options.outputs,
        inputs=options.inputs,
        scheduling=(),
        limits=limits,
        rate_limits=options.one_for_each("rate_limits", options.inputs),
        tracked=options.tracked or options.outputs[:nu],
        disturbances=output_disturbances.named(options.disturbances, options.scheduling, own),
    )
    output_disturbances.given(options.scheduling, plant)
    return plant


def _terms(options: IdentificationOptions) -> tuple[str, ...] | None:
    """None leaves them to the data."""
    return () if [text.lower() for text in options.terms] == ["none"] else options.terms or None


class MeasuredOutputs(Identification[OutputCandidate]):
    """The candidates are the structures that fit, the best first."""

    longest_delay = MAX_DELAY  # that the law can remember, in its own steps
    may_map_input = True  # whether the law can undo a gain that varies
    disturbances_need = "give"  # how the advice to name a disturbance starts

    @classmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        plant = _plant(options)
        driving = plant.inputs + plant.disturbances
        return [Signal(name, held=name in driving) for name in plant.states + driving]

    @property
    def plant(self) -> Plant:
        return _plant(self.options)

    @cached_property
    def traces(self) -> Traces:
        """The data, with limits from its span where the user gave none."""
        traces = Traces.of(self.recording, _plant(self.options), self.options.lag or 0)
        if self.options.lag is None and answers_in_own_row(traces):
            traces = Traces.of(self.recording, traces.plant, lag=-1)
        undisturbed = traces.without(traces.disturbances).stretches
        excitation.refuse_unexciting(traces.plant, undisturbed)
        excitation.refuse_pure_feedback(traces.plant, undisturbed)
        if self.options.limits:
            return traces
        u = traces.values[:, traces.inputs]
        limits = tuple(zip(u.min(axis=0).tolist(), u.max(axis=0).tolist(), strict=True))
        return dataclasses.replace(traces, plant=dataclasses.replace(traces.plant, limits=limits))

    def _search(self, used: Traces, may_rest: bool) -> _Fits:
        traces, texts = output_steps.for_fitting(used, may_rest), _terms(self.options)
        given = None if texts is None else output_terms.given(traces, texts)
        chains = output_search.chains(traces)
        return _Fits(used, chains, output_search.models(traces, self.options.order, given, chains))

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
                vars(self).pop("traces", None)  # they are made again from the rest
                return True
        return False

    def _fitted_to(self, used: Traces) -> _Fits:
        """A step test starts from rest, unless the data rejects that and can do without it."""
        fits = self._search(used, may_rest=True)
        best = fits.models[0]
        if not best.traces.from_rest or used.starts_at_step:
            return fits
        moving = used.in_steps(best.traces.stride, best.traces.reach, may_rest=False)
        if deviance(best, best.fitted_to(moving).refined()) <= SHOWN:
            return fits
        free, inputs = self._search(used, may_rest=False), range(len(best.input_delays))
        return free if all(effect(free.models[0], i) > 1 for i in inputs) else fits

    def _with_input_map(self, plain: _Fits) -> _Fits | None:
        """The structures under an input map, if the gain varies. For a single input, structure and
        map are each found for the other, and then once more."""
        if not self.may_map_input or _terms(self.options) is not None:
            return None
        if len(plain.used.plant.inputs) > 1:
            if not (of_pose := output_pose.pose_map(plain.models[0], self.screening.turns)):
                return None
            return self._fitted_to(dataclasses.replace(plain.used, input_map=of_pose))
        if not (found := output_gain.input_map(plain.models[0])):
            return None
        first = self._fitted_to(dataclasses.replace(plain.used, input_map=found))
        found = output_gain.refined(first.models[0])
        return self._fitted_to(dataclasses.replace(plain.used, input_map=found))

    @cached_property
    def _readings(self) -> list[_Fits]:
        readings = self._fitted()
        return self._fitted() if self._leave_out_disturbances(readings[0].models[0]) else readings

    def _fitted(self) -> list[_Fits]:
        """The fits to design from: those under an input map first, if there is one.

        A disturbance that has no effect is left out, and all is fitted again without it.
        """
        users = output_disturbances.given(self.options.scheduling, self.traces.plant)
        traces = output_disturbances.with_scheduling(self.traces, users)
        output_disturbances.refuse_following(traces)
        while True:
            plain = self._fitted_to(output_steps.shortened(traces).with_noise_floor())
            mapped = self._with_input_map(plain)
            if not (idle := output_disturbances.idle((mapped or plain).models[0])):
                break
            traces = traces.without(idle[-1:])
        if not mapped:
            return [plain]
        # Without the map, only the fits at the ends of an output's range would show its lack.
        assert mapped.used.input_map
        signals = {factor.variable.signal for factor in mapped.used.input_map.factors}
        return [mapped] if signals & set(traces.disturbances) else [mapped, plain]

    @property
    def models(self) -> list[Model]:
        return self._readings[0].models

    def candidates(self) -> Iterator[OutputCandidate]:
        refuse_unseen_inputs([self.models[0], *self._readings[0].chains])
        for fits in self._readings:
            yield from self._candidates(fits)

    def _candidates(self, fits: _Fits) -> Iterator[OutputCandidate]:
        order, texts = self.options.order, _terms(self.options)
        wanted = [
            model
            for model in fits.models
            if order in (None, model.order)
            and (texts is None or sum(not term.times for term in model.terms) == len(set(texts)))
        ]
        smoothed = [model.smoothed(SMOOTHING) for model in wanted]
        static = [model.unfiltered() for model in wanted if model.order == 1]
        for model in output_search.in_order(wanted + smoothed) + static:
            better = [other for other in fits.models if output_search.is_better(other, model)]
            own, *better = self._in_law_steps([model, *better[:ALTERNATIVES]], fits.used)
            yield OutputCandidate(own, tuple(better), fits.plausible)

    def _in_law_steps(self, models: list[Model], used: Traces) -> list[Model]:
        """These models, in steps so long that a law can remember the first one's delay."""
        if (ratio := output_steps.law_ratio(models[0], self.longest_delay)) == 1:
            return models
        fitted = models[0].traces
        if fitted.stride * ratio > MAX_STRIDE:
            raise DataError(
                f"a plant of {models[0].name} needs a law with steps of over {MAX_STRIDE} samples; "
                "record at a lower rate"
            )
        traces = used.in_steps(fitted.stride * ratio, fitted.reach // ratio + 1, fitted.from_rest)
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

    @cached_property
    def unnamed_column(self) -> str | None:
        if "_readings" not in vars(self):  # the data was refused before any fit
            return None
        wanted = Wanted(self.signals(self.options), self.options)
        others = with_each_column(self.source, wanted, self.recording.other_columns)
        found = output_unnamed.suspect(self.models[0], self.recording, others)
        return found.in_words(self.plant, self.disturbances_need) if found else None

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
        model = _refitted(self.traces, form)
        if self._leave_out_disturbances(model):
            model = _refitted(self.traces, form)
        return verification.misfit(_beside(form, model), controller.design.evidence.noise)


@dataclasses.dataclass(frozen=True, eq=False)
class _Fits:
    """The structures that were fitted to one reading of the data."""

    used: Traces  # as much of the data as is fitted
    chains: list[Model]
    models: list[Model]  # those that are worth their unknowns, the best first

    @cached_property
    def plausible(self) -> PlausiblePlants:
        structures = [self.models[0], output_search.less_pruned(self.models[0]), *self.chains]
        return PlausiblePlants.of(list(dict.fromkeys(structures)))


def _refitted(traces: Traces, form: VelocityForm) -> Model:
    """A controller's own structure, fitted to these traces."""
    bank = form.bank
    unused = [name for name in traces.disturbances if name not in bank.disturbances]
    traces = output_steps.shortened(traces.without(unused)).with_noise_floor()
    traces = dataclasses.replace(traces, input_map=bank.input_map)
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
