"""The weights of the objective: the user's, or a default."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ddlpv.control.certificate import is_weight
from ddlpv.errors import SettingError
from ddlpv.synthesis.options import Options

Preset = Mapping[str, tuple[float, ...]]  # a value for each option that is left out


class Weights(NamedTuple):
    """xᵀQx + uᵀRu, and the size of each state at the starts whose cost bound is minimised."""

    Q: np.ndarray
    R: np.ndarray
    initial_state: np.ndarray


def are_given(options: Options) -> bool:
    """Whether the user chose any weight of this objective."""
    return bool(
        options.q or options.r if options.objective == "quadratic" else options.ws or options.wr
    )


def weights_of(
    options: Options, preset: Preset, state_size: np.ndarray, input_size: np.ndarray
) -> Weights:
    """What neither `options` nor `preset` give comes from each signal's RMS in the data."""
    q, r = ("q", "r") if options.objective == "quadratic" else ("ws", "wr")
    Q, R = (getattr(options, name) or preset.get(name) for name in (q, r))
    start = options.per_state("initial_state", len(state_size))
    if start is None:
        start = np.ones(len(state_size)) if Q else state_size
    return Weights(_matrix(q, Q, state_size, False), _matrix(r, R, input_size, True), start)


def _matrix(
    name: str, given: tuple[float, ...] | None, size: np.ndarray, definite: bool
) -> np.ndarray:
    n, values = len(size), np.array(given or size**-2.0)
    if len(values) in (1, n):
        matrix = np.diag(np.broadcast_to(values, n))
    elif len(values) == n * n:
        matrix = np.reshape(values, (n, n))
    else:
        counts = " or ".join(map(str, sorted({1, n, n * n})))
        raise SettingError(f"{name} takes {counts} numbers, not {len(values)}")
    if not (is_weight(matrix, definite) and matrix.any()):
        kind = "positive definite" if definite else "positive semidefinite, and not zero"
        raise SettingError(f"{name} must be symmetric and {kind}")
    return matrix
