"""The gain-scheduled controller."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddlpv.control import description, file, polynomial, python_control
from ddlpv.control.actuators import Actuators
from ddlpv.control.design import LAWS, VELOCITY, Design
from ddlpv.control.outputs.disturbances import Disturbances
from ddlpv.control.outputs.output_feedback import OutputFeedback
from ddlpv.control.paths.curve import Waypoints
from ddlpv.control.paths.running import Paths, Present
from ddlpv.control.pid.feedback import PidFeedback
from ddlpv.control.readings import Readings
from ddlpv.control.restriction import restricted
from ddlpv.control.states.state_feedback import StateFeedback
from ddlpv.errors import SettingError
from ddlpv.files import PathLike, read_text, write_text

LARGEST = 1e100  # no product in a step can then overflow

Numbers = float | Sequence[float] | np.ndarray


def _vector(name: str, values: Any, *lengths: int) -> np.ndarray:
    try:
        vector = [float(value) for value in np.ravel(values).tolist()]
    except (TypeError, ValueError, OverflowError):
        raise SettingError(f"{name} must be numbers") from None
    if len(vector) not in lengths:
        wanted = " or ".join(map(str, sorted(set(lengths))))
        raise SettingError(f"{name} must have {wanted} values, not {len(vector)}")
    if not math.hypot(*vector) < LARGEST:
        raise SettingError(f"{name} must be finite, not {vector}")
    return np.array(vector)


def _numbers_or_missing(values: list[Any]) -> np.ndarray:
    """NaN stands for None, and for whatever is too large to be a reading."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise SettingError(
            "the disturbances must be numbers, or NaN where one is missing"
        ) from None
    return np.where(np.abs(numbers) < LARGEST, numbers, np.nan)


