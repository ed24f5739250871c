"""What all loops of one candidate share: its plants and its filters, frequency by frequency."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, eigvals

from ddlpv.control import polynomial
from ddlpv.control.outputs.velocity_form import FilterBank
from ddlpv.identification.structures.output_candidate import OutputCandidate, OutputLinearisation

FREQUENCIES = 120
STEADY = 1e-4  # of the slowest motion that the recording shows: a frequency that stands for zero
INPUT_REACH = 4.0  # an input's range counts as at most this many times its span in the data


class Spectrum:
    """What is the same for every loop of one candidate: frequencies, units and plants."""

    def __init__(self, candidate: OutputCandidate) -> None:
        self.candidate, model = candidate, candidate.model
        traces, plant = model.traces, model.traces.plant
        self.tracked = plant.indices(plant.tracked)
        self.slowest = 1 / len(model.equations[0].residual)
        linearised, self.own = candidate.own + candidate.alternatives, slice(len(candidate.own))
        resonances = [w for one in linearised for w in np.angle(np.linalg.eigvals(one.system[0]))]
        resonances += [w for one in candidate.own for w in np.angle(_zeros(one, self.tracked))]
        grid = np.geomspace(self.slowest / 10, math.pi, FREQUENCIES)
        self.omega = np.unique(
            [STEADY * self.slowest, *grid, *(w for w in resonances if w > grid[0])]
        )
        self.z = np.exp(1j * self.omega)
        edges = traces.inputs.start, traces.inputs.stop
        spans = np.split(np.ptp(traces.values, axis=0), edges)
        self.output_span, recorded, self.disturbance_span = spans
        self.input_span = np.minimum(np.ptp(plant.bounds, axis=0), INPUT_REACH * recorded)
        # From each effective input to the real one, over the recording.
        self.noise_gain = np.ones(len(plant.inputs))
        if mapped := traces.input_map:
            logged = np.concatenate(traces.stretches).T
            signals = dict(zip(traces.names, logged, strict=True))
            slopes = mapped.slope(logged[traces.inputs], signals)
            self.noise_gain = np.sqrt(np.mean(slopes**-2.0, axis=1))
        self.slopes = np.array([one.p for one in linearised])
        self.plants = np.array([one.model.response(self.z, one.point) for one in linearised])
        self.sampled = candidate.plausible.responses(self.omega, traces.stride)
        self._filters: dict[float, Filters] = {}

    def filters(self, speed: float) -> Filters:
        if speed not in self._filters:
            self._filters[speed] = Filters(
                self, self.candidate.model.bank(math.exp(-math.exp(speed)))
            )
        return self._filters[speed]

    def input_weight(self, bandwidth: float) -> np.ndarray:
        """The R on Δu with which each input's loop gain is about one at this frequency."""
        gains = np.abs(self.plants[0][:, self.tracked]) / self.output_span[self.tracked, None]
        loop = np.linalg.norm(gains, axis=1) / np.abs(self.z - 1)[:, None]
        falling = np.log(np.minimum.accumulate(loop, axis=0) + 1e-300)
        return np.exp([2 * np.interp(bandwidth, np.log(self.omega), row) for row in falling.T])


def _zeros(plant: OutputLinearisation, tracked: list[int]) -> np.ndarray:
    """A quick loop has poles at the zeros from the inputs to the tracked outputs."""
    A, B, C = plant.system
    if B.shape[1] != len(tracked):
        return np.zeros(0)
    square = np.zeros((len(tracked),) * 2)
    zeros = eigvals(np.block([[A, B], [C[tracked], square]]), block_diag(np.eye(len(A)), square))
    return zeros[np.isfinite(zeros)]


class Filters:
    """The candidate on the filters of one speed, with p at the middle of its range.

    What p's distance from there adds, (p − middle)·Δsignal for each term, is called the deviation.
    """

    def __init__(self, spectrum: Spectrum, bank: FilterBank) -> None:
        model, z = spectrum.candidate.model, spectrum.z[:, None, None]
        self.bank = bank
        self.centre = model.centre(bank)
        nz, ny, signals = bank.size, len(self.centre), model.traces.inputs.stop
        self.middle, self.half = bank.box.mean(0), np.ptp(bank.box, axis=0) / 2
        self.M = polynomial.at(bank.known, self.middle)
        self.sources = bank.sources[len(bank.names) :]
        self.from_deviation = np.eye(nz, bank.filters) @ bank.F_and_G[1][:, len(bank.names) :]
        self.completed = np.eye(nz) + bank.measured @ self.centre @ np.eye(bank.filters, nz)

        # z in answer to [Δy; Δu] and to the deviations, with no loop closed.
        drives = np.hstack([bank.measured, self.M[:, nz:], self.from_deviation])
        response = np.linalg.solve(z * np.eye(nz) - self.M[:, :nz], drives[None])
        response[:, :, :ny] *= z
        self.of_signals, self.of_deviation = np.split(response, [signals], axis=2)
        late = np.array([0] * ny + list(model.input_delays))
        self.term_signals = (np.eye(signals) * z**-late)[:, self.sources]

        # What is uncertain makes [errors in Δy; deviations] from [ξ; the terms' signals].
        axes, terms = model.axes(bank), np.arange(len(self.half))
        size, uncertain = bank.filters + len(terms), ny + len(terms)
        self.covariance = np.zeros((uncertain, uncertain, size, size))
        self.covariance[:ny, :ny, : bank.filters, : bank.filters] = np.tensordot(
            axes, axes, (0, 0)
        ).swapaxes(1, 2)
        self.covariance[(ny + terms,) * 2 + (bank.filters + terms,) * 2] = self.half**2

        spans = np.concatenate(
            [spectrum.output_span, spectrum.input_span, spectrum.disturbance_span]
        )
        slopes = np.concatenate([np.ones(len(spans)), np.abs(bank.box).max(axis=0, initial=0)])
        self.unit = np.concatenate(
            [
                np.repeat(spans[bank.sources] * slopes, [len(row) for row in bank.rows]),
                spectrum.output_span,
                np.repeat(spans[ny:], bank.delays),
                spectrum.output_span[spectrum.tracked],
            ]
        )

    @cached_property
    def cancellation(self) -> np.ndarray:
        """The Δu that undoes each deviation at rest. A term of an input cannot be undone."""
        bank, ny = self.bank, len(self.centre)
        steady = np.column_stack([self.centre[:, row].sum(axis=1) for row in bank.rows])
        inputs, terms = steady[:, ny : ny + len(bank.plant.inputs)], steady[:, len(bank.names) :]
        for column, source, slope in zip(terms.T, self.sources, self.middle, strict=True):
            if source >= ny:
                inputs[:, source - ny] += slope * column
        weights = 1 / (np.abs(inputs).max(axis=1, keepdims=True) + 1e-300)
        return -np.linalg.pinv(weights * inputs) @ (weights * terms) * (np.array(self.sources) < ny)
