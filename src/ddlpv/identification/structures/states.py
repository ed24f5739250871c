"""What a recording of the whole state says about its plant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.evidence import Evidence
from ddlpv.control.plant import Plant
from ddlpv.errors import CertificateError, DataError, Error, InfeasibleError, SettingError
from ddlpv.identification import diagnosis, excitation, higher_order, paper, verification
from ddlpv.identification.base import Failure, Identification
from ddlpv.identification.disturbed_stretches import without_disturbances
from ddlpv.identification.inspection import Inspection, add_coverage
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.paper import LeastSquares
from ddlpv.identification.structures import naming
from ddlpv.identification.structures.lag import (
    Lag,
    fit_with_best_lag,
    lag_of,
    least_taps,
    may_be_feedback,
)
from ddlpv.identification.structures.samples import Samples
from ddlpv.identification.structures.state_candidate import HigherOrder, StateCandidate, axes_of
from ddlpv.identification.structures.state_equation import Products, StateEquation
from ddlpv.recordings.recording import Recording, Signal

ENCODER_WINDOW = 12  # samples, over which least squares averages out a differenced encoder's noise


class AsRecorded(NamedTuple):
    """The recording less its disturbed stretches, before a preset changes its samples."""

    recording: Recording
    samples: Samples
    fit: StateEquation | None  # None if the data is too short, or least squares explains it


class MeasuredStates(Identification[StateCandidate]):
    """x⁺ = A(p)·x + B(p)·u, with x, u and p in the recording.

    A preset for a known rig overrides `aliases`, and the methods down to `about_plant`.
    """

    aliases: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @classmethod
    def base_plant(cls, options: IdentificationOptions) -> Plant:
        return naming.named_plant(options)

    def prepared(self, recording: Recording) -> Recording:
        """The recording as it is to be fitted."""
        return recording

    @cached_property
    def samples(self) -> Samples:
        """The samples to design from."""
        return self.recorded.samples

    def check_units(self) -> None:
        """Raise DataError if a signal is in the wrong unit, which no form would fit."""

    def check_plants(self, candidate: StateCandidate) -> None:
        """Raise DataError if these plants cannot be this rig."""

    def about_plant(self) -> list[str]:
        return []

    def __init__(self, source: Any, options: IdentificationOptions) -> None:
        self._plant = naming.described(self.base_plant(options), options)
        self.robust = options.method == "robust"
        self.bound = options.per_state("noise_bound", len(self.plant.states))
        if not self.robust and (self.bound is not None or options.averaging):
            raise SettingError("--noise-bound and --averaging need --method robust")
        self._higher_orders: dict[StateEquation, HigherOrder] = {}
        super().__init__(source, options)
        command = naming.outputs_command(source, self.plant, options, self.recording.origins)
        self.use_outputs = f"design from its outputs: {command}"

    @classmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        return naming.signals_for(naming.described(cls.base_plant(options), options), cls.aliases)

    @property
    def plant(self) -> Plant:
        return self._plant

    @cached_property
    def recorded(self) -> AsRecorded:
        recording = self.prepared(self.recording)
        samples = Samples.of(recording, self.plant)
        paper.require_transitions(
            Products(samples, range(1), self.robust).count, samples.transitions
        )
        self._refuse_unexciting(samples)
        if self._needs_no_estimate(samples):
            return AsRecorded(recording, samples, None)
        fit = fit_with_best_lag(samples, self.options.lag)
        if fit and self.bound is None and (sound := _without_disturbances(recording, fit)):
            recording, samples = sound, Samples.of(sound, self.plant)
            fit = fit_with_best_lag(samples, self.options.lag)
        return AsRecorded(recording, samples, fit)

    def _refuse_unexciting(self, samples: Samples) -> None:
        tables = samples.tables
        excitation.refuse_unexciting(self.plant, tables)
        excitation.refuse_one_step(self.plant, samples.u, self.use_outputs)
        try:
            excitation.refuse_pure_feedback(self.plant, tables)
        except DataError:
            # An input that was logged late follows from the states too.
            if (self.options.lag or 0) >= 0 and may_be_feedback(samples.excerpt(), lead=1):
                raise

    def _needs_no_estimate(self, samples: Samples) -> bool:
        if self.options.lag or (self.robust and self.bound is None):
            return False
        products = Products(samples, range(1 + (self.robust and samples.differenced)), self.robust)
        return LeastSquares.of(products).is_within(0.0 if self.bound is None else self.bound)

    @cached_property
    def fit(self) -> StateEquation | None:
        """The prediction-error fit of `samples`, at the lag that they show."""
        fit = self.recorded.fit
        if fit is None or self.samples is self.recorded.samples:
            return fit
        return fit.on(Products(self.samples, fit.products.shifts)).converged()

    @cached_property
    def lag(self) -> Lag:
        fit, logger = self.recorded.fit, self.options.lag
        if fit:
            return Lag(fit.products.shifts, lag_of(fit), logger)
        first = logger or 0
        return Lag(range(first, first + 1 + self.recorded.samples.differenced), None, logger)

    def _higher_order(self, fit: StateEquation) -> HigherOrder:
        """Each fit has one, which the diagnosis and the test of a design share."""
        newest = min(self.lag.shifts[0], 0) if self.options.lag is None else self.options.lag
        return self._higher_orders.setdefault(fit, HigherOrder(fit, newest))

    @cached_property
    def _diagnosis(self) -> diagnosis.Diagnosis | None:
        """Of the samples as recorded, since a preset can only judge a plant that responds."""
        fit = self.recorded.fit
        if fit is None:
            return None
        higher, inputs = self._higher_order(fit), ", ".join(self.plant.inputs)
        return diagnosis.Diagnosis(fit.on_excerpt(), higher, inputs, self.use_outputs)

    def candidates(self) -> Iterator[StateCandidate]:
        self.check_units()
        if self._diagnosis and self.bound is None:
            if self.robust and self.lag.is_beyond_search:  # which no form would fit
                self._diagnosis.refuse_unrelated()
            else:
                self._diagnosis.refuse_misfit()
        estimated = self.robust and self.bound is None
        for candidate in self._estimated() if estimated else [self._by_least_squares()]:
            try:
                self.check_plants(candidate)
            except DataError as error:
                raise self.diagnosis([Failure(candidate, error)]) from None
            yield candidate

    def _products(self, shifts: range) -> Products:
        """On all the samples, or on as many as --samples asks for."""
        products = Products(self.samples, shifts, self.robust)
        if self.options.samples:
            return replace(products, samples=paper.best_window(products, self.options.samples))
        return products

    def _estimated(self) -> Iterator[StateCandidate]:
        """The best fit. If that leaves too much open, the same with fewer samples of the inputs."""
        fit, lag = self.fit, self.lag
        products = self._products(lag.shifts)
        # A plant that friction holds still fits any model exactly, so those steps do not count.
        steps, moving = products.samples.transitions, products.samples.moving
        needed = 2 + products.samples.differenced
        if fit is None or products.steps_per_unknown * (moving / steps) < needed:
            but = f", and the plant moves in only {moving}" * (moving < steps)
            raise DataError(
                f"the data is too short to estimate its noise and lag: it has {steps} transitions"
                f"{but}; record more, give --noise-bound, or use --method paper if it is noise-free"
            )
        LeastSquares.of(replace(products, samples=products.samples.excerpt())).require_full_rank()
        if self.options.samples:
            fit = fit.on(products).converged()
        yield StateCandidate.estimated(fit, lag, self._higher_order(fit))
        if taps := len(lag.shifts) - 1:
            centre = (lag.samples or 0.0) + products.samples.differenced / 2
            first = min(max(round(centre - (taps - 1) / 2), lag.shifts[0]), lag.shifts[1])
            lag = replace(lag, shifts=range(first, first + taps))
            fewer = fit.on(replace(products, shifts=lag.shifts)).converged()
            yield StateCandidate.estimated(fewer, lag, self._higher_order(fewer))

    def _by_least_squares(self) -> StateCandidate:
        """The paper's one plant, or every plant within the user's noise bound."""
        lag = self.lag
        first = lag.shifts[0] if lag.logger is None else lag.logger
        products = self._products(lag.shifts if self.robust else range(first, first + 1))
        plain, window = LeastSquares.of(products), self._window(products.samples)
        fit = plain if window == 1 else LeastSquares.of(products, window)
        fit.require_full_rank()
        if self.bound is None:
            return StateCandidate(fit, lag, fit.nominal(), fit.errors, plain.residual)
        plants = fit.within_bound(self.bound, lag.delays)
        higher = self._higher_order(self.fit) if self.fit else None
        return StateCandidate(fit, lag, plants, self.bound, plain.residual, higher, window)

    def _window(self, samples: Samples) -> int:
        """How many successive equations least squares averages."""
        if (seconds := self.options.averaging) is None:
            wanted = self.robust and samples.differenced
            return max(1, min(ENCODER_WINDOW, samples.longest // 5)) if wanted else 1
        if seconds / samples.sample_time > samples.longest / 2:
            raise DataError("the data is too short: --averaging is more than half of it")
        return max(1, round(seconds / samples.sample_time))

    def diagnosis(self, failures: Sequence[Failure[StateCandidate]]) -> Error:
        error = failures[0].error
        if self._diagnosis and self.robust and (cause := self._diagnosis.misfit()):
            return DataError(cause)
        if not isinstance(error, InfeasibleError):
            return error
        return diagnosis.infeasible(self.plant, self.options, self.lag.shifts[0])

    def notes(self) -> list[str]:
        return list(self.recorded.recording.notes)

    def findings(self, candidate: StateCandidate) -> list[str]:
        found = [*self.notes(), *self._about_limits(), *self.about_plant()]
        for speed, _ in self.plant.speeds:
            kind = (
                "a backward difference" if speed in self.samples.differenced_speeds else "measured"
            )
            found.append(f"{speed} is taken as {kind}; the loop is assumed to get it the same way.")
        found.append(candidate.lag.in_words(self.samples, len(candidate.plants.delays) > 1))
        if isinstance(candidate.fit, StateEquation):
            found.append(candidate.confidence)
            found += [
                f"Dry friction acts on {speed}. Overcoming it takes about "
                f"{', '.join(self.plant.inputs)} = {size:.2f}."
                for speed, size in candidate.friction.items()
                if size >= 0.005
            ]
            if self.options.averaging is not None:
                found.append(
                    "--averaging had no effect: it is for --noise-bound. Without a bound, ddlpv "
                    "fits a model of the noise."
                )
            if (used := candidate.samples.transitions) < (
                self.options.samples or self.samples.transitions
            ):
                found.append(f"The fit used the {used} transitions in which the inputs vary most.")
        return found

    def _about_limits(self) -> list[str]:
        if self.options.limits:
            return []
        plant, reached = self.plant, np.abs(self.samples.u).max(axis=0)
        return [
            f"{name} is assumed to have "
            + (f"a limit of ±{limit:g}" if limit < math.inf else "no limit")
            + f", and reaches {most:.3g} in the data; --limits sets one."
            for name, limit, most in zip(plant.inputs, plant.reach, reached, strict=True)
        ]

    def inspection(self, chosen: StateCandidate | None) -> Inspection:
        result = super().inspection(chosen)
        if result.condition:
            add_coverage(result, self.plant, self.samples.p)
        return result

    def digest(self) -> str:
        return self.samples.digest()

    def evidence(self, candidate: StateCandidate, findings: Sequence[str]) -> Evidence:
        return Evidence(
            digest=candidate.samples.digest() if self.options.samples else self.digest(),
            transitions=candidate.samples.transitions,
            window=candidate.window,
            noise=tuple(candidate.noise.tolist()),
            estimated=self.bound is None,
            findings=(*self.findings(candidate), *findings),
        )

    def misfit(self, controller: Controller) -> float:
        design, plants, lag = controller.design, controller.certificate.plants, self.lag
        self.check_units()
        if self._diagnosis and design.evidence.estimated:
            self._diagnosis.refuse_unrelated()
        robust, whole = controller.certificate.kind == "robust", lag.shifts[0]
        covered = {delay + (lag.logger or 0) for delay in plants.delays}
        # The rig's own delay is never negative, and the paper's method claims nothing about it.
        if not robust or (whole < 0 and lag.logger is None):
            covered.add(whole)
        first = min(covered, key=lambda shift: abs(shift - whole))
        products = Products(self.samples, range(first, first + plants.taps), robust)
        try:
            misfit = self._misfit(design, products)
        except CertificateError:
            if whole in covered:
                raise
            raise CertificateError(
                f"the recording does not fit the certificate: its states lag the input by "
                f"{lag.samples or whole:.1f} samples, which the design does not cover; give --lag "
                "if the logger caused that, or else synthesize a new controller"
            ) from None
        if robust and self.fit:
            alternatives = self._higher_order(self.fit).linearisations
            if not higher_order.holds(design, alternatives, self.samples.longest):
                cause = self._diagnosis and self._diagnosis.higher_order
                raise CertificateError(
                    f"the loop is unstable round a model that fits this recording better: {cause}; "
                    "do not run the controller, and synthesize a new one from this recording"
                )
        return misfit

    def _misfit(self, design: Design, products: Products) -> float:
        evidence, plants = design.evidence, design.certificate.plants
        if not (evidence.estimated and products.declared):
            misfit = LeastSquares.of(products, evidence.window).misfit(design)
            return verification.within_bound(misfit, evidence.estimated)
        if self.fit is None or not products.can_be_fitted:
            raise DataError("the data is too short to test the certificate with; record more")
        fit = self.fit if products.shifts == self.lag.shifts else self.fit.on(products).converged()
        fitted, of_input = self.samples.fitted, products.of_inputs(products.shifts)
        centre, best = (products.by_regressor(M)[fitted] for M in (plants.centre, fit.centre()))
        right = products.by_regressor(plants.right)
        refit = verification.Refit(
            centre, plants.left[fitted], right, best, axes_of(fit), of_input, fit.errors
        )
        # The noise in a file that was made from averaged equations is no prediction error.
        return verification.misfit(
            refit, np.take(evidence.noise, fitted) if evidence.window == 1 else fit.errors
        )


def _without_disturbances(recording: Recording, fit: StateEquation) -> Recording | None:
    """A noise model would explain part of a disturbance away, so this search takes white noise.

    It also takes the inputs of no lag, since a disturbance may have misled the search for one.
    """
    own, samples = fit.products, fit.samples
    shifts = range(min(own.shifts[0], 0), max(own.shifts.stop, least_taps(samples)))
    plain = StateEquation.with_root(replace(own, shifts=shifts), 0.0)
    steps = [(stretch.segment, stretch.first + k) for stretch, k in plain.transitions()]
    return without_disturbances(recording, samples.plant, plain, steps)
