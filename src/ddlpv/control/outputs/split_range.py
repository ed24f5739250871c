"""Two inputs that oppose each other, as a heater and a cooler do. Only one runs at a time."""

from __future__ import annotations

import numpy as np


def acting_alone(ratio: float | None, inputs: int) -> np.ndarray:
    """The matrix that gives what each input would have to be, to do the work of both alone.

    One unit of the second input undoes `ratio` of the first. One result is then negative, so
    clipping both at zero switches that input off. With no `ratio` each input stays as it is.
    """
    return np.eye(inputs) if ratio is None else np.array([[1, -ratio], [-1 / ratio, 1]])


def bounds_alone(alone: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The range of those values, given the rows low and high of the inputs themselves."""
    adds, subtracts = alone.clip(min=0), alone.clip(max=0)
    with np.errstate(invalid="ignore"):  # an infinite limit of an input that plays no part
        return np.array(
            [
                np.nansum(adds * near + subtracts * far, axis=1)
                for near, far in (bounds, bounds[::-1])
            ]
        )
