"""A sample of the plants that the data does not reject, over all structures and delays.

The test is the likelihood ratio: a plant is rejected if its deviance from the best fit passes
`REJECTED`. Each structure and delay that is not rejected gives its best fit, and the plants of its
own kind that are furthest from that fit in gain and in phase and are not rejected either.

No log can rule out a resonance that it did not excite, and a fit that is free to ring does so to
shape its noise. So while the data does not reject plain lags, the plants are plain lags, together
with those best fits that ring and are likelier.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress

import numpy as np
from scipy.special import chdtri

from ddlpv.control.evidence import CONFIDENCE
from ddlpv.identification.estimation.least_squares import solve_normal
from ddlpv.identification.structures.output_equation import Equation
from ddlpv.identification.structures.output_model import Model, responses

# χ² with one degree of freedom, since the sample serves to bound one number: a loop's peak.
REJECTED = float(chdtri(1, 1 - CONFIDENCE))
FREQUENCIES = 10  # at which the extremes of gain and phase are sought
ALIKE = 0.9  # the cosine between two directions of which one is enough
PULLS = 3  # tries at the distance at which an extreme is just not rejected
WELL_DAMPED = 0.5  # the least damping ratio of poles that still count as lags


def deviance(model: Model, best: Model) -> float:
    """Twice the logarithm of how much likelier the data is under `best`."""
    return 2 * best.steps * (model.cost - best.cost)


@dataclass(frozen=True, eq=False)
class PlausiblePlants:
    """One family for each structure and delay, the likeliest first. Each starts with its best fit.

    All are taken in the middle of the recorded range.
    """

    families: tuple[tuple[Model, ...], ...]

    @classmethod
    def of(cls, structures: Sequence[Model]) -> PlausiblePlants:
        likeliest = min(structures, key=lambda model: model.cost)
        walks = [walk for model in structures for walk in _over_delays(model, likeliest)]
        fits = sorted(dict.fromkeys(chain(*walks)), key=lambda fit: fit.cost)
        damped = [fit for fit in fits if not rings(fit)]
        may_ring = not damped or deviance(damped[0], fits[0]) > REJECTED
        fits = fits if may_ring else damped
        best = fits[0]
        passed = {fit for fit in fits if deviance(fit, best) <= REJECTED}
        chosen = {best}.union(*(_spread([fit for fit in walk if fit in passed]) for walk in walks))
        # With several outputs each fit has hundreds of extremes, and only the best one's are taken.
        moved = chosen if len(best.equations) == 1 else {best}
        families = [
            (
                fit,
                *(_extremes(fit, REJECTED - deviance(fit, best), may_ring) if fit in moved else ()),
            )
            for fit in fits
            if fit in chosen
        ]
        ringing = [(fit,) for fit in structures if fit.cost < best.cost]
        return cls((*families, *ringing))

    @property
    def best(self) -> Model:
        return self.families[0][0]

    @cached_property
    def plants(self) -> list[Model]:
        return [plant for family in self.families for plant in family]

    @cached_property
    def are_chains(self) -> np.ndarray:
        """For each plant, whether it has no zero, and so no mode that a zero could hide."""
        return np.array([plant.equations[0].all_pole for plant in self.plants])

    @cached_property
    def unstable_poles(self) -> np.ndarray:
        """How many each plant has."""
        return np.array([plant.unstable_poles for plant in self.plants])

    @property
    def sign_is_open(self) -> bool:
        """Whether the chains disagree on the way in which an input moves the output."""
        signs = {
            tuple(plant.equations[0].coefficients[plant.order :][: len(plant.input_delays)] > 0)
            for plant in compress(self.plants, self.are_chains)
        }
        return len(signs) > 1

    def responses(self, omega: np.ndarray, stride: int) -> np.ndarray:
        """The transfer matrices [plant, frequency, output, input] that a law sees.

        The law takes steps of `stride` samples, in which it holds its inputs and averages the
        outputs. `omega` is in rad per such step. The four strongest aliases are counted.
        """
        traces = self.best.traces
        ratio = stride // traces.stride
        aliases = np.array([0, -1, 1, -2][:ratio])
        z = np.exp(1j * (omega + math.tau * aliases[:, None]) / ratio).ravel()
        hold_and_mean = ((1 - z**-ratio) / (1 - 1 / z) / ratio)[:, None, None] ** 2
        fine = np.concatenate([responses(family, z, traces.middle) for family in self.families])
        fine = (hold_and_mean * fine).reshape(len(fine), len(aliases), len(omega), *fine.shape[2:])
        return fine.sum(axis=1)


def rings(model: Model) -> bool:
    """Whether a chain of lags has poles that no lags have."""
    if model.order == 1 or not model.equations[0].all_pole:
        return False
    s = np.log(model.poles + 1e-300 + 0j)
    return bool(((s.imag != 0) & (-s.real < WELL_DAMPED * np.abs(s))).any())


def _over_delays(model: Model, likeliest: Model) -> Iterator[list[Model]]:
    """For each input, a structure's fits at the delays round its own that come near the likeliest.

    Near is twice as far as passes, since the likeliest may ring and so not count.
    """
    if deviance(model, likeliest) > 2 * REJECTED:
        return
    for i, own in enumerate(model.input_delays):
        walk = [model]
        for sign in (1, -1):
            fit, step = model, 1 + own // 6
            while step and deviance(fit, likeliest) <= 1.5 * REJECTED:
                delay = max(fit.delays[i] + sign * step, model.traces.shortest_delay)
                if delay == fit.delays[i] or delay > model.steps // 2:
                    break
                other = fit.delayed((*fit.delays[:i], delay, *fit.delays[i + 1 :])).refined()
                if step > 1 and deviance(other, fit) > REJECTED / 2:
                    step //= 2
                    continue
                walk.append(fit := other)
                step += len(walk) > 8
        yield sorted(walk, key=lambda fit: fit.delays)


def _spread(walk: list[Model]) -> set[Model]:
    """The likeliest, those at both ends, and those halfway to each end."""
    if not walk:
        return set()
    k = int(np.argmin([fit.cost for fit in walk]))
    return {walk[j] for j in (0, k // 2, k, (k + len(walk)) // 2, -1)}


def _extremes(model: Model, room: float, may_ring: bool) -> Iterator[Model]:
    """Each equation in turn is moved, until the deviance has risen by `room`."""
    for i, equation in enumerate(model.equations):
        J = equation.jacobian()
        covariance = equation.error**2 * solve_normal(J @ J.T, np.eye(len(J)))
        for direction in _directions(_gradients(model, i, len(J)), covariance):
            for sign in (1, -1):
                yield from _pulled_in(model, i, sign * math.sqrt(room) * direction, room, may_ring)


def _gradients(model: Model, i: int, unknowns: int) -> np.ndarray:
    """How the logarithm of the gain, and the phase, change with the unknowns of equation i.

    There are two rows for each frequency. For several inputs they are those of the determinant.
    """
    highest = 2 / (
        1 + max(model.input_delays) / 4
    )  # where the delay alone has turned the phase round
    z = np.exp(1j * np.geomspace(1 / model.steps, highest, FREQUENCIES))
    point, ny = model.traces.middle, len(model.equations)
    rows = model.rows(z, point)
    inverse = np.linalg.inv(rows[:, :, :ny])
    G = -inverse @ rows[:, :, model.traces.inputs]
    # A change Δ in the rows moves G by −inverse·Δ·[G; I], and log G by the trace of G⁺ times that.
    signals = np.concatenate(
        [G, np.tile(np.eye(len(model.delays), G.shape[2]), (len(z), 1, 1))], axis=1
    )
    weights = signals @ (np.linalg.pinv(G) @ inverse)[:, :, i, None]
    changes = -(model.row_basis(i, z, point) @ weights)[:, :, 0]
    changes = np.pad(changes, ((0, 0), (0, unknowns - changes.shape[1])))
    return np.vstack([changes.real, changes.imag])


def _directions(gradients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """For each gradient, the move of one standard error that goes furthest along it."""
    variances = np.sum(gradients @ covariance * gradients, axis=1)
    gradients = gradients[variances > 0] / np.sqrt(variances[variances > 0, None])
    cosines = np.abs(gradients @ covariance @ gradients.T)
    kept: list[int] = []
    for k in range(len(gradients)):
        if (cosines[k, kept] < ALIKE).all():
            kept.append(k)
    return gradients[kept] @ covariance


def _pulled_in(
    model: Model, i: int, move: np.ndarray, room: float, may_ring: bool
) -> Iterator[Model]:
    """The plant that is moved along `move` about as far as the likelihood allows, if any is."""
    equation = model.equations[i]

    def with_equation(other: Equation) -> Model:
        return Model((*model.equations[:i], other, *model.equations[i + 1 :]))

    for _ in range(PULLS):
        of_plant, of_noise = np.split(move, [equation.unknowns])
        noise = equation.noise.moved(of_noise, equation.error_covariance)
        moved = replace(equation, noise=noise, given=equation.coefficients + of_plant)
        rise = deviance(with_equation(moved), model)
        # A copy, which holds nothing that is as long as the data.
        plant = with_equation(replace(moved, noise=equation.noise))
        if rise <= 1.2 * room and (may_ring or not rings(plant)):
            yield plant
            return
        move = move * (max(math.sqrt(room / rise), 0.5) if rise > 1.2 * room else 0.5)
