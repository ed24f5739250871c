"""What a recording says about its plant. Each step is taken on demand, and may refuse."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddlpv.control.evidence import Evidence
from ddlpv.control.file import MAX_MEMORY
from ddlpv.control.plant import Plant
from ddlpv.control.plantset import PlantSet
from ddlpv.errors import DataError, SettingError
from ddlpv.recordings.load import load
from ddlpv.synthesis import screening, survey
from ddlpv.synthesis.dictionary import best_window
from ddlpv.synthesis.fit import MAX_CONDITION, Fit
from ddlpv.synthesis.matrices import Layout, Matrices
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.samples import Samples, autocorrelation
from ddlpv.synthesis.survey import Trial
from ddlpv.synthesis.zero import TURNED, Gravity, find_zero, refuse_wrong_scale

DISC_AVERAGING = 0.25  # seconds at most: half of the disc's swing
LONGEST_WINDOW = 64  # samples, for a plant whose time scale is not known
DISC_SIGNAL_TO_NOISE = 5.0  # the real rig's recording has twice this at its worst
NOTABLE_OFFSET = 0.02  # rad


@dataclass(frozen=True)
class Plants:
    """The plants to design for, with the samples and the fit that they come from."""

    plants: PlantSet
    samples: Samples
    fit: Fit
    noise: np.ndarray  # bound on each state's RMS error

    @cached_property
    def step_errors(self) -> np.ndarray:
        """N such that NᵀN is the covariance of the best fit's error in one step, not averaged."""
        raw = Matrices.of(self.samples, self.fit.matrices.layout)
        return (raw.X_next - raw.G @ self.fit.coefficients) / np.sqrt(raw.count)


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
        self._require(Layout(self.plant, structured=self.robust).unknowns, samples.transitions)
        screening.refuse_lifeless(samples)
        if self.bound is not None and not (options.averaging or options.lag or samples.differenced):
            plain = survey.as_recorded(samples)
            if (plain.fit.error <= self.bound + plain.fit.matrices.floor).all():
                return [plain]  # the user's bound explains the data as it stands
        if options.averaging is not None:
            windows = [max(1, round(options.averaging / samples.sample_time))]
            if windows[0] > max(len(stretch.u) for stretch in samples.stretches) / 2:
                raise DataError("the data is too short: --averaging is more than half of it")
        elif self.bound is not None and not samples.differenced:
            windows = [1]
        else:
            longest = round(DISC_AVERAGING / samples.sample_time)
            windows = survey.windows_up_to(samples, longest if options.is_disc else LONGEST_WINDOW)
        return survey.survey(samples, windows, options.lag or 0)

    @cached_property
    def screened(self) -> Trial:
        """The best trial, once the data is known to show the plant answering its input."""
        trial = survey.choose(self.trials)
        screening.refuse_stuck(self.recorded)
        if (self.options.lag or 0) >= 0:
            screening.refuse_pure_feedback(self.recorded)
        if self.options.is_disc:
            refuse_wrong_scale(self.recorded, trial.lag.shifts, self.trials[-1].window)
        judged = trial.lag.measured and self.bound is None
        full_rank = trial.fit.condition < MAX_CONDITION  # else `plants` names that cause
        smoothness = float(autocorrelation(self.recorded.u).max())
        responds = any(other.fit.responds(smoothness) for other in self.trials)
        # A disc's error is not white noise. A large one means that this is not the disc's motion.
        clear = trial.fit.signal_to_noise >= DISC_SIGNAL_TO_NOISE or not self.options.is_disc
        if judged and full_rank and not (responds and clear):
            raise DataError(self._unrelated(trial))
        return trial

    def _unrelated(self, trial: Trial) -> str:
        return (
            f"the input {', '.join(self.plant.inputs)} does not explain the motion (signal to "
            f"noise {trial.fit.signal_to_noise:.2g}): it is from another run, the motor was off, "
            "the excitation is too weak or too short, or the sensor gives only noise; check the "
            "columns and the wiring, or excite longer and more strongly"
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
        if lag.taps - 1 + max(delays) > MAX_MEMORY:
            raise DataError(f"the input is {max(delays)} samples late; sample more slowly")
        return delays

    @cached_property
    def plants(self) -> Plants:
        """The paper's one plant, or every plant that fits within the noise bound."""
        trial = self.screened
        if self.robust:
            layout, window = trial.fit.matrices.layout, trial.window
        else:
            shift = trial.lag.whole if self.options.lag is None else self.options.lag
            layout, window = Layout(self.plant, (shift,)), 1
        samples = self.samples
        if self.options.samples:
            self._require(layout.unknowns, self.options.samples)
            samples = best_window(samples, layout, self.options.samples)
            if self.options.averaging is None:
                window = survey.windows_up_to(samples, window)[-1]
        fit = Fit.of(Matrices.of(samples, layout, window))
        self._require(layout.unknowns, fit.matrices.count)
        if not fit.condition < MAX_CONDITION:
            raise DataError(
                f"the data is not exciting: its matrix does not have the full rank of "
                f"{fit.matrices.G.shape[1]}; use a richer, random input, and move the scheduling "
                "variables over more of their range"
            )
        if not self.robust:
            return Plants(fit.nominal(), samples, fit, fit.error)
        if self.bound is not None:
            return Plants(fit.within_bound(self.bound, self.delays), samples, fit, self.bound)
        allowance = fit.allowance(coloured=samples.differenced)
        if np.isinf(allowance) or not trial.lag.measured:
            raise DataError(
                f"the data is too short to estimate its noise and lag: {samples.transitions} "
                f"transitions for {layout.unknowns} unknowns; record more, give --noise-bound, or "
                "use --method paper if it is noise-free"
            )
        noise = np.sqrt(1 + allowance) * fit.error
        return Plants(fit.within_estimate(allowance, self.delays), samples, fit, noise)

    def _require(self, needed: int, usable: int) -> None:
        if usable < needed:
            raise DataError(
                f"the data is too short: it has {usable} usable transitions, and this plant needs "
                f"at least {needed}; record more"
            )

    def findings(self) -> list[str]:
        """What was found in the data, and what was done about it."""
        found = list(self.recording.notes)
        if self.zero == "hanging":
            found.append("The angle's zero is hanging; π was added, so that zero is upright.")
        if self.options.is_disc and abs(self.gravity.offset) > NOTABLE_OFFSET:
            found.append(f"The true vertical is {self.gravity.offset:+.3f} rad from the angle's.")
        return [*found, self._lag_finding()]

    def _lag_finding(self) -> str:
        lag = self.screened.lag
        if not lag.measured:
            return "The data is too short to measure a lag."
        seconds = lag.samples * self.recording.sample_time
        if abs(lag.samples) < 0.05:
            return "The states do not lag the input."
        text = f"The states lag the input by {lag.samples:.2f} samples ({seconds * 1e3:.3g} ms)."
        if self.robust and len(self.delays) > 1:
            text += " That may be the logger's or the rig's, so the design covers both."
        return text

    def evidence(self, more_findings: list[str]) -> Evidence:
        used = self.plants
        return Evidence(
            digest=used.samples.digest(),
            transitions=used.samples.transitions,
            window=used.fit.matrices.window,
            noise=tuple(used.noise.tolist()),
            estimated=self.bound is None,
            findings=tuple(self.findings() + more_findings),
        )
