"""What a recording says about its plant. Each step is taken on demand, and may refuse."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.file import MAX_MEMORY
from ddlpv.control.plant import Plant
from ddlpv.control.plant_set import PlantSet
from ddlpv.control.scheduling import Variable
from ddlpv.errors import DataError, Error, InfeasibleError, SettingError
from ddlpv.identification.base import Failure, Identification
from ddlpv.identification.inspection import Inspection
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.states import averaging, screening
from ddlpv.identification.states.averaging import Trial
from ddlpv.identification.states.dictionary import best_window
from ddlpv.identification.states.fit import MAX_CONDITION, Fit
from ddlpv.identification.states.matrices import Matrices, Structure
from ddlpv.identification.states.measures import measure
from ddlpv.identification.states.noise import step_errors
from ddlpv.identification.states.samples import Samples, autocorrelation
from ddlpv.identification.states.verification import compare
from ddlpv.recordings.recording import Signal

LONGEST_WINDOW = 64  # samples, for a plant whose time scale is not known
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

    @property
    def name(self) -> str:
        return f"averaged over {self.fit.matrices.window}"

    @cached_property
    def step_errors(self) -> np.ndarray:
        return step_errors(self.samples, self.fit)


class MeasuredStates(Identification[Identified]):
    """x⁺ = A(p)·x + B(p)·u, with x, u and p in the recording."""

    aliases: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    least_signal_to_noise = 0.0

    def __init__(self, source: Any, options: IdentificationOptions) -> None:
        self.plant = self.plant_of(options)
        self.robust = options.method == "robust"
        self.bound = options.per_state("noise_bound", len(self.plant.states))
        if not self.robust and (self.bound is not None or options.averaging):
            raise SettingError("--noise-bound and --averaging need --method robust")
        super().__init__(source, options)

    @classmethod
    def _named_plant(cls, options: IdentificationOptions) -> Plant:
        if not (options.states and options.inputs):
            raise SettingError("a plant other than the disc needs both --states and --inputs")
        if options.zero:
            raise SettingError("--zero is for the disc; leave it out, or --states and --inputs")
        nu = len(options.inputs)
        return Plant(options.states, options.inputs, (), (math.inf,) * nu, options.states[:nu])

    @classmethod
    def plant_of(cls, options: IdentificationOptions) -> Plant:
        base = cls._named_plant(options)
        pairs = (text.partition(":") for text in options.speeds)
        ranges = options.input_ranges(len(base.inputs))
        changes: dict[str, Any] = {
            "scheduling": tuple(map(Variable.parse, options.scheduling)),
            "limits": tuple(min(-low, high) for low, high in ranges),
            "tracked": options.tracked,
            "angles": options.angles,
            "speeds": tuple((speed.strip(), position.strip()) for speed, _, position in pairs),
        }
        return dataclasses.replace(base, **{k: v for k, v in changes.items() if v})

    @classmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        plant = cls.plant_of(options)
        return [
            Signal(
                name,
                cls.aliases.get(name, ()),
                held=name in plant.inputs,
                angle=name in plant.angles,
                speed_of=dict(plant.speeds).get(name),
            )
            for name in dict.fromkeys(plant.states + plant.inputs + plant.outside_signals)
        ]

    def candidates(self) -> Iterator[Identified]:
        yield self.plants

    def objection(self, candidate: Identified, design: Design) -> Error | None:
        return None

    def diagnosis(self, failures: Sequence[Failure[Identified]]) -> Error:
        error = failures[0].error
        return InfeasibleError(self._infeasible()) if isinstance(error, InfeasibleError) else error

    def inspection(self, chosen: Identified | None) -> Inspection:
        return measure(self)

    def misfit(self, controller: Controller) -> float:
        return compare(controller, self)

    def about_plant(self) -> list[str]:
        return []

    def _infeasible(self) -> str:
        if not self.robust:
            return (
                "infeasible: no controller stabilises the plant that this data describes over the "
                "whole scheduling range; narrow the range, or use more or cleaner data"
            )
        advice = (
            "excite more strongly, narrow the scheduling range, declare which signals each "
            "scheduling variable multiplies, or give a tighter --noise-bound"
        )
        if len(self.delays) > 1:
            advice = unknown_cause(max(self.delays))
        return (
            f"infeasible: no controller is certified for every plant that fits the data; {advice}"
        )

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
        return self._best_survey(samples)

    def _best_survey(self, samples: Samples) -> list[Trial]:
        return self._survey(samples)

    def _screen(self, trial: Trial) -> None:
        """A preset's own tests."""

    def _survey(self, samples: Samples) -> list[Trial]:
        lag = self.options.lag or 0
        return averaging.survey(samples, averaging.windows_up_to(samples, LONGEST_WINDOW), lag)

    @cached_property
    def screened(self) -> Trial:
        """The best trial, once the data is known to show the plant answering its input."""
        trial, options = averaging.choose(self.trials), self.options
        samples = self.recorded
        screening.refuse_stuck(samples)
        if (options.lag or 0) >= 0:
            screening.refuse_pure_feedback(samples)
        self._screen(trial)
        full_rank = trial.fit.condition < MAX_CONDITION  # else `plants` names that cause
        if full_rank and trial.lag.measured and self.bound is None:
            trials = self.trials if options.averaging is None else self._survey(samples)
            smoothness = float(autocorrelation(samples.u).max())
            responds = any(other.fit.responds(smoothness) for other in trials)
            least = self.least_signal_to_noise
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
    def samples(self) -> Samples:
        return self.recorded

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
