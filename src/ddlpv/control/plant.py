"""What the user says of a plant: names, a scheduling map and limits. Never its dynamics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddlpv.control.scheduling import Variable
from ddlpv.errors import SettingError
from ddlpv.settings import refuse_unknown

# The programs grow with the sixth power of the states, and as 3 to the scheduling variables.
MAX_STATES = 20
MAX_INPUTS = 8
MAX_SCHEDULING = 6

Limit = float | tuple[float, float]  # the largest size, inf where there is none; or (low, high)

TURN = 2 * math.pi
# An angle is left alone up to here, so that a swing about ±π is seen without a jump.
FOLD_BEYOND = TURN - 1.0


def fold(angle: float) -> float:
    """Take whole turns off an angle that is nearly a turn from zero, or more."""
    return math.remainder(angle, TURN) if FOLD_BEYOND < abs(angle) < math.inf else angle


@dataclass(frozen=True)
class Plant:
    """x⁺ = A(p)·x + B(p)·u, with A and B affine in p, and otherwise unknown."""

    states: tuple[str, ...]  # what is measured: the state, or under the velocity form the outputs
    inputs: tuple[str, ...]
    scheduling: tuple[Variable, ...]
    limits: tuple[Limit, ...]  # for each input
    tracked: tuple[str, ...]  # the states that a set-point is for
    angles: tuple[str, ...] = ()  # states for which a whole turn changes nothing
    speeds: tuple[tuple[str, str], ...] = ()  # (speed, position) pairs
    # Each of these is empty where there are none.
    turns: tuple[float, ...] = ()  # the size of a turn for each of `angles`, where it is not 2π
    rate_limits: tuple[float, ...] = ()  # for each input, per second
    speed_limits: tuple[float, ...] = ()  # for each tracked signal, per second
    ranges: tuple[tuple[float, float], ...] = ()  # (low, high) for each measured signal
    disturbances: tuple[str, ...] = ()  # signals that are measured, but neither commanded nor held

    def __post_init__(self) -> None:
        for what, count, low, high in (
            ("states", len(self.states), 1, MAX_STATES),
            ("inputs", len(self.inputs), 1, MAX_INPUTS),
            ("scheduling variables", len(self.scheduling), 0, MAX_SCHEDULING),
        ):
            if not low <= count <= high:
                raise SettingError(f"a plant has {low} to {high} {what}, not {count}")
        signals = self.states + self.inputs
        named = signals + self.disturbances
        if len(set(named)) < len(named) or not all(named):
            raise SettingError("each state, input and disturbance needs a name of its own")
        if len(self.limits) != len(self.inputs) or not (self.bounds[0] < self.bounds[1]).all():
            raise SettingError(
                f"limits must be a size above zero, or LOW:HIGH with LOW below HIGH, one for each "
                f"of {', '.join(self.inputs)}"
            )
        wanted = min(len(self.states), len(self.inputs))
        if not len(self.tracked) == len(set(self.tracked)) == wanted:
            raise SettingError(f"tracked must name {wanted} of the states, one for each input")
        refuse_unknown([*self.tracked, *self.angles, *sum(self.speeds, ())], self.states, "state")
        if any(position in dict(self.speeds) for _, position in self.speeds):
            raise SettingError("speeds must pair each speed with a position that is not a speed")
        for variable in self.scheduling:
            refuse_unknown(variable.multiplies, signals, "state or input")
        self._check_motion_limits()

    def _check_motion_limits(self) -> None:
        for what, sizes, names in (
            ("turns", self.turns, self.angles),
            ("rate_limits", self.rate_limits, self.inputs),
            ("speed_limits", self.speed_limits, self.tracked),
        ):
            if sizes and not (len(sizes) == len(names) and all(size > 0 for size in sizes)):
                raise SettingError(
                    f"{what} must be above zero, one for each of {', '.join(names) or 'no signals'}"
                )
        ordered = all(low < high for low, high in self.ranges)
        if self.ranges and not (len(self.ranges) == len(self.states) and ordered):
            raise SettingError(
                "ranges must be LOW:HIGH with LOW below HIGH, one for each of "
                + ", ".join(self.states)
            )

    @cached_property
    def box(self) -> np.ndarray:
        """The scheduling range: rows low and high, one column for each variable."""
        return np.array([[v.low for v in self.scheduling], [v.high for v in self.scheduling]])

    @cached_property
    def bounds(self) -> np.ndarray:
        """The inputs' limits: rows low and high, one column for each input."""
        pairs = [v if isinstance(v, tuple) else (-v, v) for v in self.limits]
        return np.array(pairs, dtype=float).T

    @cached_property
    def range_bounds(self) -> np.ndarray:
        """The measured signals' ranges, likewise. They are infinite where none was given."""
        return np.array(self.ranges or [(-math.inf, math.inf)] * len(self.states), dtype=float).T

    @cached_property
    def periods(self) -> np.ndarray:
        """For each measured signal the size of its turn, or zero if it is no angle."""
        turns = dict(zip(self.angles, self.turns or [TURN] * len(self.angles), strict=True))
        return np.array([turns.get(name, 0.0) for name in self.states])

    @property
    def limits_motion(self) -> bool:
        """Whether there are rate limits, speed limits or ranges."""
        return bool(self.rate_limits or self.speed_limits or self.ranges)

    @property
    def reach(self) -> np.ndarray:
        """How far each input can go from zero, both ways."""
        return np.minimum(-self.bounds[0], self.bounds[1]).clip(min=0)

    def beyond_limits(self, holding: np.ndarray) -> str | None:
        """Why a set-point that takes this steady input cannot be held; None if it can."""
        for name, needed, (low, high) in zip(self.inputs, holding, self.bounds.T, strict=True):
            if not low <= needed <= high:
                limit = f"limit is ±{high:g}" if low == -high else f"limits are {low:g} to {high:g}"
                return (
                    f"the set-point cannot be held: it takes {name} = {needed:.3g}, and the {limit}"
                )
        return None

    def beyond_ranges(self, set_points: Sequence[float] | np.ndarray) -> str | None:
        """Why these set-points, of the first tracked signals, are not allowed; None if they are."""
        ranges = self.range_bounds.T[self.indices(self.tracked)]
        for name, value, (low, high) in zip(self.tracked, set_points, ranges, strict=False):
            if not low <= value <= high:
                return (
                    f"the set-point is out of range: {name} = {value:g} is not within {low:g} to "
                    f"{high:g}, so the loop stops at the end of that range"
                )
        return None

    @cached_property
    def outside_signals(self) -> tuple[str, ...]:
        """The names in the scheduling map that are not states."""
        names = (name for variable in self.scheduling for name in variable.expression.names)
        return tuple(name for name in dict.fromkeys(names) if name not in self.states)

    def indices(self, names: Sequence[str]) -> list[int]:
        """Where these states stand in x."""
        return [self.states.index(name) for name in names]

    def schedule(self, state: Sequence[float]) -> list[float]:
        """p at this state, with whole turns taken off the angles."""
        if self.outside_signals:
            raise SettingError(
                f"the scheduling map reads {', '.join(self.outside_signals)}, which the state "
                "does not hold; give p itself, as scheduling=[...]"
            )
        values = dict(zip(self.states, map(float, state), strict=True))
        for name in self.angles:
            values[name] = fold(values[name])
        return [variable.expression.at(values) for variable in self.scheduling]
