"""How strongly and how quickly a joint answers its command, found by growing pulses."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ddlpv.errors import DataError

GENTLEST, STRONGEST = 0.005, 0.4  # of the command's limit
SHORTEST, LONGEST = 0.05, 2.0  # seconds of one push
FEWEST_SAMPLES = 4  # in one push, so that a sample or two of delay matters little
SLOWER = 1.5  # each time, once the pushes are at their strongest
# Of the speed limit: after a faster pulse the next is not doubled, and a faster push is cut short.
FASTEST, CUT_SHORT = 0.4, 0.5
SPEED_SPAN = 0.02  # seconds over which a speed is measured
SURE = 4.0  # standard errors by which the gain must differ from zero, for its sign is fed back


class Response(NamedTuple):
    """The joint, seen as a free mass over `seconds`."""

    gain: float  # acceleration for each unit of command, with its sign
    seconds: float


def probe(
    size: float, visible: float, speed_limit: float, sample_time: float
) -> Generator[float, float, Response]:
    """Yields each sample's command, and is sent the next position.

    Pulses double in strength and then lengthen, until one moves the joint by `visible` and the
    last two together show a gain beyond doubt. Pulses that near the speed limit grow longer and
    gentler instead, which takes the joint further at the same speed.
    """
    push, width = GENTLEST * size, max(FEWEST_SAMPLES, round(SHORTEST / sample_time))
    longest = max(LONGEST / sample_time, 4 * FEWEST_SAMPLES)
    earlier: list[tuple[float, float]] = []
    own_speed = math.inf  # of a swing that was under way before the pulses
    for way in itertools.cycle((1, -1)):
        log: list[tuple[float, float]] = []
        most_speed = own_speed + CUT_SHORT * speed_limit
        moved = yield from _pulse(way * push, width, visible, most_speed, sample_time, log)
        if moved >= visible and earlier:
            stride = width // 2
            u, q = np.transpose(earlier + log)
            gain, error = _fit(u, q, stride)
            if abs(gain) > SURE * error:
                return Response(gain / (stride * sample_time) ** 2, width * sample_time)
        earlier = log
        speed = _speeds(log, sample_time).max()
        own_speed = min(own_speed, speed)
        if speed - own_speed > FASTEST * speed_limit:
            push, width = push / SLOWER, round(SLOWER * width)
        elif push < STRONGEST * size:
            push = min(2 * push, STRONGEST * size)
        else:
            width = round(SLOWER * width)
        if width > longest:
            break
    raise DataError(
        f"does not follow pushes of {push:.3g} that last up to {longest * sample_time:g} s; see "
        "that its forward controller is active, that it is powered, free and at rest, and that "
        "its limit is enough to move it"
    )


def _pulse(
    push: float,
    width: int,
    visible: float,
    most_speed: float,
    sample_time: float,
    log: list[tuple[float, float]],
) -> Generator[float, float, float]:
    """Push, pull twice as long, push and rest: a free mass ends at rest where it began.

    The first push ends early once the joint has clearly moved. It and the pull also end where the
    joint passes `most_speed`, as one does that breaks away from much friction. Each
    command goes to `log` with the position after it. Returns how far the joint went.
    """

    def too_fast() -> bool:
        return _speeds(log, sample_time)[-1] > most_speed

    log.append((0.0, (yield 0.0)))
    start = log[0][1]
    while len(log) <= width and (len(log) <= width // 2 or abs(log[-1][1] - start) < visible):
        log.append((push, (yield push)))
        if too_fast():
            break
    samples = len(log) - 1
    for pulled in range(2 * samples):
        if pulled > samples and too_fast():
            break
        log.append((-push, (yield -push)))
    for command in [push] * samples + [0.0] * width:
        log.append((command, (yield command)))
    return max(abs(position - start) for _, position in log)


def _speeds(log: list[tuple[float, float]], sample_time: float) -> np.ndarray:
    """The joint's speed up to each sample. The smallest step may be one count, and is no speed."""
    span = max(round(SPEED_SPAN / sample_time), 1)
    positions = np.pad([position for _, position in log], (span, 0), "edge")
    steps, ways = np.abs(np.diff(positions)), np.abs(positions[span:] - positions[:-span])
    return ways * (ways > 1.5 * steps[steps > 0].min(initial=math.inf)) / (span * sample_time)


def _fit(u: np.ndarray, q: np.ndarray, stride: int) -> tuple[float, float]:
    """b₀ + b₁ + b₂ and its standard error, of q⁺ = a₁·q + a₂·q⁻ + b₀·u + b₁·u⁻ + b₂·u⁻⁻ + c.

    One step is `stride` samples, and u is the mean over a step. The terms in q account for a
    swing or a fall that is under way, and b₂ for delay.
    """
    k = np.arange(2 * stride, len(q) - stride)
    total = np.cumsum(u)
    means = [(total[k + (1 - j) * stride] - total[k - j * stride]) / stride for j in range(3)]
    X = np.column_stack([*means, q[k] - q.mean(), q[k] - q[k - stride], np.ones(len(k))])
    y = q[k + stride] - q[k]
    inverse = np.linalg.pinv(X)
    spread = np.linalg.norm(y - X @ inverse @ y) / math.sqrt(len(y) - X.shape[1])
    weights = inverse[:3].sum(axis=0)
    return float(weights @ y), float(spread * np.linalg.norm(weights))
