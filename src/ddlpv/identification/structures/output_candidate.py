"""A model to design for, with all else in the data that its loop must also hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eig

from ddlpv.control import polynomial
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.identification.estimation.least_squares import condition
from ddlpv.identification.estimation.selection import is_worthwhile
from ddlpv.identification.inspection import Measures
from ddlpv.identification.structures.output_model import Model
from ddlpv.identification.structures.output_plausible import PlausiblePlants
from ddlpv.identification.structures.output_terms import OUTLYING

CANCELLED = 0.4  # a mode's share of the response at its own frequency
QUICK = 0.5  # rad per step
PART = 0.25  # of the samples, at one end of an output's range
ELSEWHERE = 0.15  # the weight of the other samples, which settle what that part leaves open


@dataclass(frozen=True, eq=False)
class OutputLinearisation:
    """A fitted plant near one operating point [y; u]."""

    model: Model
    point: np.ndarray
    p: np.ndarray  # the slopes there of the terms that the law is scheduled on
    outlying: bool = True  # whether the point is at an end of the range, where the fit is weakest

    @cached_property
    def system(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, B, C), less the unstable modes that a fit of too high an order invents.

        Those are the ones that a zero all but cancels, since no input could have kept a real one
        bounded while the data was recorded, and quick ones at an outlying point.
        """
        A, B, C = self.model.state_space(self.point)
        span = np.ptp(self.model.traces.values, axis=0)
        units = span[self.model.traces.inputs] / span[: len(C), None]
        removed = np.zeros(A.shape, complex)
        for pole, left, right in zip(*(part.T for part in eig(A, left=True)), strict=True):
            if abs(pole) > 1:
                mode = np.outer(right, left.conj()) / (left.conj() @ right)
                z = np.exp(1j * math.copysign(min(abs(np.log(pole)), math.pi), pole.imag))
                whole = self.model.response(np.array([z]), self.point)[0] * units
                share = np.trace(np.linalg.pinv(whole) @ (C @ mode @ B * units)) / (z - pole)
                quick = abs(np.angle(pole)) > QUICK
                removed += mode * (abs(share) < CANCELLED or (quick and self.outlying))
        return A - removed.real @ A, B - removed.real @ B, C


@dataclass(frozen=True, eq=False)
class OutputCandidate:
    model: Model
    better: tuple[Model, ...]  # the structures that fit clearly better, the best first
    plausible: PlausiblePlants  # the loop's margins are the worst over these

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def steps(self) -> int:
        return self.model.traces.steps

    @property
    def measures(self) -> Measures:
        equations, stride = self.model.equations, self.model.traces.stride
        worst = max(float(condition(equation.filtered()[:-1].T)) for equation in equations)
        errors, lag = np.array([e.error for e in equations]), float(max(self.model.delays) * stride)
        return Measures(worst, errors, stride, lag, max(e.unknowns for e in equations))

    @cached_property
    def own(self) -> list[OutputLinearisation]:
        """The model in the middle of its range, and far out along each curved signal."""
        return _linearisations(self.model, self.model)

    @cached_property
    def alternatives(self) -> list[OutputLinearisation]:
        """What the set may lack: structures that fit better, and the ends of the range."""
        better = [one for model in self.better for one in _linearisations(model, self.model)]
        return better + _local_fits(self.model)

    @cached_property
    def sensor_noise(self) -> np.ndarray:
        """Each output's RMS. It is within the prediction error, and shows in third differences."""
        noise = []
        for i, equation in enumerate((*self.better, self.model)[0].equations):
            third = np.concatenate([np.diff(y, 3) for y in equation.traces.channel(i)])
            noise.append(min(equation.error, np.sqrt(np.mean(third**2) / 20)))
        return np.array(noise)

    def closed(self, law: Realisation, plant: OutputLinearisation) -> np.ndarray:
        """The loop round this plant, on [the law's state; the changes of the plant's]."""
        (A, B, C), p = plant.system, plant.p
        K = polynomial.at(law.K, p)
        driven = np.hstack([B @ K, A])
        own = law.N @ C @ driven
        own[:, : len(own)] += polynomial.at(law.M, p) @ np.vstack([np.eye(len(own)), K])
        return np.vstack([own, driven])

    def growth(self, law: Realisation) -> float:
        """The logarithm of how far the worst alternative's loop grows, in the recording's length.

        Up to one, that is a drift too slow for the data to show.
        """
        radii = (
            np.abs(np.linalg.eigvals(self.closed(law, other))).max() for other in self.alternatives
        )
        return math.log(max([1.0, *radii])) * self.model.traces.steps


def _linearisations(model: Model, designed: Model) -> list[OutputLinearisation]:
    """In the middle, and at both ends of each signal in which either model is curved."""
    traces, values = model.traces, model.traces.values
    median = np.median(values, axis=0)
    linearised, outlying = (
        [OutputLinearisation(model, median, designed.slopes(median), False)],
        round(OUTLYING * len(values)),
    )
    curved = (w.times.signal if w.times else w.signal for w in model.terms + designed.terms)
    for source in map(traces.names.index, dict.fromkeys(curved)):
        ranked = np.argsort(values[:, source], kind="stable")
        linearised += [
            OutputLinearisation(model, end, designed.slopes(end))
            for end in values[ranked[[outlying, -1 - outlying]]]
        ]
    return linearised


def _local_fits(model: Model) -> list[OutputLinearisation]:
    """The same structure where an output is low or high, if it fits clearly better there.

    That shows a gain that changes with the operating point, which no term of one signal can.
    """
    traces, linearised = model.traces, []
    for output in range(len(model.equations)):
        for sign in (1, -1):
            levels = [sign * y for y in traces.channel(output)]
            edge = np.quantile(np.concatenate(levels), 1 - PART)
            weights = tuple(np.where(np.roll(y, 1) >= edge, 1.0, ELSEWHERE) for y in levels)
            local = tuple(replace(equation, weights=weights) for equation in model.equations)
            fall = 0.0
            for whole, part in zip(model.equations, local, strict=True):
                rows = part.filtered()
                missed = np.sqrt(np.mean((rows[-1] - whole.coefficients @ rows[:-1]) ** 2))
                fall += np.log(np.hypot(missed, part.floor[0]) / part.error)
            if is_worthwhile(fall, model.unknowns, round(PART * len(local[0].residual)) + 2):
                there = traces.values[sign * traces.values[:, output] >= edge]
                point = np.median(there, axis=0)
                linearised.append(OutputLinearisation(Model(local), point, model.slopes(point)))
    return linearised
