"""Whether a robot's joints do what the certified plant must. This needs no ROS.

The guard knows nothing of the plant. So these checks run beside the law, and have the guard trip.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.outputs.load_observer import LoadObserver
from ddlpv.errors import NodeError
from ddlpv.rigs.speed import SpeedWatch
from ddlpv.rigs.stall import FEWEST_SAMPLES
from ddlpv.ros.rig_description import RigDescription

# A joint breaks away under up to twice the friction that it slides with.
BREAKAWAY = 2.0
LEAST_FRICTION = 0.05  # of the limit
# A sound robot may repeat a reading once or twice, so a frozen one must last longer.
STILL, STILL_SAMPLES = (
    0.04,
    3,
)  # seconds, and at least so many samples
AT_LIMIT = 0.005  # of the limit
SATURATED = 0.5  # seconds at the limit, after which a command must have shown its effect
# The certified loop is stable, so its command cannot go on swinging while the set-points stay.
MOST_SWINGS, SLOWEST_SWING = 10, 2.0  # over half its range, with at most these seconds for each


class TripError(NodeError):
    """A cause for the guard to trip."""

    def __init__(self, cause: str, sensors_sound: bool = False) -> None:
        super().__init__(cause)
        self.sensors_sound = sensors_sound


class Response:
    """Whether one joint answers its command. What it does not answer shows as a load.

    A load is no fault, until it is more than anything but a fault can explain: more than friction,
    under a reading that does not change at all, or so large that the command is at its limit.
    """

    def __init__(self, limits: tuple[float, float], friction: float, sample_time: float) -> None:
        self._limits, self._size = limits, (limits[1] - limits[0]) / 2
        self._friction = max(friction, LEAST_FRICTION * self._size)
        self._patience = max(round(SATURATED / sample_time), FEWEST_SAMPLES)
        self._repeats = max(round(STILL / sample_time), STILL_SAMPLES)
        self._position = self._side = math.nan
        self._stopped = self._on_target = 0.0, 0.0  # the command and the load at those times
        self._still = self._saturated = 0  # samples

    def objection(self, position: float, error: float, command: float, load: float) -> str:
        """Take a sample, with the command that led to it. Returns what is wrong, or ''."""
        self._still += 1
        if position != self._position:
            self._position, self._stopped, self._still = position, (command, load), 0
        if (side := float(np.sign(error))) != self._side or not side:
            self._side, self._on_target = side, (command, load)
        low, high = self._limits
        at_limit = min(high - command, command - low) < AT_LIMIT * self._size
        overloaded = at_limit and _unanswered(self._on_target, command, load) > self._size / 2
        self._saturated = (self._saturated + 1) * overloaded

        stuck = _unanswered(self._stopped, command, load) > self._friction
        if stuck and self._still >= self._repeats:
            return not_moved(self._stopped[0], command)
        if self._saturated >= self._patience:
            return (
                f"does not answer its full command of {command:.3g}: an inactive forward "
                "controller, a motor without its supply, or too heavy a load"
            )
        return ""


def not_moved(before: float, command: float) -> str:
    return (
        f"has not moved at all while its command went from {before:.3g} to {command:.3g}: a frozen "
        "reading, an inactive forward controller, or a jam"
    )


def _unanswered(earlier: tuple[float, float], command: float, load: float) -> float:
    """How much of the command's change since an earlier (command, load) has gone into the load.

    A load that goes back to the recording's does not count, as when an arm leaves its support.
    """
    way = math.copysign(1.0, command - earlier[0])
    return min(way * (command - earlier[0]), way * (load - earlier[1]), way * load)


class Swings:
    """Counts how often in a row a command has turned round after going over half its range."""

    def __init__(self, limits: tuple[float, float], sample_time: float) -> None:
        self._width, self._patience = (limits[1] - limits[0]) / 2, SLOWEST_SWING / sample_time
        self._low, self._high, self._rising = math.inf, -math.inf, math.nan
        self._count = self._samples = 0

    def count(self, command: float) -> int:
        self._low, self._high = min(self._low, command), max(self._high, command)
        self._samples += 1
        rose, fell = command - self._low > self._width, self._high - command > self._width
        if (rose and self._rising != 1) or (fell and self._rising != 0):
            self._count = 1 + self._count * (self._samples <= self._patience)
            self._rising, self._samples = float(rose and self._rising != 1), 0
            self._low = self._high = command
        return self._count


class Supervisor:
    """Watches a robot under one controller, from the time that the law takes over.

    All signals are in the rig's order.
    """

    def __init__(self, controller: Controller, rig: RigDescription) -> None:
        plant, design, joints = controller.plant, controller.design, rig.joints
        self._rig, self._controller = rig, controller
        self._actuated = [joints.names.index(name) for name in joints.actuated]
        self._outputs = [joints.measured.index(name) for name in plant.states]
        self._inputs = joints.places_of(plant.inputs)
        self._own_order = np.argsort(self._inputs).tolist()
        self._limits = [(low, high) for low, high in plant.bounds.T[self._own_order].tolist()]
        # The guard enforces the rig's speed limits itself, but it does not know the file's.
        self._speed_watches = {
            joint: SpeedWatch(joints.names[joint], limit, rig.sample_time)
            for name, limit in zip(plant.tracked, design.plant.speed_limits, strict=False)
            if (joint := joints.measured.index(name)) < len(joints.names)
        }
        self._set_points: dict[int, float] = {}
        self._swings: list[Swings] = []
        self._observer: LoadObserver | None = None
        self._responses: list[Response] = []
        self._watch_responses()

    def _watch_responses(self) -> None:
        design, plant, rig = self._controller.design, self._controller.plant, self._rig
        if form := design.velocity_form:
            # Without a record of the loads: the joint broke away within the recorded inputs.
            spans = design.recorded and design.recorded.load_spans
            recorded = np.ptp(form.ranges, axis=0)[len(plant.states) :][: len(plant.inputs)]
            friction = np.minimum(BREAKAWAY * np.array(spans or math.inf), recorded)
            self._observer = LoadObserver(form)
            self._responses = [
                Response(limits, friction[own], rig.sample_time)
                for limits, own in zip(self._limits, self._own_order, strict=True)
            ]

    def check(
        self,
        time: float,
        measured: Sequence[float],
        set_points: dict[int, float],
        applied: Sequence[float],
    ) -> None:
        """Raise TripError on a fault. `set_points` are by the signal's place in `measured`."""
        self._check_responses(measured, set_points, applied)
        for joint, watch in self._speed_watches.items():
            if cause := watch.objection(time, measured[joint]):
                raise TripError(cause, sensors_sound=True)
        self._check_swings(set_points, applied)

    def _check_responses(
        self, measured: Sequence[float], set_points: dict[int, float], applied: Sequence[float]
    ) -> None:
        if not self._observer:
            return
        y, u = [measured[i] for i in self._outputs], [applied[i] for i in self._inputs]
        if disturbances := self._controller.disturbances:
            if disturbances.interrupted:  # the value that the law takes has jumped, but no load has
                self._watch_responses()
            u += disturbances.values.tolist()
        loads = self._observer.observe(np.array(y), np.array(u))[self._own_order].tolist()
        rows = zip(self._responses, self._actuated, applied, loads, strict=True)
        for response, joint, command, load in rows:
            error = measured[joint] - set_points.get(joint, math.inf)
            if fault := response.objection(measured[joint], error, command, load):
                raise TripError(f"{self._rig.joints.names[joint]} {fault}")

    def _check_swings(self, set_points: dict[int, float], applied: Sequence[float]) -> None:
        if set_points != self._set_points or getattr(self._controller.feedback, "swing_up", None):
            self._set_points = set_points
            self._swings = [Swings(limits, self._rig.sample_time) for limits in self._limits]
        rows = zip(self._swings, self._rig.joints.actuated, applied, strict=True)
        for swings, name, command in rows:
            if swings.count(command) >= MOST_SWINGS:
                raise TripError(
                    f"the loop is unstable: the command of {name} has swung over half its range "
                    f"{MOST_SWINGS} times; the robot differs from its recording, so learn anew",
                    sensors_sound=True,
                )
