"""A few plants of a certified set: its centre, and those on its edge that try the loop hardest."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.design import Design
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.report.design.frequency import resolved

DIRECTIONS = 3  # each gives two plants, on opposite sides of the set
ANGLES = np.geomspace(1e-4, np.pi, 120)  # rad per step


@dataclass(frozen=True, eq=False)
class Member:
    """The plant AB(p) + L·Υ·S(p) with one of the set's delays.

    `p` is where its linear loop is taken, and where p stays if the plant's signals do not give it.
    """

    upsilon: np.ndarray
    delay: int
    p: np.ndarray


def members(design: Design) -> list[Member]:
    """The centre comes first. The others go round the delays and the corners of p's range."""
    plants, box = design.certificate.plants, design.box
    centre = np.zeros((plants.left.shape[1], plants.right.shape[1]))
    corners = list(box.mean(0) + polynomial.grid(box.shape[1]) * (box[1] - box[0]) / 2)
    corners = corners[:: max(len(corners) // (2 * DIRECTIONS), 1)]
    edge = _hardest(design) if centre.size else [centre] * len(corners) * (len(corners) > 1)
    delays = sorted(plants.delays, reverse=True)
    return [
        Member(centre, delays[0], design.usual_p),
        *(
            Member(upsilon, delays[(k // 2) % len(delays)], corners[(k + k // 2) % len(corners)])
            for k, upsilon in enumerate(edge)
        ),
    ]


def _hardest(design: Design) -> list[np.ndarray]:
    """Υ of norm one, along which the closed loop is most sensitive at a few frequencies.

    Those run from the loop's slowest mode to where the set comes nearest to making it unstable.
    A plant drawn at random would do almost as the centre does, since Υ has many entries.
    """
    plants, p = design.certificate.plants, design.box.mean(0)
    AB, L, S = plants.lifted(max(plants.delays))
    closing = np.vstack([np.eye(plants.size), polynomial.at(design.gains, p)])
    loop, seen = polynomial.at(AB, p) @ closing, polynomial.at(S, p) @ closing
    gains = seen @ resolved(loop, L, np.exp(1j * ANGLES))
    sizes = np.linalg.norm(gains, 2, axis=(1, 2))
    slowest = np.searchsorted(ANGLES, 1 - np.abs(np.linalg.eigvals(loop)).max())
    upsilons = []
    for k in np.linspace(slowest, sizes.argmax(), DIRECTIONS).astype(int):
        out, _, into = np.linalg.svd(gains[k])
        worst = np.outer(out[:, 0], into[0]).conj().T
        real = max(worst.real, worst.imag, key=np.linalg.norm)
        upsilons += [sign * real / np.linalg.norm(real, 2) for sign in (1, -1)]
    return upsilons


class Simulated(Protocol):
    """A member in motion. It starts at rest, with `measured` and `resting`."""

    measured: np.ndarray
    resting: np.ndarray
    scheduling: np.ndarray | None  # p, where the controller cannot find it from `measured`

    def advance(self, u: np.ndarray) -> None: ...


class SimulatedStates:
    """z⁺ = (AB(p) + L·Υ·S(p))·[z; u], from `start`."""

    def __init__(self, design: Design, member: Member, start: np.ndarray) -> None:
        AB, L, S = design.certificate.plants.lifted(member.delay)
        self._AB, self._plant = AB + L @ member.upsilon @ S, design.plant
        self._z = np.pad(start, (0, AB.shape[1] - len(start)))
        self.measured, self.resting = start, np.zeros(len(design.plant.inputs))
        self.scheduling = member.p if design.plant.outside_signals else None

    def advance(self, u: np.ndarray) -> None:
        given = self.scheduling
        p = self._plant.schedule(self.measured.tolist()) if given is None else given
        AB = polynomial.at(self._AB, np.clip(p, *self._plant.box))
        self._z = AB @ np.concatenate([self._z, u])
        self.measured = self._z[: len(self.measured)]


class SimulatedOutputs:
    """The velocity form, summed up from the rest `start` = [y; u; d]. p is each term's own slope,
    and the disturbances stay where they are until `advance` is given others."""

    def __init__(self, form: VelocityForm, member: Member, start: np.ndarray) -> None:
        AB, L, S = form.plants.lifted(0)
        self._AB, self._bank = AB + L @ member.upsilon @ S, form.bank
        self.measured, held = np.split(start, [len(form.bank.plant.states)])
        self.resting, self._signals = (
            form.input_at(start),
            dict(zip(form.bank.names, start, strict=True)),
        )
        named = [self._signals.get(name, 0.0) for name in form.bank.plant.disturbances]
        self.scheduling = np.array(named) if named else None
        self._z, self._before = np.zeros(form.bank.size), start
        outside = form.bank.from_outside
        self._outside = outside + form.bank.measured @ form.centre @ outside[: form.bank.filters]
        self._factors = [term.factor(self._signals) for term in form.bank.terms]
        length = max(form.bank.delays) + 2
        self._inputs = deque([held] * length, maxlen=length)

    def advance(self, u: np.ndarray, d: np.ndarray | None = None) -> None:
        """A term sees its disturbance one step late, as it does in the fit and in the law."""
        bank, inputs, count = self._bank, self._inputs, len(u)
        d = inputs[0][count:] if d is None else d
        earlier, self._factors = self._factors, [term.factor(self._signals) for term in bank.terms]
        self._signals.update(zip(bank.plant.states, self.measured, strict=True))
        self._signals.update(zip(bank.disturbances, d, strict=True))
        u = bank.input_map.effective(u, self._signals) if bank.input_map else u
        inputs.appendleft(np.concatenate([u, d]))
        now = np.array([*self.measured, *(inputs[k][i] for i, k in enumerate(bank.delays))])
        p, outside = [], [*(d - inputs[1][count:])]
        terms = zip(bank.terms, bank.sources[len(now) :], self._factors, earlier, strict=True)
        for term, i, factor, before in terms:
            p.append(term.slope(float(self._before[i]), float(now[i])) * factor)
            outside.append(term.at(self._before[i]) * (factor - before) if term.times else 0.0)
        self._z = polynomial.at(self._AB, p) @ np.concatenate([self._z, u - inputs[1][:count]])
        self._z += self._outside @ outside
        self._before = now
        self.measured = self.measured + self._z[bank.filters :][: len(self.measured)]
