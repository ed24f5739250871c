"""A plant's limits, tightened by those of the rig that it is to run on."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ddlpv.control.plant import Plant
from ddlpv.errors import SettingError


def restricted(
    plant: Plant,
    bounds: ArrayLike | None,
    rate_limits: ArrayLike,
    speed_limits: ArrayLike,
    ranges: ArrayLike,
) -> Plant:
    """The tighter of each of the plant's own limits and these. An empty one changes nothing."""
    if bounds is not None:
        given = _numbers(bounds, plant.bounds.shape, "bounds", "the rows low and high", "input")
        low, high = np.maximum(given[0], plant.bounds[0]), np.minimum(given[1], plant.bounds[1])
        high = np.where(low == high, np.nextafter(high, math.inf), high)  # as with a limit of zero
        if not np.array_equal([low, high], plant.bounds):
            plant = replace(plant, limits=tuple(zip(low.tolist(), high.tolist(), strict=True)))
    if np.size(rate_limits):
        given = _numbers(rate_limits, (len(plant.inputs),), "rate_limits", "a number", "input")
        plant = replace(plant, rate_limits=_lower(given, plant.rate_limits))
    if np.size(speed_limits):
        shape = (len(plant.tracked),)
        given = _numbers(speed_limits, shape, "speed_limits", "a number", "tracked signal")
        plant = replace(plant, speed_limits=_lower(given, plant.speed_limits))
    if np.size(ranges):
        pairs, own = (len(plant.states), 2), plant.range_bounds
        given = _numbers(ranges, pairs, "ranges", "(low, high)", "measured signal").T
        low, high = np.maximum(given[0], own[0]), np.minimum(given[1], own[1])
        plant = replace(plant, ranges=tuple(zip(low.tolist(), high.tolist(), strict=True)))
    return plant


def _numbers(
    values: ArrayLike, shape: tuple[int, ...], name: str, form: str, signal: str
) -> np.ndarray:
    try:
        return np.reshape(np.array(values, dtype=float), shape)
    except (TypeError, ValueError):
        raise SettingError(f"{name} must be {form}, for each {signal}") from None


def _lower(given: np.ndarray, own: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(np.minimum(given, own or math.inf).tolist())
