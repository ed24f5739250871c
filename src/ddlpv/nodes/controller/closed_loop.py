"""A controller, fitted to the rig and the scheduler that it is to run with."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import NodeError
from ddlpv.nodes.controller.approach import Approach, inside
from ddlpv.nodes.controller.supervision import Supervisor, TripError
from ddlpv.nodes.controller.trajectory import Trajectory
from ddlpv.rigs.options import UNBOUNDED
from ddlpv.ros.rig_description import RigDescription

# A sample time that was measured from stamps is this near the one that was set.
SAMPLE_TIME_TOLERANCE = 0.02


def _squeezed(text: str) -> str:
    return "".join(text.split())


class ClosedLoop:
    """Takes and gives the rig's signals in the rig's order. A misfit is a NodeError."""

    def __init__(self, controller: Controller, rig: RigDescription, computed: Sequence[str]):
        plant, joints = controller.plant, rig.joints
        self._inputs = joints.places_of(plant.inputs)
        if not (set(plant.states) <= set(joints.measured) and self._inputs):
            raise NodeError(
                f"the controller measures {', '.join(plant.states)} and commands "
                f"{', '.join(plant.inputs)}, but this rig has {', '.join(joints.measured)} and "
                f"{', '.join(joints.efforts)}; learn anew, or run it through the Python API"
            )
        made_for = controller.sample_time
        if not math.isclose(made_for, rig.sample_time, rel_tol=SAMPLE_TIME_TOLERANCE):
            raise NodeError(
                f"the controller was made for a sample time of {made_for:g} s, and the driver's "
                f"is {rig.sample_time:g} s; start the nodes with sample_time:={made_for:g}, or "
                "learn anew"
            )
        offered = [_squeezed(text) for text in computed]
        needed = [_squeezed(variable.expression.text) for variable in plant.scheduling]
        if not set(needed) <= set(offered):
            raise NodeError(
                f"the scheduler computes {', '.join(computed) or 'nothing'}, which is not the "
                "controller's map; set the scheduler's scheduling to "
                f"'{';'.join(variable.text for variable in plant.scheduling)}'"
            )
        if lacking := [name for name in plant.disturbances if name not in offered]:
            raise NodeError(
                f"the controller measures {', '.join(lacking)} too, which the scheduler does not "
                f"pass on; start the nodes with disturbance_topics:={lacking[0]}=TOPIC"
            )
        needed += plant.disturbances
        self.controller = controller
        self._rig = rig
        self._supervisor: Supervisor | None = None
        # Set-points for the actuated joints come in the rig's order, whatever the file's is.
        self._tracked = [joints.measured.index(name) for name in plant.tracked]
        actuated = [joints.names.index(name) for name in joints.actuated]
        self.tracked = actuated if {*actuated} == {*self._tracked} else self._tracked
        self._in_rigs_order = [self._tracked.index(signal) for signal in self.tracked]
        self._states = [joints.measured.index(name) for name in plant.states]
        self._scheduling = [offered.index(text) for text in needed]
        self._efforts = np.argsort(self._inputs).tolist()
        self._ranges = dict(enumerate(rig.ranges if rig.is_robot else ()))
        self._approach = Approach(
            [self._ranges.get(i, UNBOUNDED) for i in self.tracked], rig.sample_time
        )

    def obey_guard(self) -> None:
        """Have the law keep to the guard's limits, where those are the tighter."""
        rig = self._rig
        speed_limits = dict(enumerate(rig.speed_limits))
        self.controller.restrict(
            np.transpose(rig.limits)[:, self._inputs],
            rate_limits=[rig.rate_limits[i] for i in self._inputs if rig.rate_limits],
            speed_limits=[speed_limits.get(i, math.inf) for i in self._tracked if speed_limits],
            ranges=[inside(self._ranges.get(i, UNBOUNDED)) for i in self._states if self._ranges],
        )

    @property
    def set_points(self) -> list[float]:
        """Those that the law steered to in its last step."""
        return self.controller.set_points[self._in_rigs_order].tolist()

    @property
    def speed_limits(self) -> list[float]:
        """Those in force for each set-point, from the file and the guard."""
        limits = self.controller.plant.speed_limits
        return [limits[i] if limits else math.inf for i in self._in_rigs_order]

    @property
    def has_plan(self) -> bool:
        """A plan's feedforward goes on after its path's last point, until the loop has settled."""
        governor = self.controller.feedback.governor
        return bool(governor and governor.plan)

    def follow(self, trajectory: Trajectory, now: int) -> None:
        """`now` is the stamp of the next sample. A refusal is an Error that changes nothing."""
        names, tracked = self._rig.joints.names, self._tracked
        places = {names[signal]: i for i, signal in enumerate(tracked) if signal < len(names)}
        endless = [i for i, signal in enumerate(tracked) if signal in self._rig.endless]
        path = trajectory.waypoints(self.controller, places, endless, now)
        self.controller.follow(path.times, path.positions, path.velocities)

    def reset(self, applied: Sequence[float]) -> None:
        self.controller.reset([applied[i] for i in self._inputs])
        self._supervisor = None

    def supervise(
        self,
        time: float,
        measured: Sequence[float],
        set_points: Sequence[float],
        applied: Sequence[float],
    ) -> None:
        """Raise TripError if the last step had wild readings, or a robot does not obey its law."""
        if fault := self.controller.fault:
            raise TripError(fault)
        if self._rig.is_robot:
            self._supervisor = self._supervisor or Supervisor(self.controller, self._rig)
            by_signal = dict(zip(self.tracked, set_points, strict=True))
            self._supervisor.check(time, measured, by_signal, applied)

    def holds(self, set_points: Sequence[float]) -> str | None:
        """None if the controller can hold these set-points; else why not."""
        goals, form = self._in_own_order(set_points), self.controller.design.velocity_form
        for i, signal in enumerate(self._tracked):
            if form and signal in self._rig.endless:  # judged in the turn that was recorded
                middle = form.ranges[:, self._states.index(signal)].mean()
                goals[i] = middle + math.remainder(goals[i] - middle, math.tau)
        return self.controller.warning or self.controller.holds(goals)

    def step(
        self,
        measured: Sequence[float],
        set_points: Sequence[float] | None,
        p: Sequence[float],
        applied: Sequence[float],
    ) -> list[float]:
        """With no set-points, the law goes on along its path."""
        if set_points and self._ranges:
            set_points = self._approach.set_points(set_points, [measured[i] for i in self.tracked])
        u = self.controller.step(
            [measured[i] for i in self._states],
            set_points and self._in_own_order(set_points),
            [p[i] for i in self._scheduling],
            [applied[i] for i in self._inputs],
        ).tolist()
        return [u[i] for i in self._efforts]

    def _in_own_order(self, set_points: Sequence[float]) -> list[float]:
        return [set_points[self.tracked.index(signal)] for signal in self._tracked]
