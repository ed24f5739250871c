"""Plants that fit the recording, far enough apart to give an interval for each figure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from ddlpv.control import polynomial
from ddlpv.control.design import Design
from ddlpv.identification.structures.output_candidate import OutputCandidate
from ddlpv.identification.structures.output_model import Model
from ddlpv.report.design.frequency import resolved


class Fitted(NamedTuple):
    """One linear plant in discrete time."""

    step: float  # seconds
    poles: np.ndarray  # without those of the delays
    transfer: Callable[[np.ndarray], np.ndarray]  # from z to [z, measured signal, input]
    delays: Sequence[float]  # of each input, in seconds


def of_outputs(candidate: OutputCandidate) -> list[Fitted]:
    """The model that the design is for, and then those that the data does not reject."""

    def fitted(model: Model) -> Fitted:
        step = model.traces.sample_time * model.traces.stride
        transfer = partial(model.response, point=model.traces.middle)
        return Fitted(step, model.poles, transfer, [delay * step for delay in model.delays])

    return [fitted(model) for model in (candidate.model, *candidate.plausible.plants)]


def of_states(design: Design, p: np.ndarray, slowest: float) -> list[Fitted]:
    """The certified set's centre, and then its extremes in each pole and in each gain.

    The gains are taken at the frequency `slowest`, in rad per sample.
    """
    plants, step = design.certificate.plants, design.sample_time
    centre, right = polynomial.at(plants.centre, p), polynomial.at(plants.right, p)

    def fitted(matrix: np.ndarray) -> Fitted:
        A, taps = np.split(matrix, [plants.states], axis=1)
        B = taps.reshape(plants.states, plants.taps, plants.inputs).sum(axis=1)
        return Fitted(step, np.linalg.eigvals(A), partial(resolved, A, B), ())

    best, sample = fitted(centre), []
    for before, after in _sensitivities(design, centre, best, np.exp(1j * slowest)):
        gradient = np.outer(before @ plants.left, right @ after)
        for part in (gradient.real, gradient.imag):
            if part.any():
                out, sizes, into = np.linalg.svd(part, full_matrices=False)
                move = plants.left @ (out * (sizes > 1e-9 * sizes[0])) @ into @ right
                sample += [fitted(centre + move), fitted(centre - move)]
    return [best, *sample]


def _sensitivities(
    design: Design, centre: np.ndarray, best: Fitted, z: complex
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """(a, b) for each pole and each gain, which a change Δ of the centre moves by a·Δ·b."""
    plants, A = design.certificate.plants, centre[:, : len(centre)]
    _, lefts, rights = eig(A, left=True)
    for left, right in zip(lefts.conj().T, rights.T, strict=True):
        yield left * (left @ right).conj(), np.pad(right, (0, centre.shape[1] - len(A)))
    resolvent = np.linalg.inv(z * np.eye(len(A)) - A)
    signals = np.vstack([best.transfer(np.array([z]))[0], *[np.eye(plants.inputs)] * plants.taps])
    for i in design.plant.indices(design.plant.tracked):
        yield from ((resolvent[i], column) for column in signals.T)