class Controller:
    """A certified design, ready to run. It checks what it is given, and hands that to its law."""

    feedback: StateFeedback | OutputFeedback

    def __init__(self, design: Design) -> None:
        self.design = design
        self.sample_time = design.sample_time
        self.plant = design.plant  # with the limits that are in force
        self.certificate = design.certificate
        self.options = design.options
        self.digest = design.evidence.digest
        self._tracked = design.plant.indices(design.plant.tracked)
        self._actuators = Actuators(design.plant, design.recorded)
        self._readings = design.recorded and Readings(
            design.plant, design.recorded, range(len(design.plant.states))
        )
        self.disturbances = Disturbances(design) if design.plant.disturbances else None
        self.law = design.law

    @property
    def law(self) -> str:
        """ "tracking" or "plain" for states, and "velocity" for outputs. Setting it resets."""
        return self._law

    @law.setter
    def law(self, law: str) -> None:
        design, form = self.design, self.design.velocity_form
        if law not in (laws := (VELOCITY,) if form else LAWS):
            raise SettingError(f"law must be one of {', '.join(laws)}, not {law!r}")
        if law == "tracking" and design.observer is None:
            raise SettingError(description.no_tracking(self.plant))
        self._law = law
        if form:
            self.feedback = PidFeedback(design) if design.pid else OutputFeedback(design)
        else:
            self.feedback = StateFeedback(design, law == "tracking")
        if self.plant is not design.plant:
            self.feedback.restrict(self.plant)
        self._paths = Paths(self.feedback)
        self.reset()

    @property
    def set_points(self) -> np.ndarray:
        """Those that the law steered to in the last step: on a path, or on the governor's way."""
        governor = self.feedback.governor
        if governor and governor.started:
            return governor.goal - governor.remaining
        given = self._of_tracked(self._set_points)
        return np.pad(given, (0, len(self._tracked) - len(given)))

    @property
    def following(self) -> bool:
        """Whether a path is still running."""
        return self._paths.running

    @property
    def bridged(self) -> int:
        """How many readings have been too wild to believe."""
        others = self.disturbances.readings if self.disturbances else []
        return sum(readings.bridged for readings in [self._readings, *others] if readings)

    @property
    def fault(self) -> str | None:
        """None, or what is wrong with a sensor. While that lasts, `step` gives zero input."""
        return self._readings.fault if self._readings else None

    @property
    def warning(self) -> str | None:
        """None, or why the loop is staying short of the set-point that `step` was given, or what
        is wrong with a measured disturbance."""
        governor, disturbances = self.feedback.governor, self.disturbances
        return (
            self.plant.beyond_ranges(self._of_tracked(self._set_points))
            or (governor.warning if governor else None)
            or (disturbances.warning if disturbances else None)
        )

    def restrict(
        self,
        bounds: ArrayLike | None = None,
        *,
        rate_limits: Numbers = (),
        speed_limits: Numbers = (),
        ranges: ArrayLike = (),
    ) -> None:
        """Go on within these limits as well as the design's own, as when the rig's are lower.

        `bounds` has the rows low and high, with a column for each input. The others are as the
        options of a design, with (low, high) for each of `ranges`, and inf for no limit. All
        replace those of an earlier call. The law keeps its memory, and the design and its file
        stay as they are.
        """
        plant = restricted(self.design.plant, bounds, rate_limits, speed_limits, ranges)
        if plant != self.plant:
            self.plant = plant
            self.feedback.restrict(plant)
            self._actuators.asked = np.clip(self._actuators.asked, *plant.bounds)

    def reset(self, applied: Numbers | None = None) -> None:
        """Forget the past. `applied` is the input that the plant has now, if that is not zero."""
        u = self._input(np.zeros(len(self.plant.inputs)) if applied is None else applied)
        self._set_points, self._last_sound_input = np.zeros(0), u
        self._measured: np.ndarray | None = None
        self._on_path = False  # from `follow` until a set-point is given
        self.feedback.reset(u)
        self._actuators.reset(u)
        if self._readings:
            self._readings.reset()
        if self.disturbances:
            self.disturbances.reset()

    def gain(self, p: Numbers = ()) -> np.ndarray:
        """K(p) of u = K·z, with p in the user's units. Remembered inputs are the last columns."""
        return polynomial.at(self.design.gains, _vector("p", p, len(self.design.gains) - 1))

    def step(
        self,
        state: Numbers,
        reference: Numbers | None = None,
        scheduling: Numbers | None = None,
        applied: Numbers | None = None,
    ) -> np.ndarray:
        """The input to apply now. Call it once for each sample.

        `state` has every measured signal, and then any disturbances, with NaN for one that is
        missing. `reference` has a value for each tracked one, or for the
        first alone, or for every one. The others are zero for states, and stay as they are for
        outputs. `scheduling` is p, where the state does not give it.
        `applied` is the input that the plant got after the last call, where that differs from the
        one returned.
        """
        form, actuators = self.design.velocity_form, self._actuators
        measured, p = self._measured_and_scheduling(state, scheduling)
        set_points = np.zeros(0) if reference is None else self._reference(reference)
        actuators.note(None if applied is None else self._input(applied))
        if self._on_path and reference is not None:
            self._on_path = False
            self._paths.end()
        if form and len(set_points) != len(self._tracked):
            kept = self._set_points if len(self._set_points) else measured[self._tracked]
            set_points = np.concatenate([self._of_tracked(set_points), kept[len(set_points) :]])
        if not self._on_path:
            self._set_points = set_points

        if disturbances := self.disturbances:
            assert p is not None
            p = disturbances.check(p)
        if readings := self._readings:
            measured = readings.check(measured)
            if readings.fault:
                actuators.asked = np.clip(0.0, *self.plant.bounds)
                return actuators.asked.copy()
            if readings.interrupted or (disturbances and disturbances.interrupted):
                self.feedback.reset(self._last_sound_input)
        u = self.feedback.step(measured, self._set_points, p, actuators)
        self._measured, self._last_sound_input = measured, u
        return actuators.ask(u, self.plant, self.sample_time)

    def follow(
        self, times: ArrayLike, set_points: ArrayLike, velocities: ArrayLike | None = None
    ) -> None:
        """Follow a path from the next step on. Then call `step` with no reference.

        `times` are seconds from the next step, and `set_points` has a row for each, as `velocities`
        may. A smooth curve leads from the present set-point through them, and the last row is then
        held. A new path replaces the running one, an empty one stops, and a set-point that is given
        to `step` ends it. Raises PathError, and changes nothing, if the limits do not allow it.
        """
        path = Waypoints.parse(times, set_points, velocities, self.plant.tracked)
        now = Present(self.set_points, self._last_sound_input, self._measured)
        if (end := self._paths.start(self.plant, path, now)) is not None:
            self._set_points, self._on_path = end, True

    def holds(self, reference: Numbers, scheduling: Numbers | None = None) -> str | None:
        """None if this set-point is certified and the inputs can hold it; else why not.

        Of the set-point that `step` was last given, it also tells what `warning` does.
        """
        given, p = self._reference(reference), self._scheduling(scheduling)
        if self.disturbances and p is not None:
            p = p[self.disturbances.used]
        tracked = self._of_tracked(given)
        running = np.array_equal(tracked, self._of_tracked(self._set_points)[: len(tracked)])
        return (
            self.plant.beyond_ranges(tracked)
            or self.feedback.holds(tracked if self.design.velocity_form else given, p)
            or (self.warning if running else None)
        )

    def _of_tracked(self, values: np.ndarray) -> np.ndarray:
        """`values` are for every measured signal, or already for the first tracked ones."""
        return values[self._tracked] if len(values) > len(self._tracked) else values

    def _input(self, applied: Numbers) -> np.ndarray:
        return _vector("the applied input", applied, len(self.plant.inputs))

    def _reference(self, reference: Numbers) -> np.ndarray:
        plant = self.plant
        return _vector("the reference", reference, 1, len(plant.tracked), len(plant.states))

    def _scheduling(self, p: Numbers | None) -> np.ndarray | None:
        count = len(self.plant.scheduling + self.plant.disturbances)
        return None if p is None else _vector("the scheduling", p, count)

    def _measured_and_scheduling(
        self, state: Numbers, scheduling: Numbers | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The disturbances may follow the outputs, or be given as the scheduling."""
        plant, count = self.plant, len(self.plant.states)
        name = "the outputs" if self.design.velocity_form else "the state"
        if not plant.disturbances:
            return _vector(name, state, count), self._scheduling(scheduling)
        values = [*np.ravel(state), *np.ravel(() if scheduling is None else scheduling)]
        if len(values) != count + len(plant.disturbances):
            raise SettingError(
                f"step needs the outputs and then the disturbances, which are "
                f"{', '.join(plant.states + plant.disturbances)}; it was given {len(values)} values"
            )
        return _vector(name, values[:count], count), _numbers_or_missing(values[count:])

    def to_control(self, p: Numbers | None = None) -> Any:
        """The law as a discrete StateSpace of python-control, with p held still and no limits.

        Its inputs are the measured signals and then the set-points, named NAME_ref. The minus sign
        of the feedback is inside it. p is by default that of the zero state, or else mid-range.
        """
        return python_control.law(self.design, self._held(p), self._law == "tracking")

    def plant_to_control(self, p: Numbers | None = None) -> Any:
        """The plant that fits the data best, likewise: from the inputs to what is measured."""
        return python_control.plant(self.design, self._held(p))

    def _held(self, p: Numbers | None) -> np.ndarray:
        return self.design.usual_p if p is None else _vector("p", p, self.design.box.shape[1])

    def describe(self) -> list[str]:
        """The gains, what was found in the data, and the certificate in words."""
        return description.describe(self.design, self._law)

    def dumps(self) -> str:
        """The controller file's text."""
        return file.dumps(self.design, self._law)

    def save(self, path: PathLike) -> None:
        """Write the controller file, whole or not at all. It replaces only a controller file."""
        file.require_replaceable(path)
        write_text(path, self.dumps())

    @classmethod
    def loads(cls, text: str, origin: str = "the controller file") -> Controller:
        """Read a controller file's text, and check its certificate."""
        return cls(file.loads(text, origin))

    @classmethod
    def load(cls, path: PathLike) -> Controller:
        """Read a controller file, and check its certificate."""
        return cls.loads(read_text(path), str(path))

    def __repr__(self) -> str:
        return f"<Controller: {self.certificate.kind}, {self._law} law, {self.sample_time:g} s>"
