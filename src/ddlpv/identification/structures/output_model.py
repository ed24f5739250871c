"""An equation for every output, and the set of plants round them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.term import Term
from ddlpv.control.outputs.velocity_form import FilterBank, VelocityForm
from ddlpv.identification.estimation.confidence import confidence_set
from ddlpv.identification.estimation.least_squares import triangle
from ddlpv.identification.structures import output_terms
from ddlpv.identification.structures.output_equation import Equation
from ddlpv.identification.structures.traces import Channel, Traces


@dataclass(frozen=True, eq=False)
class Model:
    """The equations share their delays. Each has its own order, terms and noise model."""

    equations: tuple[Equation, ...]

    @property
    def traces(self) -> Traces:
        return self.equations[0].traces

    @property
    def order(self) -> int:
        return max(equation.order for equation in self.equations)

    @property
    def delays(self) -> tuple[int, ...]:
        return self.equations[0].delays

    @property
    def input_delays(self) -> tuple[int, ...]:
        """Without those of the disturbances."""
        return self.delays[: len(self.traces.plant.inputs)]

    @property
    def drifts(self) -> bool:
        return any(equation.noise.drifts for equation in self.equations)

    @property
    def steps(self) -> int:
        """The number of steps that are predicted."""
        return self.equations[0].steps

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        channels = (w for equation in self.equations for w in equation.channels)
        return tuple(dict.fromkeys(w for w in channels if isinstance(w, Term)))

    @property
    def cost(self) -> float:
        """Minus the log-likelihood of one step, up to a constant."""
        return sum(equation.cost for equation in self.equations)

    @property
    def unknowns(self) -> int:
        of_map = self.traces.input_map.unknowns if self.traces.input_map else 0
        return of_map + sum(e.unknowns + e.noise.unknowns for e in self.equations)

    @property
    def name(self) -> str:
        delay = max(self.input_delays) * self.traces.stride * self.traces.sample_time
        parts = [f"order {self.order}", *[f"a delay of {delay:.4g} s"] * (delay > 0)]
        parts += [term.text for term in self.terms] + ["a drifting load"] * self.drifts
        parts += ["a varying gain"] * bool(self.traces.input_map)
        return ", ".join(parts + ["a fixed noise model"] * self.equations[0].noise_is_fixed)

    def refined(self) -> Model:
        return Model(tuple(equation.refined() for equation in self.equations))

    def delayed(self, delays: tuple[int, ...]) -> Model:
        return Model(tuple(replace(equation, delays=delays) for equation in self.equations))

    def without(self, terms: Sequence[Term]) -> Model:
        def kept(equation: Equation) -> tuple[Channel, ...]:
            return tuple(w for w in equation.channels if w not in terms)

        return Model(tuple(replace(e, channels=kept(e)) for e in self.equations))

    def fitted_to(self, traces: Traces) -> Model:
        """The same structure and noise model, on other data."""
        equations = (replace(e, traces=traces) for e in self.equations)
        return Model(tuple(e.with_roots(e.roots, e.noise_is_fixed) for e in equations))

    def unfiltered(self) -> Model:
        """With white noise. If an output follows its input at once, a fitted model cancels it."""
        return Model(tuple(e.with_roots(0 * e.roots, fixed=True) for e in self.equations))

    def smoothed(self, factor: float) -> Model:
        """The same structure with a slower noise model, so that quick motion counts for less."""
        equations = (e.with_roots(1 - (1 - e.roots) / factor, fixed=True) for e in self.equations)
        return Model(tuple(equations))

    @cached_property
    def ranges(self) -> np.ndarray:
        """The working range of [y; u]: rows low and high."""
        traces = self.traces
        ranges = np.array([traces.values.min(axis=0), traces.values.max(axis=0)])
        for term in self.terms:
            ranges[:, traces.source(term)] = output_terms.middle(traces, term.signal)
        return ranges

    @cached_property
    def uncertainty(self) -> np.ndarray:
        return confidence_set(self.equations)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """p where [y; u] rests at `point`, or at the nearest point of the working range."""
        if not self.terms:
            return np.zeros(0)
        (low, high), sources = self.ranges, map(self.traces.source, self.terms)
        at, step = np.clip(point, low, high), 1e-6 * (high - low)
        pairs = zip(self.terms, sources, strict=True)
        named = dict(zip(self.traces.names, at, strict=True))
        return np.array([w.slope(at[i], at[i] + step[i]) * w.factor(named) for w, i in pairs])

    def _factors(self, point: np.ndarray) -> dict[Channel, float]:
        """For each channel of the plant, its slope in its own signal near `point`."""
        linear: dict[Channel, float] = dict.fromkeys(range(len(self.traces.names)), 1.0)
        return linear | dict(zip(self.terms, self.slopes(point), strict=True))

    def row_basis(self, i: int, z: np.ndarray, point: np.ndarray) -> np.ndarray:
        """[z, coefficient, signal]: what each coefficient of equation i multiplies [y; u] by."""
        traces, equation, factors = self.traces, self.equations[i], self._factors(point)
        late = [np.ones(1)] * len(self.equations) + [z ** -(delay + 1) for delay in self.delays]
        powers = np.vander(z - 1, equation.order + 1, increasing=True)
        row = np.zeros((len(z), equation.unknowns, len(traces.names)), complex)
        for w in equation.plant_channels:
            basis, source = equation.basis(w), traces.source(w)
            polynomials = powers[:, : len(basis)] @ basis
            row[:, equation.columns(w), source] = factors[w] * late[source][:, None] * polynomials
        return row

    def rows(self, z: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The matrix R of the equations R·[y; u] = 0 near `point`, at each z."""
        return _rows([self], z, point)[0]

    def response(self, z: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The transfer matrix from u to y near `point`, at each z."""
        return responses([self], z, point)[0]

    @property
    def unstable_poles(self) -> int:
        return int(np.sum(np.abs(self.poles) > 1))

    @cached_property
    def poles(self) -> np.ndarray:
        """In the middle of the range, from the equations in observer form. Delays are left out."""
        starts = np.cumsum([0] + [equation.order for equation in self.equations])
        A, factors = np.zeros((starts[-1], starts[-1])), self._factors(self.traces.middle)
        for equation, start, end in zip(self.equations, starts, starts[1:], strict=False):
            A[start:end, start:end] += np.eye(equation.order, k=1)
            for w in equation.plant_channels:
                if (source := self.traces.source(w)) < len(self.equations):
                    coefficients = equation.coefficients[equation.columns(w)]
                    A[start:end, starts[source]] += factors[w] * coefficients[::-1]
        return np.linalg.eigvals(A) + 1

    def state_space(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, B, C) of the best fit near `point`."""
        speed = np.mean([abs(1 - root) for e in self.equations for root in e.roots])
        bank = self.bank(1 - min(float(speed), 1.0))
        M = polynomial.at(bank.known, self.slopes(point))
        AB = M + bank.measured @ self.centre(bank) @ M[: bank.filters]
        size = bank.errors.start
        return AB[:size, :size], AB[:size, bank.size :], bank.signals[: len(self.equations), :size]

    def bank(self, pole: float) -> FilterBank:
        traces = self.traces
        return FilterBank(
            traces.plant,
            self.order,
            pole,
            self.delays,
            self.terms,
            traces.stride,
            traces.disturbances,
            traces.input_map,
        )

    def centre(self, bank: FilterBank) -> np.ndarray:
        """Θ of the best fit, on this bank's ξ."""
        centre = np.array([_to_bank(e, bank) @ e.coefficients for e in self.equations])
        for row, equation in zip(centre, self.equations, strict=True):
            # Dividing δⁿ·y by the bank's (δ + h)ⁿ leaves y, less these stages of its own row.
            n, stages = equation.order, bank.rows[equation.output]
            row[stages[:n]] -= [math.comb(n, m) * (-1) ** m for m in range(1, n + 1)]
        return centre

    def axes(self, bank: FilterBank) -> np.ndarray:
        """Matrices Δₖ such that any plant that fits is the centre + Σ υₖ·Δₖ, with ‖υ‖ ≤ 1."""
        edges = np.cumsum([equation.unknowns for equation in self.equations])[:-1]
        parts = zip(np.split(self.uncertainty, edges, axis=1), self.equations, strict=True)
        return np.stack([part @ _to_bank(equation, bank).T for part, equation in parts], axis=1)

    def velocity_form(self, bank: FilterBank, left: np.ndarray | None = None) -> VelocityForm:
        """Plants centre + left·Υ·right that hold all that fit. Any invertible `left` gives some."""
        if left is None:
            left = np.diag([equation.error for equation in self.equations])
        right = triangle((np.linalg.inv(left) @ self.axes(bank)).reshape(-1, bank.filters))
        offset = [e.offset() / (1 - bank.pole) ** e.order for e in self.equations]
        return VelocityForm(bank, self.centre(bank), left, right, np.array(offset), self.ranges)


def responses(models: Sequence[Model], z: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The transfer matrices from u to y of models that differ only in their coefficients."""
    rows, ny = _rows(models, z, point), len(models[0].equations)
    own, driven = rows[..., :ny], rows[..., models[0].traces.inputs]
    return -driven / own if ny == 1 else -np.linalg.solve(own, driven)


def _rows(models: Sequence[Model], z: np.ndarray, point: np.ndarray) -> np.ndarray:
    rows = []
    for i, equation in enumerate(models[0].equations):
        coefficients = np.array([model.equations[i].coefficients for model in models])
        rows.append(np.tensordot(coefficients, models[0].row_basis(i, z, point), (1, 1)))
        rows[i][..., i] -= (z - 1) ** equation.order
    return np.stack(rows, axis=2)


def _to_bank(equation: Equation, bank: FilterBank) -> np.ndarray:
    """T, which turns an equation's P(δ)/(δ + h)ⁿ into weights on the stages hᵐ/(δ + h)ᵐ."""
    T, n, h = np.zeros((bank.filters, equation.unknowns)), equation.order, 1 - bank.pole
    signals = len(equation.traces.names)
    for channel in equation.plant_channels:
        row = bank.rows[
            signals + bank.terms.index(channel) if isinstance(channel, Term) else channel
        ]
        basis = equation.basis(channel)
        width = len(basis)
        T[row[:width], equation.columns(channel)] = [
            [math.comb(j, n - m) * (-1) ** (j + m - n) * h ** (j - n) for j in range(width)]
            for m in range(n + 1 - width, n + 1)
        ] @ basis
    return T
