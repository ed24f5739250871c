"""The plant as an engineer would say it: gains, time constants, resonances and delays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ddlpv.control.design import Design
from ddlpv.control.evidence import CONFIDENCE
from ddlpv.control.plant import Plant
from ddlpv.identification.structures.output_candidate import OutputCandidate
from ddlpv.identification.structures.output_model import Model
from ddlpv.report.design import sampled_plants
from ddlpv.report.design.sampled_plants import Fitted
from ddlpv.report.design.summary import Rows, number, unit_of_gain

RESONANT = 0.7  # a pair of poles with a lower damping ratio has a peak
NEGLIGIBLE = 0.1  # a mode's share of the response at its own frequency, where a zero cancels it
QUICKEST = 3.0  # per step; a quicker lag is over within one
HEADER = ["", "Best fit", "Interval"]


class Dynamics(NamedTuple):
    caption: str
    rows: Rows


def dynamics(design: Design, candidate: Any, units: Mapping[str, str]) -> Dynamics:
    """`candidate` is the structure that the design was made for."""
    plant = design.plant
    if isinstance(candidate, OutputCandidate):
        sample = sampled_plants.of_outputs(candidate)
        figures = _Figures(plant, units, sample, candidate.steps * sample[0].step)
        where = _where(candidate.model)
        return Dynamics(
            "Each interval spans a sample of the plants, of any order and delay, that the data "
            f"does not reject at {CONFIDENCE:.1%}.{where}",
            [HEADER, *figures.gains(), *figures.modes(), *figures.delays()],
        )

    rows, duration = [HEADER], candidate.steps * design.sample_time
    for p in plant.box[::-1] if len(plant.scheduling) == 1 else [design.usual_p]:
        sample = sampled_plants.of_states(design, p, math.tau / candidate.steps)
        figures = _Figures(plant, units, sample, duration)
        pairs = zip(plant.scheduling, p, strict=True)
        where = "".join(f", at {variable.expression.text} = {at:.3g}" for variable, at in pairs)
        rows += [[name + where, *rest] for name, *rest in (*figures.gains(), *figures.modes())]
    rows.append(_delay_of_states(design, candidate.lag.samples))
    if design.certificate.kind != "robust":
        return Dynamics("The paper's method takes the best fit as exact.", [r[:2] for r in rows])
    held = " The scheduling variables are held still." * bool(plant.scheduling)
    return Dynamics(f"Each interval spans the extremes of the certified set.{held}", rows)


def _where(model: Model) -> str:
    """At which point a plant that is not linear is taken, and in terms of which input."""
    middle = dict(zip(model.traces.names, model.traces.middle, strict=True))
    names = dict.fromkeys((term.times or term).signal for term in model.terms)
    point = ", ".join(f"{name} = {number(middle[name])}" for name in names)
    effective = " The input here is the effective one; 'Across the range' has the real gain."
    mapped = bool(model.traces.input_map)
    return f" It is taken at the recording's median, {point}." * bool(point) + effective * mapped


def _delay_of_states(design: Design, samples: float | None) -> list[str]:
    step = design.sample_time
    best = "unknown" if samples is None else f"{number(max(samples, 0.0) * step)} s"
    return ["Delay", best, f"to within one sample of {number(step)} s"]


class _Figures:
    """Rows of the table, from a sample of plants whose first is the best fit."""

    def __init__(
        self, plant: Plant, units: Mapping[str, str], sample: Sequence[Fitted], duration: float
    ) -> None:
        """`duration` is the recording's. A mode that is slower than that is an integrator."""
        self._plant, self._units, self._sample, self._duration = plant, units, sample, duration
        best = sample[0]
        poles = _continuous(best)
        shown = [s for s in poles if -s.real * best.step < QUICKEST and self._shows(s)]
        self._poles = np.array(sorted(shown, key=abs), complex)
        self._matched = np.array([self._nearest(_continuous(one)) for one in sample])

    def _shows(self, pole: complex) -> bool:
        """Whether a mode has a part in some response. A fit may have one only for its noise."""
        best = self._sample[0]
        frequency = min(max(abs(pole), math.tau / self._duration) * best.step, math.pi)
        z, on_circle = np.exp(pole * best.step), np.exp(1j * math.copysign(frequency, pole.imag))
        nudge = 1e-6 * abs(on_circle - z) + 1e-12
        near, whole = np.abs(best.transfer(np.array([z + nudge, on_circle])))
        part = near * nudge / (abs(on_circle - z) + nudge)
        return bool((part.max(axis=1) > NEGLIGIBLE * whole.max(axis=1)).any())

    def _nearest(self, poles: np.ndarray) -> np.ndarray:
        """Another plant's pole for each of the best fit's; minus infinity where it has too few."""
        own = self._poles[:, None]
        distances = np.abs(own - poles) / (np.abs(own) + np.abs(poles) + 1 / self._duration)
        rows, columns = linear_sum_assignment(distances)
        found = np.full(len(own), -math.inf, complex)
        found[rows] = poles[columns]
        return found

    def modes(self) -> Iterator[list[str]]:
        """The slowest comes first."""
        for pole, others in zip(self._poles, self._matched.T, strict=True):
            rates = -others.real
            with np.errstate(divide="ignore"):
                lags, growths = 1 / rates.clip(min=0), 1 / (-rates).clip(min=0)
            if abs(pole) * self._duration < 1:
                least = 1 / max(np.abs(others[np.isfinite(others)]).max(), 1e-300)
                exact = least > 1e6 * self._duration
                yield ["Integrator", "", "" if exact else f"or a lag of over {number(least)} s"]
            elif pole.imag and abs(pole.real) < RESONANT * abs(pole):
                if pole.imag > 0:
                    yield from _resonance(others[np.isfinite(others)])
            elif pole.real > 0:
                yield _row("Doubling time of an unstable mode", math.log(2) * np.abs(growths), "s")
            else:
                yield _row("Time constant", np.abs(lags), "s")

    def gains(self) -> Iterator[list[str]]:
        """Of several inputs, those are left out whose effect may be zero."""
        plant, slowest = self._plant, math.tau / self._duration
        s = 1j * slowest * np.array([1e-6, 1.0, 2.0])
        steady, slow, quicker = np.moveaxis(
            np.array([one.transfer(np.exp(s * one.step)) for one in self._sample]), 1, 0
        )
        integrators = np.sum(np.abs(self._poles) * self._duration < 1)
        for y, (j, u) in itertools.product(plant.tracked, enumerate(plant.inputs)):
            (i,) = plant.indices([y])
            slope = math.log2((abs(slow[0, i, j]) + 1e-300) / (abs(quicker[0, i, j]) + 1e-300))
            order = int(np.clip(round(slope), 0, min(integrators, 2)))
            values = (slow[:, i, j] * s[1] ** order) if integrators else steady[:, i, j]
            values = np.abs(values) * np.sign(values.real)
            if len(plant.inputs) == 1 or values.min() * values.max() > 0:
                name = (y, f"the speed of {y}", f"the acceleration of {y}")[order]
                unit = unit_of_gain(self._units, y, u, order)
                yield _row(f"Gain from {u} to {name}", values, unit)

    def delays(self) -> Iterator[list[str]]:
        step = number(self._sample[0].step)
        for j, name in enumerate(self._plant.inputs):
            delays = np.array([one.delays[j] for one in self._sample])
            label, best, interval = _row(f"Delay of {name}", delays, "s")
            yield [label, best, interval if np.ptp(delays) else f"to within one step of {step} s"]


def _continuous(plant: Fitted) -> np.ndarray:
    """Its poles in 1/s, without those that change sign in each step, which no lag does."""
    z = plant.poles.astype(complex)
    return np.log(z[(z.imag != 0) | (z.real > 0)]) / plant.step


def _resonance(poles: np.ndarray) -> Iterator[list[str]]:
    yield _row("Resonance", np.abs(poles) / math.tau, "Hz")
    yield _row("Its damping ratio", -poles.real / np.abs(poles), "")


def _row(name: str, values: np.ndarray, unit: str) -> list[str]:
    """The best fit's value is the first. A narrow interval gets one more digit."""
    low, high = float(values.min()), float(values.max())
    digits = 4 if 0 < high - low < 0.01 * abs(high) else 3
    interval = f"{number(low, digits)} to {number(high, digits)}"
    return [name, f"{number(values[0], digits)} {unit}".strip(), f"{interval} {unit}".strip()]
