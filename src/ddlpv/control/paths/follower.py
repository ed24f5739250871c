"""Accepting a path: the gentlest plan that follows it closely, or why there is none."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ddlpv.control.governor import Governor
from ddlpv.control.outputs.split_range import bounds_alone
from ddlpv.control.paths.curve import Waypoints
from ddlpv.control.paths.plan import Plan, Planner
from ddlpv.control.plant import Plant
from ddlpv.errors import PathError

# Of the path's extent: the error that a plan aims for, and the most that a limit may force on it.
CLOSE, ROUGH = 0.003, 0.05
WORTHWHILE = 0.7  # of the error, which a plan twice as quick must come below; a delay sets a floor
QUICKEST = 1.0  # rad per step
ROUNDING = 1e-6  # by which a path may pass a limit, as a share of it


class Follower:
    """Plans for one law. It keeps its planners, since making one takes longer than using it."""

    def __init__(self, governor: Governor, inputs_along: Callable[..., np.ndarray]) -> None:
        loop, self._spans, self._settling = governor.loop, governor.spans, governor.settling
        self._step, self._alone, self._inputs_along = loop.step, loop.alone, inputs_along
        self._planner = functools.cache(
            functools.partial(Planner, loop, governor.plant, governor.spans)
        )

    def plan(
        self, plant: Plant, path: Waypoints, state: np.ndarray, inputs: np.ndarray, y: np.ndarray
    ) -> Plan:
        """The plan from this state of the nominal loop, these inputs and these measured signals.

        Raises PathError if it cannot be followed within the limits of `plant`.
        """
        set_points = path.sampled(self._step)
        self._check_path(plant, set_points)
        extent = (np.ptp(set_points, axis=0) / self._spans).max()
        set_points = np.pad(set_points, ((0, self._settling), (0, 0)), "edge")
        best, least = None, np.inf
        for bandwidth in self._bandwidths():
            plan = self._planner(bandwidth).plan(set_points, state)
            error = (np.abs(plan.errors) / self._spans).max()
            if best and error > WORTHWHILE * least:
                break
            try:
                self._check_plan(plant, plan, inputs, y)
            except PathError:
                if least > ROUGH * extent:
                    raise
                break
            best, least = plan, error
            if error <= CLOSE * extent:
                break
        assert best
        return best

    def _bandwidths(self) -> Iterator[float]:
        """From about the loop's own upwards."""
        bandwidth = min(8 / self._settling, QUICKEST)
        while bandwidth <= QUICKEST:
            yield bandwidth
            bandwidth *= 2

    def _check_path(self, plant: Plant, set_points: np.ndarray) -> None:
        low, high = plant.range_bounds[:, plant.indices(plant.tracked)]
        # A set-point that starts outside its range may come back.
        low, high = np.minimum(low, set_points[0]), np.maximum(high, set_points[0])
        self._require(
            set_points, low, high, plant.tracked, "takes {} to {}, out of its range of {}"
        )
        if plant.speed_limits:
            most, speeds = np.array(plant.speed_limits), np.diff(set_points, axis=0) / self._step
            text = "moves {} at {} a second, beyond its speed limits of {}"
            self._require(speeds, -most, most, plant.tracked, text)

    def _check_plan(self, plant: Plant, plan: Plan, inputs: np.ndarray, y: np.ndarray) -> None:
        outputs = y + np.cumsum(plan.output_changes, axis=0)
        along = self._inputs_along(inputs, plan.input_changes, outputs)
        needed = along @ self._alone.T
        low, high = bounds_alone(self._alone, plant.bounds)
        self._require(needed, low, high, plant.inputs, "needs {} = {}, beyond its limits of {}")
        if plant.rate_limits:
            most, text = np.array(plant.rate_limits), "changes {} by {} a second, beyond {}"
            rates = np.diff(along, axis=0, prepend=[inputs]) / self._step
            self._require(rates, -most, most, plant.inputs, text)
        others = [i for i, name in enumerate(plant.states) if name not in plant.tracked]
        low, high = plant.range_bounds[:, others]
        names = tuple(plant.states[i] for i in others)
        text = "swings {} to {}, out of its range of {}"
        self._require(outputs[:, others], low, high, names, text)

    def _require(
        self, rows: np.ndarray, low: np.ndarray, high: np.ndarray, names: tuple[str, ...], text: str
    ) -> None:
        """Refuse the first signal to leave its bounds, with the time, and its worst value."""
        beyond = np.maximum(low - rows, rows - high) - ROUNDING * np.minimum(high - low, 1e100)
        for step, i in np.argwhere(beyond > 0)[:1]:
            worst, bounds = rows[beyond[:, i].argmax(), i], f"{low[i]:.4g} to {high[i]:.4g}"
            raise PathError(
                f"after {step * self._step:.3g} s the path "
                f"{text.format(names[i], f'{worst:.4g}', bounds)}; make it slower or smaller"
            )
