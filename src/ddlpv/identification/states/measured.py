"""What a recording of the whole state says about its plant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.plant import Plant
from ddlpv.errors import DataError, Error, SettingError
from ddlpv.identification.base import Failure, Identification
from ddlpv.identification.inspection import Inspection
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.states import naming
from ddlpv.identification.states.fitting.averaging import (
    CLEAR_ENOUGH,
    AveragedFit,
    WindowFits,
    windows_up_to,
)
from ddlpv.identification.states.fitting.disturbances import without_disturbances
from ddlpv.identification.states.fitting.feedback import refuse_pure_feedback
from ddlpv.identification.states.fitting.fit import LEAST_SIGNAL_TO_NOISE, MAX_CONDITION, Fit
from ddlpv.identification.states.fitting.lag import Lag
from ddlpv.identification.states.fitting.matrices import Structure
from ddlpv.identification.states.fitting.richer import RicherPlant
from ddlpv.identification.states.fitting.samples import Samples
from ddlpv.identification.states.measures import measure
from ddlpv.identification.states.refusals import screening
from ddlpv.identification.states.refusals.diagnosis import Diagnosis
from ddlpv.identification.states.sets.candidate import StateCandidate, require_transitions
from ddlpv.identification.states.sets.objections import (
    Objection,
    Risk,
    from_rivals,
    risk,
    too_risky,
)
from ddlpv.identification.states.sets.shortlist import Shortlist
from ddlpv.identification.states.verification import compare
from ddlpv.recordings.recording import Recording, Signal

USUAL_WINDOW = 64  # samples, at most, for a plant whose time scale is not known
LONGEST_WINDOW = 512  # samples; data that needs more is better sampled more slowly
CHEAP_DELAYS = 2  # so few are covered even where the data hardly calls for them


class MeasuredStates(Identification[StateCandidate]):
    """x⁺ = A(p)·x + B(p)·u, with x, u and p in the recording.

    A preset for a known rig overrides the attributes and the methods down to `about_plant`.
    """

    aliases: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # Below this, an error that is not noise means that the form does not fit.
    least_signal_to_noise: ClassVar[float] = LEAST_SIGNAL_TO_NOISE
    # Of the allowance, for the last candidates. Their loops must pass a stricter test.
    last_shares: ClassVar[tuple[float, ...]] = (1 / 2, 1 / 4)

    @classmethod
    def base_plant(cls, options: IdentificationOptions) -> Plant:
        return naming.named_plant(options)

    def window_fits(self, recording: Recording) -> WindowFits:
        """The fits, with the averaging left to ddlpv."""
        samples = Samples.of(recording, self.plant)
        unknowns = Structure.of(samples, Lag.fixed(samples).shifts).unknowns
        # A window of w leaves about 2/w of the equations: here two for each unknown, or three.
        longest = min(samples.transitions / unknowns, LONGEST_WINDOW)
        return self.fits_up_to(recording, min(2 / 3 * longest, USUAL_WINDOW), longest)

    def screen_preset(self) -> None:
        """Raise DataError if the recording cannot be of this rig."""

    def screen_candidate(self, candidate: StateCandidate) -> None:
        """Raise DataError if these plants cannot be this rig."""

    @cached_property
    def samples(self) -> Samples:
        """The samples to design from."""
        return self.fits.samples

    def about_plant(self) -> list[str]:
        return []

    def __init__(self, source: Any, options: IdentificationOptions) -> None:
        self.plant = naming.described(self.base_plant(options), options)
        self.robust = options.method == "robust"
        self.bound = options.per_state("noise_bound", len(self.plant.states))
        if not self.robust and (self.bound is not None or options.averaging):
            raise SettingError("--noise-bound and --averaging need --method robust")
        super().__init__(source, options)
        self.shortlist = Shortlist(self.last_shares)
        self._risks: tuple[object, list[Risk]] = None, []  # of the last gains asked about

    @classmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        return naming.signals_for(naming.described(cls.base_plant(options), options), cls.aliases)

    def fits_up_to(self, recording: Recording, usual: float, longest: float) -> WindowFits:
        samples = Samples.of(recording, self.plant)
        windows = windows_up_to(samples, max(usual, longest))
        first = windows_up_to(samples, usual)
        return WindowFits(recording, samples, first, windows[len(first) :], self.options.lag)

    @cached_property
    def recorded(self) -> Samples:
        """Every sample, as it was recorded."""
        return Samples.of(self.recording, self.plant)

    @cached_property
    def free_fits(self) -> WindowFits:
        """The fits of the recording's sound parts, whatever averaging the options ask for."""
        samples = self.recorded
        structure = Structure.of(samples, (0,)) if self.robust else Structure(self.plant)
        require_transitions(structure.unknowns, samples.transitions)
        screening.refuse_lifeless(samples)
        fits = self.window_fits(self.recording)
        if fits.first.clarity >= CLEAR_ENOUGH or self.bound is not None:
            return fits
        sound = without_disturbances(fits.recording, fits.samples, fits.first.fit)
        return fits if sound is None else self.window_fits(sound)

    @cached_property
    def fits(self) -> WindowFits:
        """The fits that the options allow."""
        free, options = self.free_fits, self.options
        samples, seconds = free.samples, options.averaging
        if self.bound is not None and not seconds and (seconds == 0 or not samples.differenced):
            fits = WindowFits(free.recording, samples, [1], [], options.lag)
            plain = AveragedFit.of(samples, 1, Lag.fixed(samples))
            if not options.lag and (plain.fit.error <= self.bound + plain.fit.matrices.floor).all():
                fits.first = plain  # the user's bound explains the data as it stands
            return fits
        if seconds is None:
            return free
        window = max(1, round(seconds / samples.sample_time))
        if window > samples.longest / 2:
            raise DataError("the data is too short: --averaging is more than half of it")
        return WindowFits(free.recording, samples, [window], [], options.lag)

    @cached_property
    def diagnoses(self) -> Diagnosis:
        return Diagnosis(self.free_fits, self.options, self.least_signal_to_noise)

    def screen_signals(self, advice: str = "") -> None:
        """Refuse a recording that can say nothing of this plant. `advice` is another way on."""
        samples = self.fits.samples
        screening.refuse_stuck(self.recorded)
        screening.refuse_one_step(samples, advice)
        if (self.options.lag or 0) >= 0:
            refuse_pure_feedback(samples)
        self.screen_preset()

    def candidates(self) -> Iterator[StateCandidate]:
        self.screen_signals(f", or {self.diagnoses.use_outputs}")
        first = self.fits.first
        if first.fit.condition < MAX_CONDITION and first.lag.measured and self.bound is None:
            self.diagnoses.refuse_misfit()
        if self.robust:
            yield from self.shortlist.of(self._structures())
        else:
            yield next(self._structures())

    def _structures(self) -> Iterator[StateCandidate]:
        """Each window at its own lag and, where that fits about as well, with no lag."""
        for found in self.fits.in_order():
            plain = self.fits.without_lag(found)
            choices = [found] if plain is None else [found, plain]
            if found.lag.beyond or found.lag.shifts[-1] > CHEAP_DELAYS:
                choices.reverse()
            for choice in choices:
                try:
                    candidate = StateCandidate.of(self.samples, choice, self.options)
                    self.screen_candidate(candidate)
                except DataError:
                    if found is self.fits.first and choice is choices[0]:
                        raise  # what the clearest fit shows is not to be got round
                else:
                    yield candidate

    def richer(self, fit: Fit) -> list[RicherPlant]:
        """This fit with a model of its error, under each lag that the data leaves open."""
        lag, early = self.options.lag, self.free_fits.doubtful_lead
        readings = [(fit, min(0, *fit.matrices.structure.shifts) if lag is None else lag)]
        if early:
            turned = AveragedFit.of(self.samples, early.window, early.lag)
            readings.append((turned.fit, early.lag.whole))
        return list(filter(None, (RicherPlant.of(self.samples, *each) for each in readings)))

    def risks(self, candidate: StateCandidate, design: Design) -> list[Risk]:
        """How the loop fares round each richer plant."""
        if not self.robust:
            return []  # the paper's certificate is for its one plant, and says so
        if self._risks[0] is not design.gains:
            plants = self.richer(candidate.fit)
            self._risks = design.gains, [risk(design, plant, candidate) for plant in plants]
        return self._risks[1]

    def higher_order_test(self, candidate: StateCandidate, design: Design) -> Error | None:
        """The loop must hold the richer plant, and each candidate that fits better."""
        risks = [r for r in self.risks(candidate, design) if too_risky(candidate, r)]
        rivals = self.shortlist.fitting_better_than(candidate)
        objection = Objection(risks[0].words) if risks else from_rivals(design, rivals)
        self.shortlist.objections += objection is not None
        return objection

    def diagnosis(self, failures: Sequence[Failure[StateCandidate]]) -> Error:
        errors = [failure.error for failure in failures]
        return self.diagnoses.of_search(errors, self.shortlist.considered)

    def inspection(self, chosen: StateCandidate | None) -> Inspection:
        return measure(self, chosen)

    def notes(self) -> list[str]:
        return list(self.fits.recording.notes)

    def is_source_of(self, controller: Controller) -> bool:
        return self.samples.digest() == controller.digest

    def misfit(self, controller: Controller) -> float:
        return compare(controller, self)
