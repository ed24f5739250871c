"""Why a recording gave no controller: the cause that the data shows, and what to do about it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ddlpv.control.plant import Plant
from ddlpv.errors import DataError, InfeasibleError
from ddlpv.identification.estimation.estimator import Regression, Rows
from ddlpv.identification.estimation.selection import CLEARLY_BETTER, MATERIAL, is_worthwhile
from ddlpv.identification.excitation import smoothness
from ddlpv.identification.options import IdentificationOptions

if TYPE_CHECKING:
    from ddlpv.identification.structures.state_candidate import HigherOrder
    from ddlpv.identification.structures.state_equation import StateEquation

PARTS = 4  # of the recording, each of which may have a plant of its own
PLAIN_EFFECT = math.log(
    3
)  # inputs that divide the error by so much show the form to be about right
AMPLE = 10  # steps for each unknown
LIGHT_DAMPING = 0.25  # a mode with less of critical damping than this rings


class TooQuickError(InfeasibleError):
    """The wanted settling time cannot be certified."""

    def __init__(self, wanted: float, quickest: float) -> None:
        digit = 10.0 ** (math.floor(math.log10(quickest)) - 2)
        self.quickest = math.ceil(quickest / digit + 1e-6) * digit  # so that asking for it works
        super().__init__(
            f"a settling time of {wanted:g} s cannot be certified with sound margins and a quiet "
            f"input; the quickest that can is {self.quickest:g} s"
        )


@dataclass(frozen=True, eq=False)
class _Extended(Regression):
    """A regression with more regressors. `more` makes them from the plant's own and the time."""

    base: Regression
    more: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def rows(self) -> Iterator[Rows]:
        own = np.hstack([rows.regressors for rows in self.base.rows()])
        own = own[: self.unknowns // len(self.floor)]
        added = self.more(own, np.arange(self.base.steps) / self.base.steps)
        for rows in self.base.rows():
            part, added = np.split(added, [len(rows.targets)], axis=1)
            yield rows._replace(regressors=np.vstack([rows.regressors, part]))

    @property
    def unknowns(self) -> int:
        return self.base.unknowns

    @property
    def floor(self) -> np.ndarray:
        return self.base.floor


def _explains(fit: Regression, more: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> bool:
    """Whether these further regressors make the fit clearly better."""
    extended = _Extended(fit, more, noise=fit.noise)
    count = len(next(extended.rows()).regressors) * len(fit.floor)
    (cost,) = fit.costs_with(extended, [np.arange(count)])
    return is_worthwhile(fit.cost - cost, count - len(fit.coefficients), fit.steps, CLEARLY_BETTER)


def is_nonlinear(fit: Regression) -> bool:
    """Whether powers of the regressors explain much of the error."""

    def powers(regressors: np.ndarray, _: np.ndarray) -> np.ndarray:
        centred = regressors - regressors.mean(axis=1, keepdims=True)
        return np.vstack([centred**2, centred**3, np.ones(regressors.shape[1])])

    return _explains(fit, powers)


def has_changed(fit: Regression) -> bool:
    """Whether the parts of the recording fit far better, each with coefficients of its own."""
    return _explains(
        fit, lambda own, time: np.vstack([own * (time >= i / PARTS) for i in range(1, PARTS)])
    )


def effect_of_inputs(fit: StateEquation) -> float:
    """How far the cost would rise without the inputs; zero if chance could explain that.

    Smooth signals are easily alike for a while. So a short recording counts as fewer samples, and
    is also fitted afresh to the states' own past alone.
    """
    (cost,), steps = fit.costs_with(fit, [np.flatnonzero(~fit.of_inputs)]), fit.steps
    if fit.products.steps_per_unknown < AMPLE:
        alike = smoothness(fit.samples.u) ** 2
        steps = max(round(steps * (1 - alike) / (1 + alike)), 3)
        cost = min(cost, fit.without_inputs().cost)
    fall = float(cost - fit.cost)
    unknowns = int(fit.of_inputs.sum()) + 2  # the lag and the number of taps were searched for
    return fall if is_worthwhile(fall, unknowns, steps, least=0.0) else 0.0


def resonance(simple: np.ndarray, higher: np.ndarray, step: float) -> float | None:
    """In Hz, the least damped ringing mode of the matrix `higher` that `simple` lacks."""
    poles = np.linalg.eigvals(higher)
    for pole in sorted(np.linalg.eigvals(simple), key=abs, reverse=True):
        poles = np.delete(poles, np.abs(poles - pole).argmin())
    modes = np.log(poles[poles.imag > 0])
    damping = np.abs(modes.real / modes)
    if damping.min(initial=1) > LIGHT_DAMPING:
        return None
    return float(modes[damping.argmin()].imag / (math.tau * step))


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What a plant with measured states has that its form lacks. Each test is made on demand."""

    fit: StateEquation
    higher: HigherOrder
    inputs: str
    advice: str  # for a form that does not fit

    @cached_property
    def _is_weak(self) -> bool:
        return effect_of_inputs(self.fit) < PLAIN_EFFECT

    def refuse_misfit(self) -> None:
        """Before any design, refuse an input that does nothing and a form that is far off."""
        if (self._is_weak or self._has_offset) and (cause := self._other_form):
            raise DataError(cause)
        self.refuse_unrelated()
        # A resonance may do no harm, so the test of the loop decides about that.
        if self._is_weak and self.higher.gain > MATERIAL and not self._resonance:
            raise DataError(self._does_not_fit(self.higher_order))

    def refuse_unrelated(self) -> None:
        """An unrelated input leaves a smooth error, which the higher-order model takes out."""
        if not self._is_weak:
            return
        better = self.higher.fit if self.higher.gain > MATERIAL else None
        if not effect_of_inputs(better or self.fit):
            raise DataError(
                f"the input {self.inputs} does not explain the motion: it is from another run, the "
                "motor was off, the excitation is too weak or too short, the lag is very long, or "
                "the sensor is stuck or gives only noise; check the columns and the wiring, or "
                "excite longer and more strongly"
            )

    def misfit(self) -> str | None:
        """After every design has failed, what the form lacks, if the data shows anything."""
        if self.higher.is_clearly_better and not has_changed(self.fit):
            return self._does_not_fit(self.higher_order)
        return self._other_form

    @cached_property
    def _resonance(self) -> float | None:
        assert self.higher.fit
        samples = self.fit.samples
        p, fits = samples.p.mean(axis=0), (self.fit, self.higher.fit)
        simple, higher = (fit.system(p, fit.products.shifts[0])[0] for fit in fits)
        return resonance(simple, higher, samples.sample_time)

    @property
    def higher_order(self) -> str:
        """What the higher-order model has that the plant's own lacks."""
        if hertz := self._resonance:
            near = float(f"{hertz:.2g}")
            return f"it has a resonance near {near:g} Hz, which its states do not describe"
        return "it has a state that is not measured, such as a slow actuator or sensor"

    @cached_property
    def _has_offset(self) -> bool:
        """Whether a steady load outweighs both a state's inputs and its error."""
        fit, products = self.fit, self.fit.products
        if not fit.has_constant or fit.samples.plant.angles:
            return False
        inputs = np.flatnonzero(products.of_inputs(products.shifts))
        driven = np.hstack([fit.matrix[:, inputs] @ rows.regressors[inputs] for rows in fit.rows()])
        return bool((np.abs(fit.matrix[:, -1]) > np.maximum(driven.std(axis=1), fit.errors)).any())

    @cached_property
    def _other_form(self) -> str | None:
        if has_changed(self.fit):
            return (
                f"the input {self.inputs} acts on the plant, but no one plant fits the whole "
                "recording: the rig was disturbed, or it changed; choose a sound part with --start "
                "and --duration"
            )
        if is_nonlinear(self.fit):
            return self._does_not_fit("it has a nonlinearity that the scheduling lacks")
        if self._has_offset:
            return self._does_not_fit("it has an offset, so that it does not rest at zero")
        return None

    def _does_not_fit(self, cause: str) -> str:
        return (
            f"the input {self.inputs} acts on the plant, but a model with these states does not "
            f"fit the data: {cause}; {self.advice}"
        )


def infeasible(plant: Plant, options: IdentificationOptions, lag: int) -> InfeasibleError:
    """The refusal for a set of plants that no gains hold, with the advice that applies."""
    narrow = ["narrow the scheduling range"] if plant.scheduling else []
    if options.method != "robust":
        where = " over the whole scheduling range" if narrow else ""
        return InfeasibleError(
            f"infeasible: no controller stabilises the plant that this data describes{where}; "
            + ", or ".join([*narrow, "use more or cleaner data"])
        )
    advice = ["give a tighter --noise-bound or leave it out"] if options.noise_bound else []
    advice += ["excite more strongly or for longer", *narrow]
    if not all(variable.multiplies for variable in plant.scheduling):
        advice.append("declare which signals each scheduling variable multiplies")
    cause = f"the data leaves the plant too uncertain: {', or '.join(advice)}"
    if lag > 0 and options.lag is None:
        cause = f"{unknown_lag(lag)}; or else {cause}"
    return InfeasibleError(
        f"infeasible: no controller is certified for every plant that fits the data; {cause}"
    )


def unknown_lag(lag: int) -> str:
    return (
        f"the states lag the input by {lag} samples, and a design would have to hold with and "
        f"without that; give --lag {lag} if the logger caused it, or --lag 0 if the rig did"
    )
