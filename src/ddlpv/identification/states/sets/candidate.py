"""One way to read a recording of states: a lag, an averaging window, and a bound on the noise."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddlpv.control.file import MAX_MEMORY
from ddlpv.control.plant_set import PlantSet
from ddlpv.errors import DataError
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.states.fitting.averaging import AveragedFit, windows_up_to
from ddlpv.identification.states.fitting.dictionary import best_window
from ddlpv.identification.states.fitting.fit import MAX_CONDITION, Fit
from ddlpv.identification.states.fitting.lag import Lag
from ddlpv.identification.states.fitting.matrices import Matrices, Structure
from ddlpv.identification.states.fitting.noise import SMOOTH, sensor_errors, step_errors
from ddlpv.identification.states.fitting.samples import Samples
from ddlpv.identification.states.sets.allowance import least_allowance, noise_share

MAX_DELAYS = 8  # covered by one design; more take the solver minutes, and are seldom feasible
TYPICAL = 0.5  # a confidence


@dataclass(frozen=True, eq=False)
class StateCandidate:
    """The plants to design for, with the samples and the fit that they come from."""

    samples: Samples
    lag: Lag
    fit: Fit
    plants: PlantSet
    noise: np.ndarray  # bound on each state's RMS error
    allowance: float | None = None  # where that bound was estimated
    cut: bool = False  # whether that is less than the worst case takes

    @classmethod
    def of(
        cls, samples: Samples, found: AveragedFit, options: IdentificationOptions
    ) -> StateCandidate:
        """The paper's one plant, or every plant that fits within the noise bound."""
        lag, window = found.lag, found.window
        if options.method == "robust":
            structure = Structure.of(samples, lag.shifts)
        else:
            shift = lag.whole if options.lag is None else options.lag
            structure, window = Structure(samples.plant, (shift,)), 1
        if options.samples:
            require_transitions(structure.unknowns, options.samples)
            samples = best_window(samples, structure, options.samples)
            if options.averaging is None:
                window = windows_up_to(samples, window)[-1]
        fit = _full_rank_fit(samples, structure, window)
        if options.method != "robust":
            return cls(samples, lag, fit, fit.nominal(), fit.error)
        delays = delays_to_cover(lag, options.lag)
        bound = options.per_state("noise_bound", len(samples.plant.states))
        if bound is not None:
            return cls(samples, lag, fit, fit.within_bound(bound, delays), bound)
        allowance = fit.allowance(coloured=samples.differenced)
        if math.isinf(allowance) or not lag.measured:
            raise DataError(
                f"the data is too short to estimate its noise and lag: {samples.transitions} "
                f"transitions for {structure.unknowns} unknowns; record more, give "
                "--noise-bound, or use --method paper if it is noise-free"
            )
        plants, noise = fit.within_estimate(allowance, delays), math.sqrt(1 + allowance) * fit.error
        return cls(samples, lag, fit, plants, noise, allowance)

    def narrowed(self) -> StateCandidate:
        """The same, with no larger an estimated bound than the error calls for."""
        if self.allowance is None:
            return self
        return self._allowing(min(self.allowance, least_allowance(self.samples, self.fit)))

    def cut_to(self, share: float) -> StateCandidate | None:
        """With only this share of the allowance. None where the true plant would seldom be within.

        The allowance is for the worst case, in which the error has all of its noise in common
        with the regressors. After a long average it has little: it is then that noise's change
        from one step to the next. What chance typically does must still be covered.
        """
        matrices, own = self.fit.matrices, self.allowance or 0.0
        allowance = max(share * own, self.fit.chance(matrices.independent, TYPICAL))
        # With inputs to spare, the bias has room to trade the plant's own memory for theirs.
        spare_inputs = self.lag.taps > Lag.fixed(self.samples).taps
        if matrices.window < SMOOTH or allowance >= own or spare_inputs:
            return None
        return dataclasses.replace(self._allowing(allowance), cut=True)

    def _allowing(self, allowance: float) -> StateCandidate:
        plants = self.fit.within_estimate(allowance, self.plants.delays)
        noise = math.sqrt(1 + allowance) * self.fit.error
        return dataclasses.replace(self, plants=plants, noise=noise, allowance=allowance)

    @property
    def steps(self) -> int:
        return self.samples.longest

    @property
    def alternatives(self) -> tuple[()]:
        return ()

    @property
    def name(self) -> str:
        return f"lag {self.lag.whole}, averaged over {self.fit.matrices.window}"

    @property
    def clarity(self) -> float:
        """About the input's effect over its uncertainty."""
        return self.fit.signal_to_noise / math.sqrt(self.allowance or 1.0)

    @cached_property
    def is_sound(self) -> bool:
        """Whether the most that noise can bias the fit takes up under half of the allowance."""
        if self.cut:
            return False
        if self.allowance is None:
            return True  # the user's bound covers all
        return noise_share(self.samples, self.fit) < self.allowance / (2 + self.allowance)

    @cached_property
    def step_errors(self) -> np.ndarray:
        return step_errors(self.samples, self.fit)

    @cached_property
    def sensor_errors(self) -> np.ndarray:
        return sensor_errors(self.samples, self.fit)


def delays_to_cover(lag: Lag, logger: int | None) -> tuple[int, ...]:
    """The whole samples of delay that the live loop may have, given the logger's share."""
    if lag.beyond:
        raise DataError(
            f"the states lag the input by {lag.samples:.0f} samples or more, which is as far as "
            "this recording can be searched; line the columns up, record longer, or sample more "
            "slowly"
        )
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
        raise DataError(lag_of_unknown_cause(lag.whole))
    if lag.taps - 1 + max(delays) > MAX_MEMORY:
        raise DataError(f"the input is {max(delays)} samples late; sample more slowly")
    return delays


def lag_of_unknown_cause(lag: int) -> str:
    return (
        f"the states lag the input by {lag} samples, and a design would have to hold with and "
        f"without that; give --lag {lag} if the logger caused it, or --lag 0 if the rig did; a "
        "slow state that is not measured looks the same, and takes --outputs"
    )


def require_transitions(needed: int, usable: int) -> None:
    if usable < needed:
        raise DataError(
            f"the data is too short: it has {usable} usable transitions, and this plant needs "
            f"at least {needed}; record more"
        )


def _full_rank_fit(samples: Samples, structure: Structure, window: int) -> Fit:
    fit = Fit.of(Matrices.of(samples, structure, window))
    require_transitions(structure.unknowns, fit.matrices.count)
    if not fit.condition < MAX_CONDITION:
        wider = ", and move the scheduling variables over more of their range"
        raise DataError(
            f"the data is not exciting: its matrix does not have the full rank of "
            f"{fit.matrices.G.shape[1]}; use a richer, random input"
            + wider
            * bool(samples.plant.scheduling)
        )
    return fit
