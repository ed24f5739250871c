"""Which way cause runs: whether the input moves the states, and whether they move the input."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.errors import DataError
from ddlpv.identification.estimation.least_squares import is_significant, regress
from ddlpv.identification.states.fitting.matrices import reduce
from ddlpv.identification.states.fitting.samples import Samples, Stretch, distinct_share

PAST = 4  # samples of history, which leave a residual that is about white
# Feedback is all there is where the present state leaves this little of the input unexplained,
FEEDBACK_SHARE = 0.02
# unless the input's own past leaves next to nothing, as with a few sines.
PREDICTABLE = 1e-3
ROWS_PER_UNKNOWN = 2  # below this, anything can be explained
# For each unknown. Over few rows smooth signals are easily alike, and count as fewer still.
LEAST_ROWS, AMPLE_ROWS = 3, 10
CHANCE_OF_FEEDBACK = 1e-2  # of seeing it in an open loop. To miss it is the worse mistake.
NEEDS_BOTH = 2.0  # times smaller a residual, to say that one state alone does not tell the input
CHANCE_OF_ACTION = 1e-7  # of taking another run's input for the right one, were the noise Gaussian


def _lifted(stretch: Stretch, k: np.ndarray) -> np.ndarray:
    """x and its products with p."""
    x, p = stretch.x[k], stretch.p[k]
    return np.hstack([x, *(x * column[:, None] for column in p.T)])


def _left(regressors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.linalg.norm(regress(regressors, targets)[1], axis=0)


def input_acts(samples: Samples, shifts: tuple[int, ...], wary: bool = True) -> bool:
    """Whether the inputs help to predict a state beyond what the states' own past does.

    This asks nothing of the plant's form, so it holds with an offset or a missing state too.
    Unless `wary`, short and smooth data is taken at its word.
    """
    inputs = range(min(0, *shifts), max(shifts) + PAST)
    nx, nu = len(samples.plant.states), len(samples.plant.inputs)

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        past = [np.ones((len(k), 1)), *(_lifted(stretch, k - j) for j in range(PAST))]
        return np.hstack([*(stretch.u[k - j] for j in inputs), *past, stretch.x[k + 1]])

    factor, count = reduce(samples, rows, [*inputs, PAST])
    regressors, after, extra = factor[:, :-nx], factor[:, -nx:], nu * len(inputs)
    rows_each, spare = count / regressors.shape[1], float(count - regressors.shape[1])
    if rows_each < LEAST_ROWS:
        return False
    if wary and rows_each < AMPLE_ROWS:
        spare *= distinct_share(samples.u)
    gain = _left(regressors[:, extra:], after) / (_left(regressors, after) + 1e-300)
    return is_significant(gain.max(), extra, spare, CHANCE_OF_ACTION)


def may_be_feedback(samples: Samples, lead: int) -> bool:
    """Whether feedback, and not a logger, may be why uₖ₊ₗ seems to explain xₖ₊₁.

    If the logger did it, uₖ₊ₗ is the input of step k. With the loop open the states up to xₖ then
    say nothing of it, and it takes xₖ beside xₖ₊₁ to tell what it was. Feedback needs only xₖ₊₁.
    """
    nu = len(samples.plant.inputs)

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        states = [_lifted(stretch, k + 1), _lifted(stretch, k), _lifted(stretch, k - 1)]
        inputs = [stretch.u[k + lead - j] for j in range(2 * PAST, -1, -1)]
        return np.hstack([*states, np.ones((len(k), 1)), *inputs])

    factor, count = reduce(samples, rows, (-lead, 2 * PAST))
    width = len(samples.plant.states) * (len(samples.plant.scheduling) + 1)
    after, before, own, u = np.split(factor, [width, 3 * width, factor.shape[1] - nu], axis=1)

    def gain(*given: np.ndarray) -> float:
        fuller = _left(np.hstack([*given, before]), u) + 1e-300
        return float(np.max(_left(np.hstack(given), u) / fuller))

    spare = count - factor.shape[1]
    foretold = is_significant(gain(own), 2 * width, spare, CHANCE_OF_FEEDBACK)
    return foretold or gain(own[:, :1], after) < NEEDS_BOTH


def refuse_pure_feedback(samples: Samples) -> None:
    """Refuse an input that is a function of the state: a fit would find that controller.

    An open-loop input may be predictable too, but the newest state then adds nothing.
    """
    limit = np.abs(samples.u).max(axis=0) * (1 - 1e-9)

    def rows(stretch: Stretch, k: np.ndarray) -> np.ndarray:
        inputs = [stretch.u[k - j] for j in range(PAST + 1)]
        unsaturated = (np.abs(inputs) < limit).all(axis=(0, 2))
        past = [*inputs[1:], _lifted(stretch, k - 1), _lifted(stretch, k - 2), np.ones((len(k), 1))]
        return np.hstack([_lifted(stretch, k), *past, inputs[0]]) * unsaturated[:, None]

    nu, now = len(limit), len(samples.plant.states) * (len(samples.plant.scheduling) + 1)
    factor, _ = reduce(samples, rows, range(PAST + 1))
    regressors, u = factor[:, :-nu], factor[:, -nu:]
    if math.fsum(regressors[:, -1] ** 2) < ROWS_PER_UNKNOWN * regressors.shape[1]:
        return  # the column of ones counts the rows, and there are too few

    spread, by_past = _left(regressors[:, -1:], u), _left(regressors[:, now:], u)
    static = _left(regressors[:, [*range(now), -1]], u) < FEEDBACK_SHARE**2 * spread
    dynamic = (_left(regressors, u) < FEEDBACK_SHARE * by_past) & (by_past > PREDICTABLE * spread)
    for name, feedback in zip(samples.plant.inputs, static | dynamic, strict=True):
        if feedback:
            raise DataError(
                f"the data is not exciting: {name} is a function of the state, as in closed loop "
                "with no excitation; add a random signal to the input, as 'ddlpv learn' does "
                "(or, if each row holds the input that came before its state, give --lag -1)"
            )
