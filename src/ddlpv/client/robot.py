"""How `learn` treats a robot: the controller node explores it, and holds it in between."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.learn import Routine
from ddlpv.errors import Error, NodeError
from ddlpv.ros import names

FIRST_SWINGS = 2.0  # at the full size; each later round makes as many again as all before it
STILL = 0.002  # of a joint's range, in one look
LOOK = 0.25  # seconds
MOST_LOOKS = 40  # a robot that still moves then is taken over as it is
TRIAL = 1.0  # seconds that the new controller must run without a trip


class RobotRoutine(Routine):
    """A controller that is running stays in charge, since the robot may not stand without it."""

    limit = 120.0
    _in_loop = False
    _swings = FIRST_SWINGS / 2

    @contextlib.contextmanager
    def prepared(self) -> Iterator[None]:
        client, options = self.client, self.rig.joints.design_options
        self.rig.workspace()  # refuses a joint with no range, while the motor is still off
        client.wait(
            lambda: {"driver", "controller"} <= {*client.reports}, "the nodes do not report"
        )
        states = client.value("driver", "state"), client.value("controller", "state")
        self._in_loop = states == ("enabled", names.CONTROL)
        if not self._in_loop:
            client.enable("controller", False)
        if not any(client.get("synthesis", "inputs")):  # it was started by hand
            client.set("synthesis", **options, limits=[f"{a}:{b}" for a, b in self.rig.limits])
        with client.restoring("controller", "excitation_duration"):
            client.enable("driver")
            self._pass(LOOK)  # the controller node has then heard that the motor is on
            yield

    def excite(self, buffer: BagBuffer, done: float, left: float) -> float:
        client, before = self.client, buffer.count
        client.set("controller", excitation_duration=left)
        client.trigger("controller/excite")
        self._swings *= 2
        if done:
            self.say("exciting on")
        elif self._in_loop:
            self.say("exciting on top of the running controller, gently at first")
        else:
            self.say("probing each joint, and then swinging them all, gently at first")

        def ended() -> bool:
            return before < buffer.count and buffer.last < client.stamp(names.COMMAND)

        def enough() -> bool:
            return float(client.value("controller", "full_swings") or 0) >= self._swings

        client.drive(lambda: ended() or (before < buffer.count and enough()), left)
        client.trigger("controller/hold")
        client.drive(ended, 0.0)
        self._require_in_charge()
        return (buffer.count - before) * self.rig.sample_time

    def close_loop(self) -> str:
        """The controller takes its first sample for a state of rest, so wait for one."""
        widths = np.diff(self.rig.ranges).ravel()
        for _ in range(MOST_LOOKS):
            before = self._pose()
            self._pass(LOOK)
            if (abs(self._pose() - before) < STILL * widths).all():
                break
        answer = self.client.enable("controller")
        self._in_loop = False
        self._pass(TRIAL)
        self._require_in_charge()
        pose = zip(self.rig.joints.names, self._pose(), strict=True)
        return f"{answer}; it holds " + ", ".join(f"{name} at {q:.3f}" for name, q in pose)

    def leave(self) -> str:
        if not self._in_loop:
            return super().leave()
        return "staged, with the earlier controller still running; controller/enable changes over"

    def recover(self, error: BaseException) -> None:
        if self._in_loop and isinstance(error, Error):
            with contextlib.suppress(Error):
                self.client.trigger("controller/hold")
                if self.client.value("driver", "state") == "enabled":
                    self.say("the earlier controller goes on running")
                    return
        super().recover(error)

    def _pose(self) -> np.ndarray:
        return np.array(self.client.latest[names.JOINT_STATES].position)

    def _pass(self, seconds: float) -> None:
        """Let this much of the robot's time pass, with the motor on."""
        client = self.client
        until = client.stamp(names.JOINT_STATES) + seconds * 1e9
        client.drive(lambda: client.stamp(names.APPLIED) >= until, seconds)

    def _require_in_charge(self) -> None:
        client = self.client
        if client.latest[names.COMMAND].header.frame_id == names.IDLE:
            self._in_loop = False
            with client.needing_motor():
                client.wait(lambda: client.value("controller", "fault"), "the controller went idle")
            raise NodeError(str(client.value("controller", "fault")))
