"""The loop's frequency response and its stability margins, with p held still."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddlpv.control import linear
from ddlpv.control.controller import Controller
from ddlpv.report.design.frequency import resolved
from ddlpv.report.design.members import Member

POINTS = 500
DECADES_BELOW = 1.5  # the plot starts this far under one cycle in the time that the loop takes


@dataclass(frozen=True, eq=False)
class LoopGain:
    """L at one input, with the loop broken there and closed at the others. −1 is critical."""

    hertz: np.ndarray
    values: np.ndarray

    @property
    def gain_margins(self) -> tuple[float, float]:
        """The factors on the gain between which the loop is stable, from 0 to inf at most."""
        L = self.values
        ends = [end.real for end in L[[0, -1]] if abs(end.imag) < 0.02 * abs(end.real)]
        real = np.array([*_where_zero(L.imag, L.real), *ends])
        factors = -1 / real[real < 0]
        return factors[factors < 1].max(initial=0.0), factors[factors > 1].min(initial=math.inf)

    @property
    def phase_margin(self) -> float:
        """The least turn either way, in degrees, that brings L to −1; inf if |L| is never one."""
        return float(np.degrees(np.abs(self._crossovers[1])).min(initial=math.inf))

    @property
    def delay_margin(self) -> float:
        """The least added delay, in seconds, that does so."""
        hertz, angles = self._crossovers
        return float((angles % math.tau / (math.tau * hertz)).min(initial=math.inf))

    @property
    def _crossovers(self) -> tuple[np.ndarray, np.ndarray]:
        """Where |L| is one, and the angle of −L there."""
        size = np.log(np.abs(self.values) + 1e-300)
        return _where_zero(size, self.hertz), np.angle(-_where_zero(size, self.values))


class InputSlopes(NamedTuple):
    """How the effective input changes with the real inputs, and with the measured signals."""

    of_inputs: np.ndarray
    of_outputs: np.ndarray


def _where_zero(signal: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values`, interpolated to where `signal` changes its sign."""
    k = np.flatnonzero(signal[:-1] * signal[1:] < 0)
    share = signal[k] / (signal[k] - signal[k + 1])
    return values[k] + share * (values[k + 1] - values[k])


def _response(system: linear.StateSpace, angles: np.ndarray) -> np.ndarray:
    return system.C @ resolved(system.A, system.B, np.exp(1j * angles)) + system.D


def loop_gains(
    controller: Controller, member: Member, steps: int, slopes: InputSlopes | None = None
) -> list[LoopGain]:
    """One for each input. The loop settles within `steps`, which sets the lowest frequency.

    With an input map's `slopes`, the loop is broken at the real inputs and not the effective ones.
    """
    design, measured = controller.design, len(controller.plant.states)
    plant = linear.plant(design, member.p, member.upsilon, member.delay)
    law = linear.law(design, member.p, controller.law != "plain")
    angles = np.geomspace(math.tau / steps / 10**DECADES_BELOW, math.pi, POINTS)
    feedback = _response(law, angles)[:, :, :measured]
    if slopes:
        to_input, to_output = slopes
        plant = plant._replace(A=plant.A + plant.B @ to_output @ plant.C, B=plant.B @ to_input)
        feedback = np.linalg.inv(to_input) @ (feedback - to_output)
    round_trip = feedback @ _response(plant, angles)
    sensitivity = np.linalg.inv(np.eye(round_trip.shape[1]) - round_trip)
    hertz = angles / (math.tau * plant.step)
    return [LoopGain(hertz, 1 / own - 1) for own in sensitivity.diagonal(axis1=1, axis2=2).T]
