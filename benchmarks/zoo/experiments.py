"""The ways in which a lab engineer records a rig."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .rig import Experiment, Policy, Rig, Vector

Span = tuple[float, float]
Signal = Callable[[np.random.Generator, int, float], np.ndarray]
"""Values for a number of samples at a sample time."""


def random_steps(span: Span, hold: Span) -> Signal:
    """Random levels within `span`, each held for a random time within `hold`, in seconds."""

    def signal(rng: np.random.Generator, samples: int, sample_time: float) -> np.ndarray:
        count = math.ceil(samples * sample_time / hold[0]) + 1
        lengths = np.ceil(rng.uniform(*hold, count) / sample_time).astype(int)
        return np.repeat(rng.uniform(*span, count), lengths)[:samples]

    return signal


def few_steps(first: float, span: Span, count: int) -> Signal:
    """A short while at `first`, then `count` levels spread over `span`, in a random order."""

    def signal(rng: np.random.Generator, samples: int, sample_time: float) -> np.ndarray:
        levels = [first, *rng.permutation(np.linspace(*span, count))]
        ends = np.cumsum([rng.uniform(0.1, 0.4), *rng.uniform(0.7, 1.3, count)])
        return np.array(levels)[np.searchsorted(ends / ends[-1], np.arange(samples) / samples)]

    return signal


def there_and_back(size: Span, hold: Span) -> Signal:
    """Random steps, each followed by its opposite, so that a rig that integrates stays near."""

    def signal(rng: np.random.Generator, samples: int, sample_time: float) -> np.ndarray:
        count = math.ceil(samples * sample_time / hold[0] / 2) + 1
        levels = rng.uniform(*size, count) * rng.choice([-1, 1], count)
        lengths = np.ceil(rng.uniform(*hold, count) / sample_time).astype(int)
        return np.repeat(np.outer(levels, [1, -1]).ravel(), np.repeat(lengths, 2))[:samples]

    return signal


def filtered_noise(mean: float, deviation: float, bandwidth: float) -> Signal:
    """White noise through a second-order Butterworth low-pass of `bandwidth` hertz."""

    def signal(rng: np.random.Generator, samples: int, sample_time: float) -> np.ndarray:
        gain = (1 + (np.fft.rfftfreq(samples, sample_time) / bandwidth) ** 4) ** -0.5
        noise = np.fft.irfft(gain * np.fft.rfft(rng.normal(size=samples)), samples)
        return mean + deviation * noise / noise.std()

    return signal


def _table(signals: Sequence[Signal], rig: Rig, rng: np.random.Generator) -> np.ndarray:
    return np.column_stack([signal(rng, rig.samples, rig.sample_time) for signal in signals])


def open_loop(description: str, start: Vector, duration: float, *signals: Signal) -> Experiment:
    """One signal for each input."""

    def policy(rig: Rig, rng: np.random.Generator) -> Policy:
        inputs = _table(signals, rig, rng).tolist()
        return lambda k, _: inputs[k]

    return Experiment(description, start, duration, policy)


def under_feedback(
    start: Vector,
    duration: float,
    law: Callable[[Vector, Vector, Vector], Vector],
    setpoints: Sequence[Signal],
    dither: Sequence[Signal],
    easing: float,
) -> Experiment:
    """A rough law(outputs, their rates, set-points), with dither added to each input.

    The set-points move through a low-pass of `easing` seconds. The rates are differences of the
    measured outputs, lightly filtered, so the inputs carry the sensors' noise.
    """

    def policy(rig: Rig, rng: np.random.Generator) -> Policy:
        goals, added = _table(setpoints, rig, rng), _table(dither, rig, rng)
        reference = np.array(start, float)
        before = np.array(rig.observe(rig.rest(start)[0]), float)
        rates = np.zeros(len(before))

        def inputs(k: int, measured: Vector) -> Vector:
            reference[:] += (goals[k] - reference) * rig.sample_time / easing
            rates[:] += 0.6 * ((measured - before) / rig.sample_time - rates)
            before[:] = measured
            return law(measured, rates.tolist(), reference.tolist()) + added[k]

        return inputs

    return Experiment("feedback with dither", start, duration, policy)
