"""A controller and its plants as linear systems, with p held still and no limit reached."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.design import Design
from ddlpv.control.plant import Plant
from ddlpv.control.plant_set import PlantSet
from ddlpv.control.states.setpoint import Equilibria, Observer


class StateSpace(NamedTuple):
    """x⁺ = A·x + B·v and y = C·x + D·v, once in `step` seconds."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    step: float


def step_time(design: Design) -> float:
    """The seconds from one of the law's steps to the next."""
    return design.sample_time * (design.velocity_form.bank.stride if design.velocity_form else 1)


def plant(
    design: Design, p: np.ndarray, upsilon: np.ndarray | None = None, delay: int | None = None
) -> StateSpace:
    """From the inputs to the measured signals, for the member Υ of the set: by default its centre.

    `delay` is one of the set's delays, by default the longest.
    """
    plants, form = design.certificate.plants, design.velocity_form
    AB, L, S = plants.lifted(max(plants.delays) if delay is None else delay)
    AB = polynomial.at(AB if upsilon is None else AB + L @ upsilon @ S, p)
    measured, size, first = len(design.plant.states), plants.size, 0
    if form:  # z less e obeys the same equation whether it holds signals or their changes
        size, first = form.bank.errors.start, form.bank.filters
    C, D = np.eye(measured, size, first), np.zeros((measured, plants.inputs))
    return StateSpace(AB[:size, :size], AB[:size, plants.size :], C, D, step_time(design))


def law(design: Design, p: np.ndarray, tracking: bool = True) -> StateSpace:
    """From [the measured signals; the tracked set-points] to the inputs.

    For measured states, `tracking` chooses between the two laws.
    """
    if design.velocity_form:
        # The sum of s obeys the same law, with u for Δu. The state is that less this sample's part.
        realisation = design.realisation
        s = np.hstack([np.eye(len(realisation.N)), realisation.N, realisation.J])
        u = polynomial.at(realisation.K, p) @ s
        after = polynomial.at(realisation.M, p) @ np.vstack([s, u])
    else:
        observer, K = design.observer if tracking else None, polynomial.at(design.gains, p)
        after, u = state_law(design.plant, design.certificate.plants, K, observer, p)
    n = len(after)
    return StateSpace(after[:, :n], after[:, n:], u[:, :n], u[:, n:], step_time(design))


def state_law(
    plant: Plant, plants: PlantSet, K: np.ndarray, observer: Observer | None, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The next state and u, from [the remembered inputs; what d carries over; x; set-points]."""
    nx, nz, tracked = plants.states, plants.size, plant.indices(plant.tracked)
    edges = np.cumsum([nz - nx, nx if observer else 0, nx])
    memory, carried, x, r = np.split(np.eye(edges[-1] + len(tracked)), edges)
    z = np.vstack([x, memory])
    if not observer:
        u = K @ (z - np.eye(nz)[:, tracked] @ r)
        return np.vstack([u, memory])[: nz - nx], u
    equilibria = Equilibria(plant, plants)
    d = carried + observer.gain * x
    rest = equilibria.target(polynomial.at(equilibria.F, p), polynomial.at(equilibria.T, p), r, d)
    u = rest[nz:] + K @ (z - rest[:nz])
    predicted = polynomial.at(equilibria.predictor, p) @ np.vstack([z, u])
    kept = (1 - observer.gain) * d - observer.gain * predicted
    return np.vstack([np.vstack([u, memory])[: nz - nx], kept]), u
