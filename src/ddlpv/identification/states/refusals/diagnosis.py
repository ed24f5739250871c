"""Why a recording gave no controller: the cause that the data shows, and advice that applies."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ddlpv.errors import DataError, Error, InfeasibleError
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.states.fitting.averaging import AveragedFit, WindowFits
from ddlpv.identification.states.fitting.feedback import input_acts
from ddlpv.identification.states.fitting.fit import MAX_CONDITION
from ddlpv.identification.states.fitting.lag import Lag
from ddlpv.identification.states.fitting.richer import RicherPlant
from ddlpv.identification.states.fitting.samples import Samples, Stretch, distinct_share
from ddlpv.identification.states.refusals.extensions import (
    MISSING_STATE,
    NONLINEARITY,
    OFFSET,
    Extensions,
)
from ddlpv.identification.states.sets.candidate import StateCandidate, lag_of_unknown_cause
from ddlpv.identification.states.sets.informativity import is_stabilisable
from ddlpv.identification.states.sets.objections import PLAINLY_MORE, Objection

PARTS = 4  # of the longest stretch, each fitted alone
FAR_CLEARER = 3.0  # a part with this many times the whole's signal to noise is another story

CAUSES = {
    OFFSET: "it has an offset, so that it does not rest at zero",
    NONLINEARITY: "it has a nonlinearity that the scheduling lacks",
    MISSING_STATE: "it has a state that is not measured, such as a slow actuator or sensor",
}


class Diagnosis:
    """The causes that one recording shows. Each is looked for only when it is asked about."""

    def __init__(self, fits: WindowFits, options: IdentificationOptions, least: float) -> None:
        """Below the `least` signal to noise, an error that is not noise is a misfit."""
        self._fits, self._options, self._least = fits, options, least
        self._samples, self._plant = fits.samples, fits.samples.plant

    @cached_property
    def _distinct_share(self) -> float:
        return distinct_share(self._samples.u)

    @cached_property
    def _clear(self) -> bool:
        """Whether the form fits so well that the input's effect stands clear of the error."""
        responds = any(fit.fit.responds(self._distinct_share) for fit in self._fits.until_clear)
        return responds and self._fits.first.fit.signal_to_noise >= self._least

    @cached_property
    def input_acts(self) -> bool:
        """False if the data is long enough to show the input acting, and does not."""
        first = self._fits.first
        if self._clear or not first.lag.measured or first.fit.condition >= MAX_CONDITION:
            return True
        # Where the form does not fit, the lag that was found may be anything.
        lags = {first.lag.shifts, Lag.fixed(self._samples).shifts}
        if any(input_acts(self._samples, shifts) for shifts in lags) or self._sound_part:
            return True
        # A mode that rings with the input is evidence of its own.
        perhaps = any(input_acts(self._samples, shifts, wary=False) for shifts in lags)
        return perhaps and self._resonance is not None

    def unrelated(self) -> str:
        return (
            f"the input {', '.join(self._plant.inputs)} does not explain the motion (signal to "
            f"noise {self._fits.first.fit.signal_to_noise:.2g}): it is from another run, the "
            "motor was off, the excitation is too weak or too short, the lag is very long, or the "
            "sensor gives only noise; check the columns and the wiring, or excite longer and more "
            "strongly"
        )

    def refuse_misfit(self) -> None:
        """Refuse an input that does nothing, and a form that is not the plant's."""
        if not self._clear and (lead := self._doubtful_lead()):
            raise DataError(lead)
        if not self.input_acts:
            raise DataError(self.unrelated())
        extensions = self._extensions
        if extensions.large_offset or (not self._clear and (extensions.causes or self._sound_part)):
            raise DataError(self._misfit())

    def of_search(self, errors: Sequence[Error], tried: Sequence[StateCandidate]) -> Error:
        """The cause, given how each design failed and every candidate that was considered."""
        if lead := self._doubtful_lead():
            return DataError(lead)
        # These got as far as a certificate, so their own words are the cause.
        for error in errors:
            if isinstance(error, Objection):
                return DataError(self._about_objection(error))
            if isinstance(error, DataError):
                # Gains seem to chatter where the error is a resonance, and not the sensor's.
                return DataError(self._misfit()) if self._resonance else error
        if errors and not any(isinstance(error, InfeasibleError) for error in errors):
            return errors[0]
        if self._options.method != "robust":
            return InfeasibleError(
                "infeasible: no controller stabilises the plant that this data describes"
                + " over the whole scheduling range; narrow the range, or" * self._scheduled
                + ";" * (not self._scheduled)
                + " use more or cleaner data"
            )
        cause = self._unknown_lag(tried) or self._too_wide()
        return InfeasibleError(
            f"infeasible: no controller is certified for every plant that fits the data; {cause}"
        )

    @property
    def _scheduled(self) -> bool:
        return bool(self._plant.scheduling)

    @cached_property
    def _extensions(self) -> Extensions:
        return Extensions(self._samples, self._fits.first.fit)

    @property
    def use_outputs(self) -> str:
        speeds = dict(self._plant.speeds)
        outputs = ",".join(name for name in self._plant.states if name not in speeds)
        flags = f"--outputs {outputs} --inputs {','.join(self._plant.inputs)}"
        return f"design with {flags}" + " in place of --states" * bool(self._options.states)

    def _doubtful_lead(self) -> str | None:
        early = self._fits.doubtful_lead
        if early is None:
            return None
        return (
            "each state goes with a later input than the one that could have caused it, as under "
            f"feedback with too little excitation; if the logger wrote the input late, give --lag "
            f"{early.lag.whole}, and otherwise add a stronger random signal to the input"
        )

    def _misfit(self) -> str | None:
        """What the plant has that its form lacks, if the data shows anything."""
        inputs = ", ".join(self._plant.inputs)
        found = [CAUSES[cause] for cause in self._extensions.causes]
        if hertz := self._resonance:
            found = [_resonance(hertz), *(c for c in found if c != CAUSES[MISSING_STATE])]
        acts, lacks = f"the input {inputs} acts on the plant", ", and ".join(found)
        if (part := self._sound_part) and not self._extensions.large_offset:
            seconds = len(part.u) * self._samples.sample_time
            return (
                f"{acts}, but no one plant fits the whole recording: the rig was disturbed or it "
                f"changed, since the {seconds:.3g} s from {part.start:.3g} s fit far better alone; "
                "choose a sound part with --start and --duration"
            ) + f"; or {lacks}, and then {self.use_outputs}" * bool(found)
        if not found:
            return None
        return f"{acts}, but this form does not fit it: {lacks}; {self.use_outputs}"

    @cached_property
    def _resonance(self) -> float | None:
        """In Hz. With noisy sensors alone, the plant's own mode may pass for a further one."""
        first = self._fits.first
        richer = RicherPlant.of(self._samples, first.fit, min(first.lag.whole, 0))
        if richer and (richer.gain > PLAINLY_MORE or self._extensions.has_memory):
            return richer.resonance(self._samples.p.mean(axis=0))
        return None

    @cached_property
    def _sound_part(self) -> Stretch | None:
        """A part of the recording that fits far better alone than the whole does."""
        if self._clear:
            return None
        first, samples = self._fits.first, self._samples
        length = -(-samples.transitions // PARTS)
        parts = [
            stretch.part(start, start + length, samples.sample_time)
            for stretch in samples.stretches
            for start in range(0, len(stretch.u) - length // 2, length)
        ]
        fits = [AveragedFit.of(_only(samples, part), first.window, first.lag) for part in parts]
        clarities = [fit.clarity if fit.allowance < np.inf else 0.0 for fit in fits]
        if max(clarities, default=0.0) <= FAR_CLEARER * max(first.clarity, 1.0):
            return None
        best = int(np.argmax(clarities))
        acts = fits[best].fit.responds(self._distinct_share)
        return parts[best] if acts and fits[best].fit.signal_to_noise >= self._least else None

    def _about_objection(self, objection: Objection) -> str:
        if misfit := self._misfit():
            return f"the certified gains would not hold the rig: {misfit}"
        return (
            f"{objection}; record longer, with a stronger input that changes faster, or "
            f"{self.use_outputs}"
        )

    def _unknown_lag(self, tried: Sequence[StateCandidate]) -> str | None:
        """It is the cause if a design for the rig's lag alone looks possible."""
        for candidate in tried:
            late = max(candidate.plants.delays)
            alone = dataclasses.replace(candidate.plants, delays=(late,))
            if len(candidate.plants.delays) > 1 and is_stabilisable(alone, candidate.samples):
                return lag_of_unknown_cause(late)
        return None

    def _too_wide(self) -> str:
        if self._options.noise_bound:
            advice = ["give a tighter --noise-bound or leave it out", "excite more strongly"]
        else:
            advice = ["excite more strongly or for longer"]
        if self._options.averaging is not None:
            advice.insert(0, "leave --averaging out")
        if self._scheduled:
            advice.append("narrow the scheduling range")
        if not all(variable.multiplies for variable in self._plant.scheduling):
            advice.append("declare which signals each scheduling variable multiplies")
        text = f"the data leaves the plant too uncertain: {', or '.join(advice)}"
        misfit = self._fits.first.lag.measured and self._misfit()
        return f"{misfit}; or else {text}" if misfit else text


def _resonance(hertz: float) -> str:
    return f"it has a resonance near {hertz:g} Hz, which its states do not describe"


def _only(samples: Samples, stretch: Stretch) -> Samples:
    return dataclasses.replace(samples, stretches=(stretch,))
