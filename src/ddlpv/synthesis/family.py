"""Designs from gentle to quick round a given one. Each is what other options would give."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from ddlpv.control.design import Design
from ddlpv.errors import Error
from ddlpv.identification.diagnosis import TooQuickError
from ddlpv.progress import progress
from ddlpv.synthesis.search import Retune

SIZE = 5
TRIES = 6  # each way
SETTLING_RATIO = 1.5  # from one design to the next
WEIGHT_RATIO = 3.0  # which changes the speed by a factor of 1.3 to 1.7
DISTINCT = 0.04  # the least relative change of the settling time, or of the gains


class Variant(NamedTuple):
    """The design that the same recording and options give, once `changes` replace some of those."""

    design: Design
    changes: Mapping[str, tuple[float, ...]] = {}


@dataclass
class Family:
    """`notes` say why it is smaller than SIZE, or goes only one way."""

    variants: list[Variant]
    original: int  # the index of the design that it was made round
    notes: list[str] = field(default_factory=list)


def family(design: Design, retune: Retune) -> Family:
    """As many each way as can be had, up to SIZE in all."""
    ends: dict[str, str] = {}
    gentle, quick = (_walk(design, retune, way, ends) for way in ("gentler", "quicker"))
    quicker = list(islice(quick, SIZE // 2))
    gentler = list(islice(gentle, SIZE - 1 - len(quicker)))
    quicker += islice(quick, SIZE - 1 - len(quicker) - len(gentler))
    variants = [*reversed(gentler), Variant(design), *quicker]
    notes = [
        f"There is no {way} design: {ends[way]}."
        for way, found in (("gentler", gentler), ("quicker", quicker))
        if len(variants) < SIZE or not found
    ]
    original = len(gentler)
    if design.pid:
        original = _move_to_its_rank(variants, original)
    if original > len(gentler):
        notes.append(
            "The gains that were made are tuned against loads. They answer a load sooner than "
            "their gentler neighbour, but a set-point settles later."
        )
    return Family(variants, original, notes)


def _move_to_its_rank(variants: list[Variant], index: int) -> int:
    """Move a PID past those with less integral action, and return where it then stands.

    Gains that are tuned for a settling time may be gentler than ones that settle later.
    """

    def integral(variant: Variant) -> float:
        assert variant.design.pid
        return float(np.prod(np.abs(variant.design.pid.gains[1])))

    while index + 1 < len(variants) and integral(variants[index + 1]) < integral(variants[index]):
        variants.insert(index + 1, variants.pop(index))
        index += 1
    return index


def _walk(design: Design, retune: Retune, way: str, ends: dict[str, str]) -> Iterator[Variant]:
    """Ever further one way. Where it ends, it enters the reason in `ends`."""
    walk = _by_settling if design.velocity_form else _by_weight
    ends[way] = "the next ones that were tried hardly differ"
    try:
        yield from progress(walk(design, retune, way == "gentler"), f"tuning {way}", "designs")
    except TooQuickError:
        ends[way] = "none can be certified with sound margins and a quiet input"
    except Error as error:
        ends[way] = str(error)


def _by_settling(design: Design, retune: Retune, gentler: bool) -> Iterator[Variant]:
    ratio = SETTLING_RATIO if gentler else 1 / SETTLING_RATIO
    wanted = last = _settling(design)
    for _ in range(TRIES):
        wanted, refusal = float(f"{ratio * wanted:.2g}"), None
        try:
            design = retune(settling=wanted)
        except TooQuickError as error:
            if error.quickest > (1 - DISTINCT) * last:
                raise
            wanted, refusal = float(f"{error.quickest:g}"), error
            design = retune(settling=wanted)
        change = _settling(design) / last - 1
        if (change if gentler else -change) > DISTINCT:
            yield Variant(design, {"settling": (wanted,)})
            last = _settling(design)
            wanted = wanted if gentler else last
        if refusal:
            raise refusal


def _settling(design: Design) -> float:
    assert design.performance
    return design.performance.settling


def _by_weight(design: Design, retune: Retune, gentler: bool) -> Iterator[Variant]:
    """The weight on the tracked states goes one way, and that on the inputs the other.

    The inputs' alone would not do: where a speed is weighted too, it changes only the noise.
    """
    claim, plant = design.certificate, design.plant
    q, r = ("q", "r") if claim.objective == "quadratic" else ("ws", "wr")
    start = {}
    if "inputs" in design.options and not {q, "initial_state"} & design.options.keys():
        # Weights from the data come with starts of the data's size, and given weights do not.
        start["initial_state"] = _entries(np.diag(np.diag(claim.state_weight) ** -0.5))
    last = design.gains
    for count in range(1, TRIES + 1):
        factor = WEIGHT_RATIO ** (-count if gentler else count)
        scales = np.where(np.isin(plant.states, plant.tracked), factor**0.5, 1.0)
        Q, R = claim.state_weight * np.outer(scales, scales), claim.input_weight / factor
        changes = {q: _entries(Q), r: _entries(R), **start}
        design = retune(**changes)
        if np.linalg.norm(design.gains - last) > DISTINCT * np.linalg.norm(last):
            yield Variant(design, changes)
            last = design.gains


def _entries(matrix: np.ndarray) -> tuple[float, ...]:
    """As an option takes them, to three digits: the diagonal, or else row by row."""
    is_diagonal = np.array_equal(matrix, np.diag(np.diag(matrix)))
    return tuple(
        float(f"{entry:.3g}") for entry in (np.diag(matrix) if is_diagonal else matrix.flat)
    )
