"""Readings that were smoothed before they were saved.

A sensor's own noise is white, so the filter that was used shows in the noise that is left.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddlpv.identification.screening.readings import BLOCK, Readings, blocks, correlation

NARROWEST_MEAN, WIDEST_MEAN = 5, 256  # rows; a narrower one is found as a low-pass filter
PERIODS = 8  # widths of a mean, over which sums are taken
SIGNIFICANT = 5.0  # standard errors of an autocorrelation
GAUSSIAN = 1.4826  # the deviation of Gaussian noise over its median size
MEMORY = 24  # rows, from which a reading is predicted in the test for a low-pass filter
LONGEST_PERIOD = 64  # rows; what is slower than this cannot be told from a drifting load
POINTS = 256  # of the Fourier transform that gives the noise's spectrum
NOISIEST = 0.02  # of a signal's span: no more noise than this is put back
COLOURED = 4.0  # noise with this many times more power at middle frequencies than at high ones


class Smoothing(NamedTuple):
    """A filter with no delay that smooths as the log's did, and the noise that it took away."""

    kernel: np.ndarray
    noise: float
    width: int | None  # of a moving mean; None for another low-pass filter


def find_moving_mean(readings: Readings) -> Smoothing | None:
    """A mean of w rows makes each step (yₖ − yₖ₋w)/w, so what enters it leaves it w rows later.

    High differences, which the plant's slow motion hardly enters, then have an autocorrelation
    of −1/2 at w, and their sums over every w-th row do not grow.
    """
    for order in (3, 5) if readings.repeats.mean() < 1 / 2 else ():
        quick = np.diff(readings.values, order)
        widest = min(WIDEST_MEAN, len(quick) // PERIODS)
        if widest < NARROWEST_MEAN or not _is_like_noise(quick):
            continue
        found = _autocorrelation(quick, 2 * widest + order + 1)
        error = math.sqrt((1 + 2 * np.sum(found[1:3] ** 2)) / len(quick))  # by Bartlett's formula
        width = NARROWEST_MEAN + int(found[NARROWEST_MEAN : widest + 1].argmin())
        dip, growth = -found[width], _growth(quick, width)
        # Rounding adds a part that does grow. A short mean must be nearly free of it, since a
        # plant's own resonance looks much like one.
        allowed = 1.0 if width > 2 * order else 0.55
        # A hum, or a pattern of counts, goes on repeating; and an input may have the same rhythm.
        repeating = np.abs(found[width + order :]).max() > max(dip / 2, 4 * error)
        if growth > allowed or dip < max(1 / 5, SIGNIFICANT * error) or repeating:
            continue
        if all(_autocorrelation(np.diff(u), width)[width] > -dip / 2 for u in readings.inputs):
            spread = GAUSSIAN * float(np.median(np.abs(quick)))
            noise = width * spread * math.sqrt(dip / math.comb(2 * order - 2, order - 1))
            return Smoothing(np.full(width, 1 / width), noise, width)
    return None


def _is_like_noise(values: np.ndarray) -> bool:
    """Whether they are all of a size, with no large ones at the plant's own kinks.

    Nine in ten Gaussian values are within 2.4 times their median size.
    """
    usual, large = np.quantile(np.abs(values), [0.5, 0.9])
    return bool(large < 4 * usual)


def _growth(values: np.ndarray, width: int) -> float:
    """The variance of the running sums of every `width`-th value, over that of the values.

    It is 0.44 if each value is the difference of two that are `width` apart, and 1.3 if the
    values are unrelated.
    """
    rows = values[: len(values) // (PERIODS * width) * PERIODS * width].reshape(-1, PERIODS, width)
    powers = np.mean(rows**2, axis=(1, 2)) + np.finfo(float).tiny
    return float(np.mean(rows.cumsum(axis=1).var(axis=1).mean(axis=1) / powers))


def _autocorrelation(values: np.ndarray, lags: int) -> np.ndarray:
    """From lag 0 on. The largest values are cut down, as they are the plant's own motion."""
    most = np.quantile(np.abs(values), 0.95) or np.inf
    values = values.clip(-most, most)
    products = correlation(values, values, lags)
    return products / (products[0] or 1.0)


def find_low_pass(readings: Readings) -> Smoothing | None:
    """A low-pass filter leaves noise whose spectrum falls, where a sensor's own is flat."""
    amplitude = _noise_spectrum(readings) if _has_smooth_noise(readings) else None
    if amplitude is None:
        return None
    period = POINTS / np.arange(1, len(amplitude) + 1)
    middle, top = np.median(amplitude[(period >= 8) & (period <= 16)]), amplitude[period <= 4]
    if middle**2 < COLOURED * np.mean(top**2):
        return None
    noise, most = amplitude[POINTS // LONGEST_PERIOD - 1], NOISIEST * np.ptp(readings.values)
    # In a short log the plant's own motion swells the lower frequencies, the more so if it rings.
    # Then the spectrum must still be falling at the highest ones, as only a filter makes it.
    falling = np.mean(amplitude[(period >= 4) & (period <= 6)]) > 1.4 * np.mean(
        top[len(top) // 2 :]
    )
    if noise > most and not falling:
        return None
    noise = float(min(noise, most))
    gain = np.where(period < LONGEST_PERIOD, amplitude / noise, 1.0)
    response = np.fft.irfft(np.append(1.0, np.minimum.accumulate(gain)))
    kernel = response[np.arange(-BLOCK, BLOCK + 1)].clip(min=0)
    return Smoothing(kernel / kernel.sum(), noise, None)


def _noise_spectrum(readings: Readings) -> np.ndarray | None:
    """The amplitude of what past readings and inputs do not predict, from the lowest frequency up.

    None unless the log is one of steps, and what is left is noise. Under an input that never
    rests, a linear predictor's error is smooth with no filter at all.
    """
    memory, scale = min(MEMORY, len(readings.steps) // 16), readings.steps.std()
    changes = [np.diff(u) for u in readings.inputs]
    if memory < 6 or np.any(changes, axis=0).mean() > 1 / 8:
        return None
    steps = sliding_window_view(readings.steps, memory)
    past_inputs = [sliding_window_view(change / (change.std() or 1), memory) for change in changes]
    rows, wanted = np.hstack([steps[:, :-1] / scale, *past_inputs]), steps[:, -1]
    kept = np.ones(len(rows), dtype=bool)
    for _ in range(3):  # what a long delay leaves unexplained is left out
        weights = np.linalg.lstsq(rows[kept], wanted[kept], rcond=None)[0]
        errors = wanted - rows @ weights
        kept = np.abs(errors) <= 6 * np.median(np.abs(errors))
    deviation = float(errors[kept].std())
    if deviation < max(0.6 * readings.resolution, 1.4 * readings.noise):
        return None  # rounding or white noise explains it
    # Noise is as large in one block as in the next, which the error of a linear model is not.
    low, high = np.quantile(blocks(errors).std(axis=1), [0.2, 0.8])
    if high > 2 * low or not _is_like_noise(errors):
        return None
    whitening = np.convolve([1, -1], np.append(1, -weights[memory - 2 :: -1] / scale))
    return deviation / np.abs(np.fft.rfft(whitening, POINTS))[1:]


def _has_smooth_noise(readings: Readings) -> bool:
    """Whether the readings keep moving, and look rougher when only every third is taken.

    White noise is as rough at any spacing, and the plant's slow motion adds little to it.
    """
    y = readings.values
    if readings.repeats.mean() > 0.4 or np.diff(readings.edges).max() > BLOCK:
        return False
    thinned = np.diff(y[: len(y) // 3 * 3].reshape(-1, 3), 4, axis=0)
    return bool(np.median(np.abs(thinned)) > 1.3 * np.median(np.abs(np.diff(y, 4))))


def smoothed(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Through a centred kernel. One of even width looks half a row ahead."""
    before = (len(kernel) - 1) // 2
    return np.convolve(np.pad(values, (before, len(kernel) - 1 - before), "edge"), kernel, "valid")
