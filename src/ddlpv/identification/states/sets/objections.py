"""A certified loop, closed round the other plants that the data supports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddlpv.control import linear, polynomial
from ddlpv.control.design import Design
from ddlpv.control.linear import StateSpace
from ddlpv.control.plant_set import PlantSet
from ddlpv.deadline import check_deadline
from ddlpv.errors import DataError
from ddlpv.identification.states.fitting.richer import RicherPlant
from ddlpv.identification.states.sets.candidate import StateCandidate

# Shares of the richer plant's draws. The outer ones are a standard error and a half from even.
UNLIKELY, EVEN, NEARLY_SURE = 0.07, 0.5, 0.93
# Gains of the richer plant. The past takes √6 off a differenced encoder's error, and a fraction of
# a sample's delay adds to that. A resonance that matters gives ten or more.
PERHAPS_MORE, PLAINLY_MORE = 2.0, 5.0
DRIFT = 1.0  # growth over one averaging window
# As shares of a mode's frequency: a shift that leaves it the same mode, and the damping that any
# real one has to spare.
UNMOVED, LEAST_DAMPING = 0.1, 0.005
STRICT_SPREAD = 2.0  # times the draws' own, which makes that three standard errors
SQUARINGS = 20  # of a loop's matrix, whose norm then shows a growth of 1e-5 a sample


class Objection(DataError):
    """The loop is certified, but does not hold a plant that explains the data better."""


class Risk(NamedTuple):
    """The loop round a richer plant, at the worst corner of the scheduling range."""

    richer: RicherPlant
    p: np.ndarray
    share: float  # of the drawn plants that the running law does not hold

    @property
    def words(self) -> str:
        hertz = self.richer.resonance(self.p)
        return (
            f"the loop {'is' if self.share > NEARLY_SURE else 'may be'} unstable round a richer "
            "plant, fitted to the data with no averaging"
            + (f", which rings near {hertz:g} Hz" if hertz else "")
        )


def risk(design: Design, richer: RicherPlant, candidate: StateCandidate | None = None) -> Risk:
    """With p held still at each corner. `candidate` is what the design was made for, if known."""
    spread = STRICT_SPREAD if candidate and candidate.cut else 1.0
    # A slow error makes the richer plant drift. A sound set answers for motion that slow.
    drift = DRIFT / design.evidence.window if candidate is None or candidate.is_sound else 0.0
    risks = []
    for p in _corners(design):
        check_deadline()
        A, B = richer.systems(p, spread)
        loops = _closed_loop(design, p, A, B)
        grows = _grows(loops)
        for i in np.flatnonzero(grows & np.isfinite(loops).all(axis=(1, 2))):
            hidden = richer.hidden_poles(A[i], p)
            unstable = (pole for pole in np.linalg.eigvals(loops[i]) if abs(pole) >= 1)
            grows[i] = not all(_drifts(z, drift) or _is_left_alone(z, hidden) for z in unstable)
        risks.append(Risk(richer, p, max(float(grows.mean()), EVEN * grows[0])))
    return max(risks, key=lambda risk: risk.share)


def _drifts(pole: complex, drift: float) -> bool:
    return pole.imag == 0 and 0 < pole.real < 1 + drift


def _is_left_alone(pole: complex, hidden: np.ndarray) -> bool:
    """Whether this is a mode of the error that grows without the loop too, and hardly differently.

    A smooth error, from a hum or a slight nonlinearity, is fitted as an oscillator on the edge of
    stability. The input does not drive it, so it says nothing against the loop.
    """
    shifts = np.log(pole / hidden[np.abs(hidden) >= 1] + 0j)
    frequency = abs(np.angle(pole))
    near = np.abs(shifts) < UNMOVED * frequency
    return bool((near & (shifts.real < LEAST_DAMPING * frequency)).any())


def too_risky(candidate: StateCandidate, risk: Risk) -> bool:
    """The more the data shows that the set lacks, the more the burden of proof is the design's."""
    if not candidate.is_sound or risk.richer.gain > PLAINLY_MORE:
        return risk.share >= UNLIKELY
    return risk.share >= (EVEN if risk.richer.gain > PERHAPS_MORE else NEARLY_SURE)


def from_rivals(design: Design, rivals: Sequence[StateCandidate]) -> Objection | None:
    """None if the running law holds the centre of each other set, under each of its delays."""
    for rival in rivals:
        if not _holds(design, rival.plants):
            return Objection(f"the loop is unstable round a plant that fits better ({rival.name})")
    return None


def _holds(design: Design, plants: PlantSet) -> bool:
    for p in _corners(design):
        for delay in plants.delays:
            AB = polynomial.at(plants.lifted(delay)[0], p)[None]
            if _grows(_closed_loop(design, p, *np.split(AB, [plants.size], axis=2)))[0]:
                return False
    return True


def _corners(design: Design) -> list[np.ndarray]:
    low, high = design.box
    return [low + (unit + 1) * (high - low) / 2 for unit in polynomial.grid(len(low))]


def _closed_loop(design: Design, p: np.ndarray, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Each plant under the running law, which reads its first states. Set-points are zero."""
    law: StateSpace = linear.law(design, p, tracking=design.law == "tracking")
    C = np.eye(len(design.plant.states), A.shape[2])
    reads = np.hstack([law.B[:, : len(C)] @ C, law.A])
    plant = np.concatenate([A + B @ law.D[:, : len(C)] @ C, B @ law.C], axis=2)
    return np.concatenate([plant, np.broadcast_to(reads, (len(A), *reads.shape))], axis=1)


def _grows(loops: np.ndarray) -> np.ndarray:
    """Whether each matrix has an eigenvalue outside the unit circle. Faster than finding them."""
    growth = np.zeros(len(loops))
    for step in range(SQUARINGS):
        size = np.linalg.norm(loops, axis=(1, 2)) + 1e-300
        growth += np.log(size) / 2**step
        loops = loops / size[:, None, None]
        loops[np.abs(loops) < 1e-100] = 0  # numbers near underflow are slow
        loops = loops @ loops
    return ~(growth < 0)
