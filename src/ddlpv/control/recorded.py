"""The sizes and speeds that a recording showed, which the running law keeps to."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Recorded:
    """Files before format 3 lack this. Their laws believe every reading, and use all the input."""

    input_spans: tuple[float, ...]  # from the lowest to the highest value of each input
    input_steps: tuple[float, ...]  # each input's largest change from one sample to the next
    lowest: tuple[float, ...]  # of each measured signal, and then of each disturbance
    highest: tuple[float, ...]
    # For each measured signal, how far noise and the inputs can take a reading off the straight
    # line through the two readings before it.
    reading_tolerances: tuple[float, ...]
    # For each input, how widely the part of it varied that the fit does not explain, such as dry
    # friction. Empty for measured states.
    load_spans: tuple[float, ...] = ()
