"""What the controller node is doing, and its answer to each sample. This needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.excitation import Excitation
from ddlpv.control.exploration.explorer import Exploration, ExplorationInLoop
from ddlpv.errors import Error, NodeError
from ddlpv.nodes.controller.closed_loop import ClosedLoop
from ddlpv.nodes.controller.supervision import TripError
from ddlpv.nodes.controller.sweep_supervision import SweepSupervisor
from ddlpv.nodes.controller.trajectory import Trajectory
from ddlpv.ros.names import CONTROL, EXCITE, HOLD, IDLE, TRIP, TRIP_AND_HOLD
from ddlpv.ros.rig_description import RigDescription
from ddlpv.ros.settings import ControllerSettings


class Modes:
    """Starts idle, which commands zero. Every refusal is a NodeError that changes nothing."""

    def __init__(self) -> None:
        self.staged: Controller | None = None
        self.loop: ClosedLoop | None = None
        self.rig: RigDescription | None = None
        self.map: list[str] | None = None  # the expressions that the scheduler computes
        self.fault: str | None = None  # why the loop was opened unasked
        self.trip = ""  # what the commands tell the guard, until the motor has stopped
        self.set_points: list[float] = []  # of the last answer
        self._asked: dict[int, float] = {}  # the set-points that were given, by their place
        # Where the tracked signals stood when the loop closed, or where a path has led them.
        self._unasked: list[float] = []
        self.on_path = False  # until the law has settled after a path's last point
        self._starting = False
        self._measured: Sequence[float] = ()
        self._answer: tuple[int, list[float]] = 0, []  # a stamp, and the efforts unless idle
        self._applied: tuple[float, list[float]] = -math.inf, []
        self._motor_stopped = False  # so that the driver's own efforts are what is applied
        self._excitation: Excitation | Exploration | ExplorationInLoop | None = None
        self._excitations = self._samples_left = 0
        self._sweep_supervisor: SweepSupervisor | None = None
        self._reach = 0.0
        self._noise: np.ndarray | float = 0.0  # what was added to the law's last answer

    @property
    def mode(self) -> str:
        if self._samples_left:
            return EXCITE
        return CONTROL if self.loop else HOLD if self._excitation else IDLE

    @property
    def swings(self) -> float:
        """How many swings a robot's excitation has made at its full size."""
        sweep = getattr(self._excitation, "sweep", None)
        return sweep.swings if sweep else 0.0

    @property
    def tracked(self) -> list[int]:
        """The places of the signals that set-points are for."""
        joints = self._known_rig().joints
        return self.loop.tracked if self.loop else [*map(joints.names.index, joints.actuated)]

    def meet(
        self, rig: RigDescription | None = None, scheduling: Sequence[str] | None = None
    ) -> None:
        """Take news of the other nodes, and open the loop if the controller no longer fits."""
        if rig and self.rig and rig.joints != self.rig.joints:
            self._abort(NodeError("the driver has other joints now"))
            self._asked, self._measured, self._applied = {}, (), (-math.inf, [])
        self.rig = rig or self.rig
        self.map = self.map if scheduling is None else list(scheduling)
        if self.loop:
            try:
                self.loop = self._fit(self.loop.controller)
                self.loop.obey_guard()
            except Error as error:
                self._abort(error)

    def stage(self, controller: Controller) -> None:
        """Keep `controller` for the next enable."""
        if self.rig and self.map is not None:
            self._fit(controller)
        self.staged = controller

    def enable(self, law: str | None) -> Controller:
        """Close the loop with the staged controller, which goes on from the present efforts."""
        if not self.staged:
            raise NodeError(
                "no controller is staged; run `ddlpv learn`, or start with controller:="
            )
        law, before = law or self.staged.law, self.loop
        controller = before.controller if before else None
        # Enabling what runs already must not make it forget the disturbance that it holds.
        if not (controller and controller.design is self.staged.design and controller.law == law):
            controller = Controller(self.staged.design)
            controller.law = law
        loop = self._fit(controller)
        self._known_rig().check_set_points(self._asked, loop.tracked)
        loop.obey_guard()
        if not (before and before.tracked == loop.tracked):
            self._unasked = []
        goes_on = before is not None and before.controller is controller
        self._starting |= not goes_on
        on_path = self.on_path and goes_on
        self.disable()
        self.loop, self.on_path = loop, on_path
        return controller

    def disable(self) -> None:
        self.loop = self.fault = self._excitation = None
        self._samples_left, self._noise, self.on_path = 0, 0.0, False

    def ask(self, set_points: Mapping[int, float], only: bool = False) -> None:
        """Take set-points by their place. With `only`, those given earlier are forgotten."""
        if self.rig:
            self.rig.check_set_points(set_points, self.tracked, whole=only)
        self._asked = dict(set_points) if only else {**self._asked, **set_points}
        self.on_path = False

    def follow(self, trajectory: Trajectory) -> None:
        """Follow this path in place of any set-points or earlier path. An empty one stops.

        A path is never kept for later, so that no enable can start an old one.
        """
        stamp = self._answer[0]
        if not self.loop or self._starting or self._last_applied(stamp) is None:
            if not trajectory.points:
                return
            raise NodeError("the loop is not closed, or the motor is stopped; enable both first")
        if self._samples_left:
            raise NodeError("an excitation is running; call controller/hold first")
        self.loop.follow(trajectory, stamp + round(1e9 * self._known_rig().sample_time))
        self._asked, self._unasked, self.on_path = {}, self.loop.set_points, True
        self._excitation, self._noise = None, 0.0

    def excite(self, settings: ControllerSettings) -> str:
        """Start an excitation, and say what it is. A robot's goes on from the size that it had."""
        rig, seed = self._known_rig(), settings.excitation_seed + self._excitations
        if self.on_path:
            raise NodeError("a path is running; wait for its end, or stop it with an empty one")
        if rig.joints.open_loop_excitation:
            if self.loop:
                raise NodeError("the loop is closed; call controller/enable with false first")
            amplitude = min(settings.excitation_amplitude, -rig.limits[0][0], rig.limits[0][1])
            cutoff = settings.excitation_cutoff
            self._excitation = Excitation(rig.sample_time, amplitude, cutoff, seed)
            how = f"within ±{amplitude:g} V"
        else:
            self._excitation = self._excitation or self._exploration(seed)
            how = "on top of the running controller" if self.loop else "gently at first"
        self._excitations, self._sweep_supervisor = self._excitations + 1, None
        self._samples_left = max(round(settings.excitation_duration / rig.sample_time), 1)
        self._reach, self.fault = settings.excitation_reach, None
        return f"exciting for {settings.excitation_duration:g} s, {how}"

    def hold(self) -> None:
        """End an excitation. Whatever has kept a robot in its ranges goes on holding it."""
        self._samples_left = 0
        if isinstance(self._excitation, Excitation):
            self._excitation = None

    def note_applied(self, stamp: int, efforts: list[float], stopped: bool = False) -> None:
        self._applied, self._motor_stopped = (stamp, efforts), stopped

    def answer(self, stamp: int, measured: Sequence[float], p: Sequence[float]) -> list[float]:
        """The efforts to ask for. `measured` has the joints' positions, and then their speeds."""
        self._measured = measured
        try:
            efforts = self._efforts(stamp, p)
        except Error as error:
            self._abort(error)
            efforts = self._efforts(stamp, p)
        self._answer = stamp, [] if self.mode == IDLE else efforts
        if self._samples_left == 1:
            self.hold()
        self._samples_left = max(self._samples_left - 1, 0)
        return efforts

    def shortfall(self) -> str | None:
        """Why the running controller cannot hold its set-points, if it cannot."""
        return self.loop.holds(self._goals()) if self.loop and self._unasked else None

    def _efforts(self, stamp: int, p: Sequence[float]) -> list[float]:
        zero, excitation = [0.0] * len(self._known_rig().limits), self._excitation
        applied = self._last_applied(stamp)
        if applied is None:
            self.trip, self.on_path = "", False
        if applied is None and not isinstance(excitation, Excitation):
            # End a sweep when the driver stops, or it would go on growing, and hit the robot at
            # the next enable.
            self._excitation, self._samples_left, self._noise, excitation = None, 0, 0.0, None
        if not (self.loop and self._unasked and applied):
            self._unasked = self._standing()
        self.set_points = self._goals()
        if self.loop:
            return self._control(self.loop, stamp, p, applied)
        if isinstance(excitation, Exploration):
            if excitation.sweep and self._samples_left and applied:
                self._sweep_supervisor = self._sweep_supervisor or SweepSupervisor(excitation.space)
                self._sweep_supervisor.check(self._measured, applied)
            efforts = excitation.step(self._positions(), self._reach * bool(self._samples_left))
            self.set_points = excitation.set_points.tolist()
            return efforts.tolist()
        return [excitation.step()] if isinstance(excitation, Excitation) else zero

    def _control(
        self, loop: ClosedLoop, stamp: int, p: Sequence[float], applied: list[float] | None
    ) -> list[float]:
        if applied is None:
            # Start anew in each sample, from the efforts of the PD loop if that holds the robot.
            zero = [0.0] * len(self._known_rig().limits)
            held = self._applied[1] if self._heard_lately(stamp) else zero
            loop.reset(held)
            self._starting = False
            return loop.step(self._measured, self.set_points, p, held)
        if self._starting:
            loop.reset(applied)
            self._starting = False
        if self.on_path:
            efforts = loop.step(self._measured, None, p, applied)
            self.set_points = self._unasked = loop.set_points
            self.on_path = loop.has_plan
        elif isinstance(self._excitation, ExplorationInLoop):
            efforts = self._in_loop(loop, self._excitation, p, np.array(applied))
        else:
            efforts = loop.step(self._measured, self.set_points, p, applied)
        loop.supervise(stamp / 1e9, self._measured, self.set_points, applied)
        return efforts

    def _in_loop(
        self, loop: ClosedLoop, exploration: ExplorationInLoop, p: Sequence[float], u: np.ndarray
    ) -> list[float]:
        """The law takes the noise for a load: told of it, the law would add it up."""
        own, reach = (u - self._noise).tolist(), self._reach * bool(self._samples_left)
        set_points, self._noise = exploration.step(self._positions(), self.set_points, u, reach)
        self.set_points = set_points.tolist()
        return np.add(loop.step(self._measured, self.set_points, p, own), self._noise).tolist()

    def _last_applied(self, stamp: int) -> list[float] | None:
        """What the rig has had since the last sample, or None while the motor is off."""
        rig, (heard, applied), (answered, asked) = self._known_rig(), self._applied, self._answer
        if self._motor_stopped or not self._heard_lately(stamp):
            return None
        if heard >= answered or not asked:
            return applied
        # The driver's word of the last answer is still under way.
        return [min(max(u, low), high) for u, (low, high) in zip(asked, rig.limits, strict=True)]

    def _heard_lately(self, stamp: int) -> bool:
        return abs(stamp - self._applied[0]) <= 1e9 * self._known_rig().command_timeout

    def _exploration(self, seed: int) -> Exploration | ExplorationInLoop:
        rig, applied = self._known_rig(), self._last_applied(self._answer[0])
        space = rig.workspace(self._measured)
        if not self._measured or applied is None:
            raise NodeError("the motor is stopped; call driver/enable first")
        if not self.loop:
            return Exploration(space, self._positions(), seed, rig.holding_gains, applied)
        if max(self.loop.tracked) >= len(space.joints):
            raise NodeError("the running controller tracks a speed, which has no range to keep to")
        return ExplorationInLoop(space, self.loop.tracked, self._positions(), seed)

    def _positions(self) -> np.ndarray:
        return np.array(self._measured[: len(self._known_rig().ranges)])

    def _standing(self) -> list[float]:
        preset = self._known_rig().joints.set_points
        return list(preset) if preset else [self._measured[i] for i in self.tracked]

    def _goals(self) -> list[float]:
        """The set-points. A continuous joint's is the one that is nearest, by whole turns."""
        goals = [self._asked.get(i, value) for i, value in enumerate(self._unasked)]
        for joint in self._known_rig().endless:
            if joint in (tracked := self.tracked):
                i = tracked.index(joint)
                goals[i] += math.tau * round((self._measured[joint] - goals[i]) / math.tau)
        return goals

    def _abort(self, error: Error) -> None:
        active = self.mode != IDLE
        self.disable()
        self.fault = str(error) if active else None
        if isinstance(error, TripError):
            self.trip = (TRIP_AND_HOLD if error.sensors_sound else TRIP) + str(error)

    def _known_rig(self) -> RigDescription:
        if not self.rig:
            raise NodeError(
                "the driver has not answered; is it running, in this namespace, and has it found "
                "its rig?"
            )
        return self.rig

    def _fit(self, controller: Controller) -> ClosedLoop:
        rig = self._known_rig()
        if self.map is None:
            raise NodeError("the scheduler has not answered; is it running, in this namespace?")
        return ClosedLoop(controller, rig, self.map)
