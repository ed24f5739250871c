"""How `learn` treats a robot: the controller node explores it, and holds it in between."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.learn import Routine
from ddlpv.client.motion import comes_to_rest, let_pass, pose
from ddlpv.control.exploration.sweep import LEAST_REACH
from ddlpv.errors import Error, NodeError
from ddlpv.ros import names

SWINGS = 2.0  # at the full size in the first round, and one more in each later one
# A sweep that gave no controller was most likely too wide for one, so each round is narrower.
NARROWER = 0.6
TRIAL = 1.0  # seconds that the new controller must run without a trip


class RobotRoutine(Routine):
    """A controller that is running stays in charge, since the robot may not stand without it."""

    limit = 120.0
    _in_loop = False
    _rounds = 0

    @contextlib.contextmanager
    def prepared(self) -> Iterator[None]:
        client = self.client
        self.rig.workspace()  # refuses a joint with no range, while the motor is still off
        client.wait(
            lambda: {"driver", "controller"} <= {*client.reports}, "the nodes do not report"
        )
        client.wait(
            lambda: all(map(math.isfinite, self._disturbances().values())),
            f"one of {', '.join(self._disturbances())} has no reading; check disturbance_topics:=",
        )
        states = client.value("driver", "state"), client.value("controller", "state")
        self._in_loop = states == ("enabled", names.CONTROL)
        if not self._in_loop:
            client.enable("controller", False)
            client.wait(lambda: not self._full_swings(), "the controller does not report")
        self._describe_to_synthesis()
        with (
            client.restoring("synthesis", "start"),
            client.restoring("controller", "excitation_duration", "excitation_reach") as own,
        ):
            self.reach = self.reach or own[1]
            client.enable("driver")
            let_pass(client, 5 * self.rig.sample_time)  # for the controller node to hear of it
            client.wait(lambda: "driver" in client.reports, "the driver does not report")
            if warning := client.reports["driver"].message.partition(", but ")[2]:
                self.say(f"warning: {warning}")
            if self.rig.holding_gains and not self._in_loop:
                comes_to_rest(client, self.rig)
            yield

    def _disturbances(self) -> dict[str, float]:
        """What the scheduler passes on under a plain name that is no joint's."""
        message, measured = self.client.latest[names.SCHEDULING], self.rig.joints.measured
        values = zip(message.name, message.position, strict=False)
        return {name: p for name, p in values if name.isidentifier() and name not in measured}

    def _describe_to_synthesis(self) -> None:
        """A launcher has done this, but for the interface, which only the robot may know."""
        client, rig, signals = self.client, self.rig, self.rig.joints.design_options
        (inputs,) = client.get("synthesis", "inputs")
        if not inputs:  # it was started by hand
            limits = [f"{low}:{high}" for low, high in rig.limits]
            wanted = rig.design_limits(**signals)
            if disturbances := list(self._disturbances()):
                wanted["disturbances"] = disturbances
            unset = zip(wanted.items(), client.get("synthesis", *wanted), strict=True)
            others = dict(item for item, value in unset if not value)
            client.set("synthesis", **signals, **others, limits=limits)
        elif tuple(inputs) == rig.joints.with_other_interface().efforts:
            client.set("synthesis", inputs=signals["inputs"])

    def excite(self, buffer: BagBuffer, done: float, left: float) -> float:
        client, before = self.client, buffer.count
        assert self.reach
        self.reach = reach = max(self.reach * NARROWER, LEAST_REACH) if self._rounds else self.reach
        swings = self._full_swings() + SWINGS + self._rounds
        self._rounds += 1
        start = (client.stamp(names.COMMAND) - buffer.first) / 1e9 if done else 0.0
        client.set("controller", excitation_duration=left, excitation_reach=reach)
        client.trigger("controller/excite")
        if done:
            self.say(f"swinging again, over {reach:.0%} of the ranges")
        elif self._in_loop:
            self.say(f"exciting on top of the running controller, up to {reach:.0%} of the ranges")
        elif self.rig.holding_gains:
            self.say("swinging the joints under your PD loop, gently at first")
        else:
            self.say("probing each joint, and then swinging them all, gently at first")

        def ended() -> bool:
            return before < buffer.count and buffer.last < client.stamp(names.COMMAND)

        client.drive(lambda: ended() or self._full_swings() >= swings, left)
        client.trigger("controller/hold")
        client.drive(ended, 0.0)
        self._require_in_charge()
        client.set("synthesis", start=start)  # the bag keeps the earlier rounds too
        self.say("holding the joints, and designing")
        return (buffer.count - before) * self.rig.sample_time

    def close_loop(self) -> str:
        """The controller takes its first sample for a state of rest, so wait for one."""
        comes_to_rest(self.client, self.rig)
        answer = self.client.enable("controller")
        self._in_loop = False
        let_pass(self.client, TRIAL)
        self._require_in_charge()
        return f"{answer}; it holds {pose(self.client)}"

    def leave(self) -> str:
        if self._in_loop:
            return (
                "staged, with the earlier controller still running; controller/enable changes over"
            )
        if not self.rig.holding_gains:
            return super().leave()
        self.client.enable("controller", False)
        return "staged, with your PD loop holding the joints; controller/enable changes over"

    def recover(self, error: BaseException) -> None:
        if self._in_loop and isinstance(error, Error):
            with contextlib.suppress(Error):
                self.client.trigger("controller/hold")
                if self.client.value("driver", "state") == "enabled":
                    self.say("the earlier controller goes on running")
                    return
        if self.rig.holding_gains:
            # Where the controller node cannot be reached, the guard trips, and holds the robot.
            with contextlib.suppress(Error):
                self.client.enable("controller", False)
        else:
            super().recover(error)

    def _full_swings(self) -> float:
        return float(self.client.value("controller", "full_swings") or 0)

    def _require_in_charge(self) -> None:
        client = self.client
        if client.latest[names.COMMAND].header.frame_id not in (names.HOLD, names.CONTROL):
            self._in_loop = False
            with client.needing_motor():
                client.wait(lambda: client.value("controller", "fault"), "the controller went idle")
            raise NodeError(str(client.value("controller", "fault")))
