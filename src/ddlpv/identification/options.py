"""The options that describe a plant, and say how to find it in a recording."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddlpv.control.outputs.velocity_form import MAX_ORDER
from ddlpv.control.plant import Plant
from ddlpv.errors import SettingError
from ddlpv.recordings.options import ReadingOptions
from ddlpv.settings import setting

MAX_LAG = 12  # samples; each one that the rig causes adds a state to the controller
HUGE = 1e100  # a product of three such numbers still fits a float


@dataclass(frozen=True)
class IdentificationOptions(ReadingOptions):
    """What the user says of the plant and of its data."""

    method: str = setting(
        "robust",
        "robust certifies every plant that fits the data; paper assumes noise-free data.",
        choices=("robust", "paper"),
    )
    samples: int | None = setting(
        None,
        "Use only this many transitions, from the best-conditioned window. Default: all.",
        low=1,
        high=10**9,
    )
    zero: str | None = setting(
        None,
        "Where the disc's angle is zero in the recording. Default: found from the data.",
        choices=("upright", "hanging"),
    )
    lag: int | None = setting(
        None,
        "Samples by which the logger, and not the rig, made the states late. Default: the lag "
        "is found, and the design covers both causes.",
        low=-MAX_LAG,
        high=MAX_LAG,
    )
    noise_bound: tuple[float, ...] = setting(
        (),
        "Bound on each state's error in one step, in its own units: one number, or one for each "
        "state. An RMS bound is enough. Default: a confidence set from the data.",
        low=0,
        high=HUGE,
    )
    averaging: float | None = setting(
        None,
        "With --noise-bound, the seconds over which the equations are averaged. Default: 12 "
        "samples if a speed is differenced, else none.",
        low=0,
        high=1e6,
    )
    states: tuple[str, ...] = setting((), "The state columns, if the whole state is measured.")
    inputs: tuple[str, ...] = setting((), "The columns that the controller is to set.")
    outputs: tuple[str, ...] = setting(
        (), "The measured columns. If they are the whole state, --states may be used instead."
    )
    disturbances: tuple[str, ...] = setting(
        (),
        "With --outputs, the columns that are measured but not commanded. Each gets a feedforward, "
        "scheduled gains, both or neither, as the data shows.",
    )
    order: int | None = setting(
        None, "With --outputs, the plant's order. Default: found.", low=1, high=MAX_ORDER
    )
    terms: tuple[str, ...] = setting(
        (),
        "With --outputs, a nonlinear term to use, such as sin(angle), or none. Repeat it, or "
        "separate several with ';'. Default: found from the data.",
        separator=";",
    )
    scheduling: tuple[str, ...] = setting(
        (),
        "A scheduling variable, as EXPR:LOW:HIGH, or EXPR:LOW:HIGH:SIGNALS to declare which "
        "states and inputs it multiplies. Repeat it, or separate several with ';'.",
        separator=";",
    )
    limits: tuple[str, ...] = setting(
        (),
        "The range of each input, as LOW:HIGH or as its largest size. Default: 10 for the disc, "
        "the span of the data with --outputs, else none.",
        takes_numbers=True,
    )
    rate_limits: tuple[float, ...] = setting(
        (),
        "For each input, the most that it can change in a second. Default: no limit.",
        low=1 / HUGE,
        high=HUGE,
    )
    speed_limits: tuple[float, ...] = setting(
        (),
        "For each tracked signal, the most that a set-point move may change it in a second. "
        "Default: no limit.",
        low=1 / HUGE,
        high=HUGE,
    )
    ranges: tuple[str, ...] = setting(
        (),
        "For each output or state, the LOW:HIGH that a set-point move is not to leave, or none.",
        takes_numbers=True,
    )
    tracked: tuple[str, ...] = setting(
        (),
        "The states or outputs that set-points are for, one for each input. Default: the first "
        "ones.",
    )
    speeds: tuple[str, ...] = setting(
        (),
        "SPEED:POSITION pairs of states. A speed gets a dry-friction term, and is made by "
        "backward difference if the recording lacks it.",
    )
    angles: tuple[str, ...] = setting(
        (),
        "Signals in rad for which a whole turn changes nothing. Such a state acts only through p. "
        "An output in another unit is NAME:TURN, as in heading:360; one that wraps is found.",
    )
    unscreened: tuple[str, ...] = setting(
        (), "Measured signals to take as they were logged, with no search for flaws."
    )

    def flags_given(self, names: Iterable[str]) -> list[str]:
        """The flags of those among these options that are not at their defaults."""
        items = (self.declared()[name] for name in names)
        return [item.flag for item in items if getattr(self, item.name) != item.default]

    def per_state(self, name: str, states: int) -> np.ndarray | None:
        """An option that has one number, or one for each state. None if it was not given."""
        values = getattr(self, name)
        if len(values) not in (0, 1, states):
            raise SettingError(f"{name} takes 1 or {states} numbers, not {len(values)}")
        return np.broadcast_to(values, states) if values else None

    def one_for_each(self, name: str, signals: Sequence[str]) -> tuple[Any, ...]:
        """An option that has one item for all of these signals, or one for each, or is empty."""
        items = getattr(self, name)
        if len(items) not in (0, 1, len(signals)):
            raise SettingError(f"{name} takes one item, or one for each of {', '.join(signals)}")
        return items * len(signals) if len(items) == 1 else items

    def input_ranges(self, inputs: int) -> tuple[tuple[float, float], ...]:
        """(low, high) for each input, from `limits`. Empty if none was given."""
        ranges = tuple(_interval(text, "limits") for text in self.limits)
        if len(ranges) not in (0, 1, inputs):
            raise SettingError(f"limits takes one item, or one for each of the {inputs} inputs")
        return ranges * inputs if len(ranges) == 1 else ranges

    def output_ranges(self, signals: Sequence[str]) -> tuple[tuple[float, float], ...]:
        """(low, high) for each measured signal, from `ranges`. Empty if none was given."""
        return tuple(
            (-math.inf, math.inf) if text.lower() == "none" else _interval(text, "ranges")
            for text in self.one_for_each("ranges", signals)
        )

    def with_limits(self, plant: Plant) -> Plant:
        """With the user's limits on its motion."""
        return replace(
            plant,
            rate_limits=self.one_for_each("rate_limits", plant.inputs),
            speed_limits=self.one_for_each("speed_limits", plant.tracked),
            ranges=self.output_ranges(plant.states),
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.input_ranges(len(self.limits))
        self.output_ranges(self.ranges)


def _interval(text: str, option: str) -> tuple[float, float]:
    """Read `LOW:HIGH`, or a size that stands for `-SIZE:SIZE`."""
    try:
        ends = [float(part) for part in text.split(":")]
        low, high = (-ends[0], ends[0]) if len(ends) == 1 else ends
    except ValueError:
        low = high = math.nan
    if not (-HUGE <= low < high <= HUGE and high - low >= 1 / HUGE):
        raise SettingError(
            f"{option} must be a size above zero, such as 10, or LOW:HIGH with LOW below HIGH, "
            f"such as 0:100, not {reprlib.repr(text)}"
        )
    return low, high
