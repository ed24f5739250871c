"""What a recording says about its plant. Each step is taken on demand, and may refuse."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddlpv.control.file import MAX_MEMORY
from ddlpv.control.plant import Plant
from ddlpv.control.plant_set import PlantSet
from ddlpv.errors import DataError, SettingError
from ddlpv.identification import averaging, screening
from ddlpv.identification.averaging import Trial
from ddlpv.identification.dictionary import best_window
from ddlpv.identification.disc import TURNED, Gravity, find_zero, refuse_wrong_scale
from ddlpv.identification.fit import MAX_CONDITION, Fit
from ddlpv.identification.matrices import Matrices, Structure
from ddlpv.identification.noise import step_errors
from ddlpv.identification.options import Options
from ddlpv.identification.samples import Samples, autocorrelation, with_differences
from ddlpv.recordings.load import load

DISC_AVERAGING = 0.25  # seconds, as a rule at most: half of the disc's swing
LONGEST_WINDOW = 64  # samples, for a plant whose time scale is not known
DISC_SIGNAL_TO_NOISE = 5.0  # the real rig's recording has twice this at its worst
MAX_DELAYS = 8  # covered by one design; more take the solver minutes, and are seldom feasible


def unknown_cause(lag: int) -> str:
    return (
        f"the states lag the input by {lag} samples, and a design would have to hold with and "
        f"without that; give --lag {lag} if the logger caused it, or --lag 0 if the rig did"
    )


@dataclass(frozen=True)
class Identified:
    """The plants to design for, with the samples and the fit that they come from."""

    plants: PlantSet
    samples: Samples
    fit: Fit
    noise: np.ndarray  # bound on each state's RMS error

    @cached_property
    def step_errors(self) -> np.ndarray:
        return step_errors(self.samples, self.fit)


class Analysis:
    """One recording, read as `options` say."""

    def __init__(self, source: Any, options: Options, plant: Plant | None = None) -> None:
        self.options = options
        self.plant = plant or options.plant()
        self.robust = options.method == "robust"
        self.bound = options.per_state("noise_bound", len(self.plant.states))
        if not self.robust and (self.bound is not None or options.averaging):
            raise SettingError("--noise-bound and --averaging need --method robust")
        self.recording = load(source, options.signals(self.plant), options)

    @cached_property
    def recorded(self) -> Samples:
        """The samples, with the angle's zero where the recording has it."""
        return Samples.of(self.recording, self.plant)

    @cached_property
    def trials(self) -> list[Trial]:
        """Fits for the averaging windows that are worth trying."""
        samples, options = self.recorded, self.options
        self._require(Structure(self.plant, structured=self.robust).unknowns, samples.transitions)
        screening.refuse_lifeless(samples)
        if options.averaging is not None and (options.averaging or self.bound is None):
            window = max(1, round(options.averaging / samples.sample_time))
            if window > max(len(stretch.u) for stretch in samples.stretches) / 2:
                raise DataError("the data is too short: --averaging is more than half of it")
            return averaging.survey(samples, [window], options.lag or 0)
        if self.bound is not None and (options.averaging == 0 or not samples.differenced):
            plain = averaging.as_recorded(samples)
            if not options.lag and (plain.fit.error <= self.bound + plain.fit.matrices.floor).all():
                return [plain]  # the user's bound explains the data as it stands
            return averaging.survey(samples, [1], options.lag or 0)
        return self._with_clearest_speed(self._survey(samples))

    def _survey(self, samples: Samples) -> list[Trial]:
        lag = self.options.lag or 0
        if not self.options.is_disc:
            return averaging.survey(samples, averaging.windows_up_to(samples, LONGEST_WINDOW), lag)
        usual = round(DISC_AVERAGING / samples.sample_time)
        trials = averaging.survey(samples, averaging.windows_up_to(samples, usual), lag)
        if averaging.choose(trials).clarity < 2 * DISC_SIGNAL_TO_NOISE:
            # Stamps that a busy computer got wrong by milliseconds take more averaging.
            return averaging.survey(samples, averaging.windows_up_to(samples, 2 * usual), lag)
        return trials

    def _with_clearest_speed(self, trials: list[Trial]) -> list[Trial]:
        """Replace a disc's logged speed by the backward difference, if that is far clearer.

        A speed that was filtered, or differenced forwards, is not a state of the disc.
        """
        logged = averaging.choose(trials)
        if self.recorded.differenced or not (self.options.is_disc and logged.lag.measured):
            return trials
        if logged.clarity >= averaging.CLEAR_ENOUGH:
            return trials
        recording = with_differences(self.recording, self.plant)
        samples = Samples.of(recording, self.plant)
        others = self._survey(samples)
        if averaging.choose(others).clarity < 2 * logged.clarity:
            return trials
        self.recording, self.recorded = recording, samples
        return others

    @cached_property
    def screened(self) -> Trial:
        """The best trial, once the data is known to show the plant answering its input."""
        trial, options = averaging.choose(self.trials), self.options
        samples = self.recorded
        screening.refuse_stuck(samples)
        if (options.lag or 0) >= 0:
            screening.refuse_pure_feedback(samples)
        if options.is_disc:
            refuse_wrong_scale(samples, trial.lag.shifts, self.trials[-1].window)
        full_rank = trial.fit.condition < MAX_CONDITION  # else `plants` names that cause
        if full_rank and trial.lag.measured and self.bound is None:
            trials = self.trials if options.averaging is None else self._survey(samples)
            smoothness = float(autocorrelation(samples.u).max())
            responds = any(other.fit.responds(smoothness) for other in trials)
            # A disc's error is not white noise. A large one means that this is not its motion.
            least = DISC_SIGNAL_TO_NOISE if options.is_disc else 0.0
            if not responds or averaging.choose(trials).fit.signal_to_noise < least:
                raise DataError(self._unrelated(trial))
        if full_rank and trial.lag.beyond:
            raise DataError(
                f"the states lag the input by {trial.lag.samples:.0f} samples or more, which is as "
                "far as this recording can be searched; line the columns up, record longer, or "
                "sample more slowly"
            )
        return trial

    def _unrelated(self, trial: Trial) -> str:
        return (
            f"the input {', '.join(self.plant.inputs)} does not explain the motion (signal to "
            f"noise {trial.fit.signal_to_noise:.2g}): it is from another run, the motor was off, "
            "the excitation is too weak or too short, the lag is very long, or the sensor gives "
            "only noise; check the columns and the wiring, or excite longer and more strongly"
        )

    @cached_property
    def gravity(self) -> Gravity:
        trial = self.screened
        return Gravity.of(self.recorded, trial.lag.shifts, trial.window)

    @cached_property
    def zero(self) -> str:
        if not self.options.is_disc:
            return "upright"
        return find_zero(self.recorded, self.gravity, self.options.zero)

    @cached_property
    def samples(self) -> Samples:
        """The samples, with the angle's zero upright."""
        if self.zero == "upright":
            return self.recorded
        return Samples.of(self.recording, self.plant, TURNED[self.zero])

    @cached_property
    def delays(self) -> tuple[int, ...]:
        """The whole samples of delay that the live loop may have."""
        lag, logger = self.screened.lag, self.options.lag
        if logger is None:
            delays = tuple(range(max(lag.whole, 0) + 1))
        elif lag.whole < logger:
            raise DataError(
                f"--lag {logger} was given, but the states lag the input by only "
                f"{lag.samples:.1f} samples; leave --lag out"
            )
        else:
            delays = (lag.whole - logger,)
        if len(delays) > MAX_DELAYS:
            raise DataError(unknown_cause(lag.whole))
        if lag.taps - 1 + max(delays) > MAX_MEMORY:
            raise DataError(f"the input is {max(delays)} samples late; sample more slowly")
        return delays

    @cached_property
    def plants(self) -> Identified:
        """The paper's one plant, or every plant that fits within the noise bound."""
        trial = self.screened
        if self.robust:
            structure, window = trial.fit.matrices.structure, trial.window
        else:
            shift = trial.lag.whole if self.options.lag is None else self.options.lag
            structure, window = Structure(self.plant, (shift,)), 1
        samples = self.samples
        if self.options.samples:
            self._require(structure.unknowns, self.options.samples)
            samples = best_window(samples, structure, self.options.samples)
            if self.options.averaging is None:
                window = averaging.windows_up_to(samples, window)[-1]
        fit = Fit.of(Matrices.of(samples, structure, window))
        self._require(structure.unknowns, fit.matrices.count)
        if not fit.condition < MAX_CONDITION:
            raise DataError(
                f"the data is not exciting: its matrix does not have the full rank of "
                f"{fit.matrices.G.shape[1]}; use a richer, random input, and move the scheduling "
                "variables over more of their range"
            )
        if not self.robust:
            return Identified(fit.nominal(), samples, fit, fit.error)
        if self.bound is not None:
            return Identified(fit.within_bound(self.bound, self.delays), samples, fit, self.bound)
        allowance = fit.allowance(coloured=samples.differenced)
        if np.isinf(allowance) or not trial.lag.measured:
            raise DataError(
                f"the data is too short to estimate its noise and lag: {samples.transitions} "
                f"transitions for {structure.unknowns} unknowns; record more, give "
                "--noise-bound, or use --method paper if it is noise-free"
            )
        noise = np.sqrt(1 + allowance) * fit.error
        return Identified(fit.within_estimate(allowance, self.delays), samples, fit, noise)

    def _require(self, needed: int, usable: int) -> None:
        if usable < needed:
            raise DataError(
                f"the data is too short: it has {usable} usable transitions, and this plant needs "
                f"at least {needed}; record more"
            )
