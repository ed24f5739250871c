"""An equation for every output, and the set of plants round them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.term import Term
from ddlpv.control.velocity_form import FilterBank, VelocityForm
from ddlpv.identification.least_squares import triangle
from ddlpv.identification.outputs import terms as term_library
from ddlpv.identification.outputs.equation import Equation, solve_normal
from ddlpv.identification.outputs.traces import Channel, Traces

SIGMAS = 3.0  # by which the norm of white noise may pass its mean: one time in 100,000
BLOCKS = 8  # of time, each left out in turn
SYSTEMATIC = 2.0  # times the spread of those fits
MAX_LEVERAGE = 0.8  # a block that alone holds a step cannot be checked against the others
BEYOND = 0.1  # of its span, a signal with no term is trusted beyond the data


@dataclass(frozen=True, eq=False)
class Model:
    """The equations share their delays. Each has its own order, terms and Λ."""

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

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        channels = (w for equation in self.equations for w in equation.channels)
        return tuple(dict.fromkeys(w for w in channels if isinstance(w, Term)))

    @property
    def cost(self) -> float:
        """Minus the log-likelihood of one step, up to a constant."""
        return sum(math.log(equation.error) for equation in self.equations)

    @property
    def unknowns(self) -> int:
        return sum(equation.unknowns + equation.order for equation in self.equations)

    @property
    def name(self) -> str:
        delays = ",".join(str(delay * self.traces.stride) for delay in self.delays)
        return ", ".join([f"order {self.order}", f"delay {delays}", *(t.text for t in self.terms)])

    @cached_property
    def ranges(self) -> np.ndarray:
        """The working range of [y; u]: rows low and high."""
        traces = self.traces
        low, high = traces.values.min(axis=0), traces.values.max(axis=0)
        ranges = np.array([low - BEYOND * (high - low), high + BEYOND * (high - low)])
        for term in self.terms:
            ranges[:, traces.source(term)] = term_library.middle(traces, term.signal)
        return ranges

    @cached_property
    def uncertainties(self) -> list[np.ndarray]:
        return [_uncertainty(equation) for equation in self.equations]

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """p where [y; u] rests at `point`, or at the nearest point of the working range."""
        (low, high), sources = self.ranges, map(self.traces.source, self.terms)
        at, step = np.clip(point, low, high), 1e-6 * (high - low)
        pairs = zip(self.terms, sources, strict=True)
        return np.array([term.slope(at[i], at[i] + step[i]) for term, i in pairs])

    def response(self, z: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The best fit's transfer matrix from u to y near `point`, at each z."""
        traces, ny = self.traces, len(self.equations)
        slopes: dict[Channel, float] = dict(zip(self.terms, self.slopes(point), strict=True))
        late = [1.0] * ny + [z ** -(delay + 1) for delay in self.delays]
        rows = np.zeros((len(z), ny, len(traces.names)), complex)
        for i, equation in enumerate(self.equations):
            rows[:, i, i] -= (z - 1) ** equation.order
            for w in equation.plant_channels:
                P = np.polyval(equation.coefficients[equation.columns(w)][::-1], z - 1)
                rows[:, i, traces.source(w)] += slopes.get(w, 1.0) * P * late[traces.source(w)]
        return -np.linalg.solve(rows[:, :, :ny], rows[:, :, ny:])

    def state_space(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, B, C) of the best fit near `point`."""
        speed = np.mean([abs(1 - root) for e in self.equations for root in e.roots])
        bank = self.bank(1 - min(float(speed), 1.0))
        M = polynomial.at(bank.known, self.slopes(point))
        AB = M + bank.measured @ self.on(bank)[0] @ M[: bank.filters]
        size = bank.errors.start
        return AB[:size, :size], AB[:size, bank.size :], bank.signals[: len(self.equations), :size]

    def bank(self, pole: float) -> FilterBank:
        traces = self.traces
        return FilterBank(traces.plant, self.order, pole, self.delays, self.terms, traces.stride)

    def on(self, bank: FilterBank) -> tuple[np.ndarray, list[np.ndarray]]:
        """(Θ, [Sᵢ]) on this bank's ξ. Row i of any plant that fits is Θᵢ + υ·Sᵢ, with ‖υ‖ ≤ 1."""
        centre, spreads = [], []
        for equation, uncertainty in zip(self.equations, self.uncertainties, strict=True):
            T = _to_bank(equation, bank)
            centre.append(T @ equation.coefficients)
            spreads.append(uncertainty @ T.T)
            # Dividing δⁿ·y by the bank's (δ + h)ⁿ leaves y, less these stages of its own row.
            n, row = equation.order, bank.rows[equation.output]
            centre[-1][row[:n]] -= [math.comb(n, m) * (-1) ** m for m in range(1, n + 1)]
        return np.array(centre), spreads

    def velocity_form(self, pole: float, scales: np.ndarray | None = None) -> VelocityForm:
        """One ellipsoid that holds the rows' own. Any `scales`, one for each output, give one."""
        bank = self.bank(pole)
        centre, spreads = self.on(bank)
        if scales is None:
            scales = np.array([equation.error for equation in self.equations])
        right = triangle(np.vstack([S / scale for S, scale in zip(spreads, scales, strict=True)]))
        offset = [equation.offset() / (1 - pole) ** equation.order for equation in self.equations]
        return VelocityForm(bank, centre, np.diag(scales), right, np.array(offset), self.ranges)


def _uncertainty(equation: Equation) -> np.ndarray:
    """S such that the coefficients of any plant that fits are the best ones + υ·S, ‖υ‖ ≤ 1.

    Its shape is that of the least-squares ellipsoid, with Λ unknown too. Its radius is what chance
    allows, or more where fits that each leave out a block of time disagree: that stays wide where
    the error is systematic, and shrinks with more data only where it is chance.
    """
    J, e, q = equation.jacobian(), equation.residual, equation.unknowns
    covariance = solve_normal(J @ J.T, np.eye(len(J)))
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = (vectors * np.sqrt(values.clip(min=0))).T * scale
    white = root @ J
    moves = []
    for block in np.array_split(np.arange(len(e)), BLOCKS):
        leverage, directions = np.linalg.eigh(white[:, block] @ white[:, block].T)
        pull = directions.T @ white[:, block] @ e[block]
        moves.append(directions @ (pull / (1 - leverage.clip(max=MAX_LEVERAGE))))
    # Λ's own moves do not count: only what they do to the plant's coefficients.
    basis, shape = np.linalg.qr(root[:, :q])
    spread = math.sqrt((BLOCKS - 1) / BLOCKS) * np.linalg.norm(
        (moves - np.mean(moves, axis=0)) @ basis
    )
    spare = max(len(e) - len(J), 1) / len(e)
    chance = (math.sqrt(q) + SIGMAS) * equation.error / math.sqrt(spare)
    return max(chance, SYSTEMATIC * float(spread)) * shape


def _to_bank(equation: Equation, bank: FilterBank) -> np.ndarray:
    """T, which turns an equation's P(δ)/(δ + h)ⁿ into weights on the stages hᵐ/(δ + h)ᵐ."""
    T, n, h = np.zeros((bank.filters, equation.unknowns)), equation.order, 1 - bank.pole
    signals = len(equation.traces.names)
    for channel in equation.plant_channels:
        row = bank.rows[
            signals + bank.terms.index(channel) if isinstance(channel, Term) else channel
        ]
        width = equation.width(channel)
        T[row[:width], equation.columns(channel)] = [
            [math.comb(j, n - m) * (-1) ** (j + m - n) * h ** (j - n) for j in range(width)]
            for m in range(n + 1 - width, n + 1)
        ]
    return T
